// Every request that the console makes is signed and sent here.
import { Sha256 } from "@aws-crypto/sha256-js";
import { SignatureV4 } from "@smithy/signature-v4";
import { parseExactJson } from "../../core/common/exact-json.js";
import { type Key, session } from "../state/session.js";
import { refusalOf } from "./refusal.js";

/** The hash is in JavaScript, since a page has no `crypto.subtle` on plain HTTP away from localhost. Any region will do. */
const SIGNING = { service: "s3", region: "us-east-1", sha256: Sha256, uriEscapePath: false };
const HASHED_AT_ONCE = 1024 * 1024;

export interface ObjectRef {
  bucket: string;
  key: string;
  versionId?: string;
}

/** A member that is undefined is not sent. */
type Fields = Record<string, string | undefined>;

export interface Call {
  query?: Fields;
  headers?: Fields;
  body?: Blob;
  signal?: AbortSignal;
  /** In place of the session's. */
  signWith?: Key;
}

/** A browser resolves these before it sends a request, however they are encoded, and would reach another object. */
export const hasDotSegments = (path: string): boolean => /(^|\/)\.\.?(\/|$)/.test(path);

export const DOT_SEGMENTS =
  "This key has a . or .. segment. A browser would resolve it, and reach another object, so the console leaves it " +
  "alone. Use the command line or an SDK.";

/** RFC 3986, which is stricter than `encodeURIComponent`. */
const encode = (text: string): string =>
  encodeURIComponent(text).replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`);

const given = (fields: Fields = {}): [string, string][] =>
  Object.entries(fields).filter((field): field is [string, string] => field[1] !== undefined);

/** Resolves with a success, and rejects with a `Refusal` for any other answer. */
export async function send(method: string, target: Partial<ObjectRef>, call: Call = {}): Promise<Response> {
  const { body, signal, signWith: credentials = session.value } = call;
  if (!credentials) throw new Error("Sign in first.");
  const { bucket = "", key, versionId } = target;
  const path = `/${encode(bucket)}${key === undefined ? "" : `/${encode(key).replaceAll("%2F", "/")}`}`;
  if (hasDotSegments(path)) throw new Error(DOT_SEGMENTS);
  const query = given({ ...call.query, versionId });

  const signer = new SignatureV4({ ...SIGNING, credentials });
  const { host, hostname, protocol, origin } = location;
  const unsigned = given({ ...call.headers, host, "x-amz-content-sha256": await sha256Of(body) });
  const request = { method, protocol, hostname, path, query: Object.fromEntries(query) };
  const { host: _, ...headers } = (await signer.sign({ ...request, headers: Object.fromEntries(unsigned) })).headers;

  const search = query.map((pair) => pair.map(encode).join("=")).join("&");
  // No PUT is ever cached. In any other mode a browser adds Cache-Control to it, which would be stored with the object.
  const cache = method === "PUT" ? "force-cache" : "no-store";
  const options = { method, headers, body, signal, cache, redirect: "error" } as const;
  const response = await fetch(`${origin}${path}${search && `?${search}`}`, options).catch((cause: unknown) => {
    throw new Error("The endpoint did not answer. Check that it is running, and try again.", { cause });
  });
  if (!response.ok) throw await refusalOf(response);
  return response;
}

/** Bodies are signed, so one that changes on its way is refused. A Function URL may recode what it takes for text. */
async function sha256Of(body = new Blob()): Promise<string> {
  const hash = new Sha256();
  for (let start = 0; start < body.size; start += HASHED_AT_ONCE) {
    hash.update(new Uint8Array(await body.slice(start, start + HASHED_AT_ONCE).arrayBuffer()));
  }
  return Array.from(await hash.digest(), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** Integers beyond 2^53 come as bigints. */
export async function jsonOf<Answer>(response: Response): Promise<Answer> {
  return parseExactJson(await response.text()) as Answer;
}
