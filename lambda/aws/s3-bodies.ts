import { hash } from "node:crypto";
import { sha256Hex, UNSIGNED_PAYLOAD } from "../auth/sigv4.js";
import { checksumHeader, digestLength } from "../http/checksums.js";
import type { Headers } from "../http/message.js";
import { digestsOf, type Upload } from "../http/upload.js";
import type { OriginRequest } from "../objects/origin.js";

/** S3 wants every chunk but the last to have 8 KiB or more. */
const CHUNK_BYTES = 64 * 1024;

export interface Body {
  headers: Headers;
  payloadHash: string;
  chunks: Upload["chunks"];
}

/** A request's body as it goes to an origin, with the headers that describe it. */
export function bodyOf({ method, headers, xml, upload }: OriginRequest): Body {
  if (upload) return uploadBody(upload, headers["content-encoding"]);
  const bytes = xml ?? Buffer.alloc(0);
  return {
    headers: {
      "content-length": method === "PUT" || method === "POST" ? String(bytes.length) : undefined,
      ...(xml && { "content-md5": hash("md5", xml, "base64"), "content-type": "application/xml" }),
    },
    payloadHash: sha256Hex(bytes),
    chunks: [bytes],
  };
}

function uploadBody(upload: Upload & { size: number }, contentEncoding: string | undefined): Body {
  const { algorithm, claimed, size, digests } = upload;
  const plain = (digest: Headers): Body => ({
    headers: { ...digest, "content-length": String(size) },
    payloadHash: UNSIGNED_PAYLOAD,
    chunks: withholdingLast(upload.chunks),
  });
  // One digest only: R2 refuses Content-MD5 beside another checksum.
  if (algorithm === undefined) {
    return plain({ "content-md5": digests ? Buffer.from(digests.md5, "hex").toString("base64") : claimed.md5 });
  }
  // Some stores keep a checksum only if its algorithm is named too, as the SDKs do.
  const named = { "x-amz-sdk-checksum-algorithm": algorithm };
  const checksum = digests?.checksum.value ?? claimed.checksum;
  if (checksum !== undefined) return plain({ ...named, [checksumHeader(algorithm)]: checksum });
  return trailed(upload, size, checksumHeader(algorithm), digestLength(algorithm), {
    ...named,
    "content-encoding": contentEncoding ? `${contentEncoding},aws-chunked` : "aws-chunked",
  });
}

/** The origin commits when it has the last byte, so that waits until the body has been verified. */
async function* withholdingLast(chunks: Upload["chunks"]): AsyncGenerator<Buffer> {
  let held: Buffer | undefined;
  for await (const chunk of chunks) {
    if (chunk.length === 0) continue;
    if (held) yield held;
    held = chunk;
  }
  if (held) yield held;
}

/** A streamed body whose checksum is known only at its end goes on as it came: `aws-chunked`, with a trailer. */
function trailed(upload: Upload, size: number, trailer: string, valueLength: number, headers: Headers): Body {
  const frameLength = (bytes: number): number => (bytes === 0 ? 0 : `${bytes.toString(16)}\r\n\r\n`.length + bytes);
  const frame = (parts: Buffer[], bytes: number): Buffer =>
    Buffer.concat([Buffer.from(`${bytes.toString(16)}\r\n`), ...parts, Buffer.from("\r\n")]);
  const ending = (value: string): string => `0\r\n${trailer}:${value}\r\n\r\n`;

  async function* frames(): AsyncGenerator<Buffer> {
    let parts: Buffer[] = [];
    let filled = 0;
    for await (let chunk of withholdingLast(upload.chunks)) {
      while (filled + chunk.length >= CHUNK_BYTES) {
        yield frame([...parts, chunk.subarray(0, CHUNK_BYTES - filled)], CHUNK_BYTES);
        [chunk, parts, filled] = [chunk.subarray(CHUNK_BYTES - filled), [], 0];
      }
      parts.push(chunk);
      filled += chunk.length;
    }
    if (filled > 0) yield frame(parts, filled);
    yield Buffer.from(ending(digestsOf(upload).checksum.value));
  }

  const framed = Math.floor(size / CHUNK_BYTES) * frameLength(CHUNK_BYTES) + frameLength(size % CHUNK_BYTES);
  return {
    headers: {
      ...headers,
      "content-length": String(framed + ending("").length + valueLength),
      "x-amz-decoded-content-length": String(size),
      "x-amz-trailer": trailer,
    },
    payloadHash: "STREAMING-UNSIGNED-PAYLOAD-TRAILER",
    chunks: frames(),
  };
}
