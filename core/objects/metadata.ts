import { S3Error } from "../http/errors.js";
import type { Headers } from "../http/message.js";

export const METADATA_PREFIX = "x-amz-meta-";

/** The system metadata that a client sets, and that comes back with the object as it was given. */
export const CONTENT_HEADERS = [
  "cache-control",
  "content-disposition",
  "content-encoding",
  "content-language",
  "content-type",
  "expires",
  "x-amz-website-redirect-location",
];

const MAX_METADATA_BYTES = 2048;
const ENCODED_WORD = /=\?([\w-]+)(?:\*[\w-]+)?\?([bq])\?([!->@-~]*)\?=(?:[ \t]+(?==\?[\w*-]+\?[bq]\?))?/gi;
const UNPRINTABLE = /[^\t -~\u0080-\u{10ffff}]/u;

function wordBytes(encoding: string, text: string): Buffer {
  // Unlike Buffer, `atob` throws on what is not base64.
  if (encoding.toLowerCase() === "b") return Buffer.from(atob(text), "latin1");
  const unescaped = text
    .replaceAll("_", " ")
    .replace(/=([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return Buffer.from(unescaped, "latin1");
}

/** RFC 2047. Raw bytes stay Latin-1, and a word that cannot be decoded stays as it is. */
function decodeWords(value: string): string {
  return value.replace(ENCODED_WORD, (word, charset: string, encoding: string, text: string) => {
    try {
      return new TextDecoder(charset, { fatal: true, ignoreBOM: true }).decode(wordBytes(encoding, text));
    } catch {
      return word;
    }
  });
}

function encodeWords(text: string): string {
  // Edge spaces would be lost in a header, and text that looks encoded would be decoded twice.
  const travelsAsItIs = /^[\t -~]*$/.test(text) && text === text.trim() && decodeWords(text) === text;
  return travelsAsItIs ? text : `=?UTF-8?B?${Buffer.from(text).toString("base64")}?=`;
}

function metadataEntries(headers: Headers): [name: string, text: string][] {
  return Object.keys(headers)
    .filter((name) => name.startsWith(METADATA_PREFIX))
    .map((name) => [name, decodeWords(headers[name] ?? "")]);
}

/** User metadata as text, by its keys. */
export function userMetadata(headers: Headers): Record<string, string> {
  return Object.fromEntries(metadataEntries(headers).map(([name, text]) => [name.slice(METADATA_PREFIX.length), text]));
}

/** `aws-chunked` is how a body travelled, not what it is. Some stores keep it all the same. */
function withoutFraming(contentEncoding: string | undefined): string | undefined {
  const codings = contentEncoding?.split(",").filter((name) => name.trim().toLowerCase() !== "aws-chunked");
  return codings?.join(",").trim() || undefined;
}

function requireWithinLimit(kind: string, size: number): void {
  if (size <= MAX_METADATA_BYTES) return;
  throw new S3Error("MetadataTooLarge", {
    message: `${kind} metadata is at most 2 KB.`,
    fields: { Size: size, MaxSizeAllowed: MAX_METADATA_BYTES },
  });
}

/** The metadata headers of an upload or copy, checked, in the ASCII form that any origin keeps intact. */
export function metadataToStore(headers: Headers): Headers {
  const stored: Headers = {};
  for (const name of CONTENT_HEADERS) stored[name] = headers[name];
  stored["content-encoding"] = withoutFraming(headers["content-encoding"]);
  let systemBytes = 0;
  for (const [name, value] of Object.entries(stored)) if (value) systemBytes += name.length + value.length;
  requireWithinLimit("System", systemBytes);

  let userBytes = 0;
  for (const [name, text] of metadataEntries(headers)) {
    userBytes += name.length - METADATA_PREFIX.length + Buffer.byteLength(text);
    stored[name] = encodeWords(text);
  }
  requireWithinLimit("User", userBytes);
  return stored;
}

/** An origin's response headers, with unprintable user metadata counted instead of shown. */
export function withPresentableMetadata(headers: Headers): Headers {
  const shown: Headers = { ...headers, "content-encoding": withoutFraming(headers["content-encoding"]) };
  let missing = Number(headers["x-amz-missing-meta"] ?? 0);
  for (const [name, text] of metadataEntries(headers)) {
    const printable = name !== METADATA_PREFIX && !UNPRINTABLE.test(text);
    shown[name] = printable ? encodeWords(text) : undefined;
    if (!printable) missing++;
  }
  if (missing > 0) shown["x-amz-missing-meta"] = String(missing);
  return shown;
}
