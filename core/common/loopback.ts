import { BlockList, isIPv6 } from "node:net";

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

/** Whether a host name or address is this machine's own. An IPv6 address may be in brackets, as it is in a URL. */
export function isLoopback(host: string): boolean {
  // The usual names come first, since the list is slow to ask.
  if (host === "127.0.0.1" || host === "localhost") return true;
  const address = host.replace(/^\[(.*)\]$/, "$1");
  return LOOPBACK.check(address, isIPv6(address) ? "ipv6" : "ipv4");
}
