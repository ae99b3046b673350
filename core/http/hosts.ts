// What a Host header says: which bucket is meant, and whether the name is one of the endpoint's own.
import { isLoopback } from "../common/loopback.js";

/** Names for this machine, from itself and from inside a container. */
const LOCAL_NAMES = [
  "localhost",
  "s3.localhost",
  "localhost.localdomain",
  "host.docker.internal",
  "host.containers.internal",
];

const IP_ADDRESS = /^[\d.]+(:\d*)?$/;

const nameIn = (host: string): string => host.toLowerCase().replace(/\.?(:\d*)?$/, "");

/** The longest of the endpoint's names that the host is, or ends in. */
function ownNameIn(name: string, signedHosts: readonly string[]): string | undefined {
  let longest: string | undefined;
  for (const own of [...LOCAL_NAMES, ...signedHosts.map(nameIn)]) {
    const fits = name.endsWith(own) && (name === own || name.at(-own.length - 1) === ".");
    if (fits && own.length > (longest?.length ?? 0)) longest = own;
  }
  return longest;
}

/** The bucket that a virtual-hosted request names. Undefined if it is in the path. */
export function bucketInHost(host: string, signedHosts: readonly string[]): string | undefined {
  if (IP_ADDRESS.test(host)) return undefined;
  const name = nameIn(host);
  const own = ownNameIn(name, signedHosts);
  return own === undefined || own === name ? undefined : name.slice(0, -own.length - 1);
}

export function isOwnHost(host: string, signedHosts: readonly string[]): boolean {
  return isLoopback(nameIn(host)) || ownNameIn(nameIn(host), signedHosts) !== undefined;
}
