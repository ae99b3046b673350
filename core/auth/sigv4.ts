import { createHmac, hash, timingSafeEqual } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { Headers } from "../http/message.js";
import { percentEncode } from "../http/target.js";

export const ALGORITHM = "AWS4-HMAC-SHA256";
export const UNSIGNED_PAYLOAD = "UNSIGNED-PAYLOAD";

export const sha256Hex = (data: string | Buffer): string => hash("sha256", data, "hex");

export function sameSignature(expected: string, given: string | undefined): boolean {
  const [left, right] = [Buffer.from(expected), Buffer.from(given ?? "")];
  return left.length === right.length && timingSafeEqual(left, right);
}

/** `20260102T030405Z` */
export function formatTimestamp(epochMs: number): string {
  return new Date(epochMs).toISOString().replace(/[-:]|\.\d+/g, "");
}

export function canonicalQuery(parameters: Iterable<[string, string]>): string {
  const encoded: [string, string][] = [];
  for (const [name, value] of parameters) encoded.push([percentEncode(name), percentEncode(value)]);
  if (encoded.length > 1)
    encoded.sort((left, right) => ((left[0] === right[0] ? left[1] < right[1] : left[0] < right[0]) ? -1 : 1));
  let query = "";
  for (const [name, value] of encoded) query += `${query && "&"}${name}=${value}`;
  return query;
}

export interface Canonical {
  method: string;
  path: string;
  query: string;
  headers: Headers;
  signedHeaders: readonly string[];
  payloadHash: string;
}

export function canonicalRequest({ method, path, query, headers, signedHeaders, payloadHash }: Canonical): string {
  let lines = "";
  for (const name of signedHeaders) {
    // Not `trim` and `\s`: 0xA0 is a byte of many UTF-8 characters.
    const value = Object.hasOwn(headers, name) ? (headers[name] ?? "") : "";
    lines += `${name}:${/[ \t]/.test(value) ? value.replace(/[ \t]+/g, " ").replace(/^ | $/g, "") : value}\n`;
  }
  return `${method}\n${path}\n${query}\n${lines}\n${signedHeaders.join(";")}\n${payloadHash}`;
}

const signingKeys = new LRUCache<string, Buffer>({ max: 1000 });

/** Signs strings with one secret, for one moment and scope (`date/region/service/aws4_request`). */
export class Signer {
  private readonly key: Buffer;

  constructor(
    secret: string,
    private readonly timestamp: string,
    private readonly scope: string,
  ) {
    const id = `${scope}/${secret}`;
    const cached = signingKeys.get(id);
    this.key =
      cached ??
      scope
        .split("/")
        .reduce<Buffer>((key, part) => createHmac("sha256", key).update(part).digest(), Buffer.from(`AWS4${secret}`));
    if (!cached) signingKeys.set(id, this.key);
  }

  sign(kind: string, subject: string): string {
    return createHmac("sha256", this.key).update(`${kind}\n${this.timestamp}\n${this.scope}\n${subject}`).digest("hex");
  }

  /** Header values hold one byte to a character, which is what `latin1` keeps. */
  signRequest(canonical: string, encoding: "latin1" | "utf8" = "latin1"): string {
    return this.sign(ALGORITHM, sha256Hex(Buffer.from(canonical, encoding)));
  }
}
