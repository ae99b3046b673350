import { createHash } from "node:crypto";
import { S3Error } from "./errors.js";
import type { HttpRequest } from "./message.js";

const MAX_LINE_BYTES = 1024;
const MAX_TRAILER_LINES = 8;
const CHUNK_HEADER = /^([0-9a-fA-F]{1,12})(?:;chunk-signature=([0-9a-f]{64}))?$/;
const TRAILER_SIGNATURE = "x-amz-trailer-signature";

/** Checks the chain of signatures through a body. Each method throws if its signature is wrong or missing. */
export interface ChunkVerifier {
  chunk(sha256: string, signature: string | undefined): void;
  trailers(canonical: string, signature: string | undefined): void;
}

/** Reads lines and counted runs of bytes from a stream, however it happens to be cut. */
class FrameReader {
  private pending: Buffer = Buffer.alloc(0);
  private readonly source: Iterator<Buffer> | AsyncIterator<Buffer>;

  constructor(body: HttpRequest["body"]) {
    this.source = Symbol.asyncIterator in body ? body[Symbol.asyncIterator]() : body[Symbol.iterator]();
  }

  private async fill(): Promise<boolean> {
    const { done, value } = await this.source.next();
    if (!done) this.pending = this.pending.length === 0 ? value : Buffer.concat([this.pending, value]);
    return !done;
  }

  private take(count: number): Buffer {
    const taken = this.pending.subarray(0, count);
    this.pending = this.pending.subarray(taken.length);
    return taken;
  }

  /** The next line without its ending, or undefined at the end of the body. */
  async line(): Promise<string | undefined> {
    for (;;) {
      const end = this.pending.subarray(0, MAX_LINE_BYTES).indexOf("\n");
      if (end >= 0)
        return this.take(end + 1)
          .toString("latin1", 0, end)
          .replace(/\r$/, "");
      if (this.pending.length >= MAX_LINE_BYTES) throw badFraming("a line is too long");
      if (!(await this.fill())) return this.pending.length > 0 ? this.take(Infinity).toString("latin1") : undefined;
    }
  }

  /** At least one byte and at most `count`. */
  async bytes(count: number): Promise<Buffer> {
    while (this.pending.length === 0) if (!(await this.fill())) throw cutShort();
    return this.take(count);
  }

  async close(): Promise<void> {
    await this.source.return?.();
  }
}

/**
 * Yields the payload of an `aws-chunked` body, and fills `trailers` before it ends.
 * Bytes are yielded ahead of their chunk's signature, so nothing may be committed until the end is reached.
 */
export async function* decodeAwsChunked(
  body: HttpRequest["body"],
  trailers: Map<string, string>,
  verifier?: ChunkVerifier,
): AsyncGenerator<Buffer> {
  const reader = new FrameReader(body);
  try {
    for (let size = -1; size !== 0; ) {
      const header = await reader.line();
      if (header === undefined) throw cutShort();
      const [, hexSize, signature] = CHUNK_HEADER.exec(header) ?? [];
      if (hexSize === undefined) throw badFraming("a chunk does not begin with its size");
      size = Number.parseInt(hexSize, 16);

      const hash = verifier && createHash("sha256");
      for (let remaining = size; remaining > 0; ) {
        const bytes = await reader.bytes(remaining);
        remaining -= bytes.length;
        hash?.update(bytes);
        yield bytes;
      }
      if (size > 0 && (await reader.line())) throw badFraming("a chunk is longer than its size");
      if (hash) verifier.chunk(hash.digest("hex"), signature);
    }
    await readTrailers(reader, trailers, verifier);
  } finally {
    await reader.close();
  }
}

async function readTrailers(
  reader: FrameReader,
  trailers: Map<string, string>,
  verifier: ChunkVerifier | undefined,
): Promise<void> {
  let signature: string | undefined;
  for (let count = 0, line = await reader.line(); line !== undefined; line = await reader.line()) {
    if (++count > MAX_TRAILER_LINES) throw new S3Error("MalformedTrailerError");
    // Clients differ in where they put blank lines.
    if (line === "") continue;
    const colon = line.indexOf(":");
    const name = line.slice(0, colon).trim().toLowerCase();
    const value = line.slice(colon + 1).trim();
    if (colon < 1 || trailers.has(name)) throw new S3Error("MalformedTrailerError");
    if (name === TRAILER_SIGNATURE) signature = value;
    else trailers.set(name, value);
  }
  if (trailers.size > 0) {
    verifier?.trailers([...trailers].map(([name, value]) => `${name}:${value}\n`).join(""), signature);
  }
}

function badFraming(cause: string): S3Error {
  return new S3Error("InvalidRequest", { message: `The aws-chunked body is malformed: ${cause}.` });
}

function cutShort(): S3Error {
  return new S3Error("IncompleteBody", { message: "The aws-chunked body ends before its final chunk." });
}
