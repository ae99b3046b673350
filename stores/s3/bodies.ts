import { hash } from "node:crypto";
import { sha256Hex, UNSIGNED_PAYLOAD } from "../../core/auth/sigv4.js";
import { type CheckedBody, digestsOf } from "../../core/http/body.js";
import { checksumHeader, digestLength } from "../../core/http/checksums.js";
import type { Headers } from "../../core/http/message.js";
import type { OriginRequest } from "../../core/objects/origin.js";

/** S3 wants every chunk but the last to have 8 KiB or more. */
const CHUNK_BYTES = 64 * 1024;

export interface OutgoingBody {
  headers: Headers;
  payloadHash: string;
  chunks: CheckedBody["chunks"];
}

/** A request's body as it goes to an origin, with the headers that describe it. */
export function outgoingBody({ method, headers, xml, body }: OriginRequest): OutgoingBody {
  if (body) return uploadBody(body, headers["content-encoding"]);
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

function uploadBody(body: CheckedBody & { size: number }, contentEncoding: string | undefined): OutgoingBody {
  const { algorithm, claimed, size, digests } = body;
  const plain = (digest: Headers): OutgoingBody => ({
    headers: { ...digest, "content-length": String(size) },
    payloadHash: UNSIGNED_PAYLOAD,
    chunks: withholdingLast(body.chunks),
  });
  // One digest only: R2 refuses Content-MD5 beside another checksum.
  if (algorithm === undefined) {
    return plain({ "content-md5": digests ? Buffer.from(digests.md5, "hex").toString("base64") : claimed.md5 });
  }
  // Some stores keep a checksum only if its algorithm is named too, as the SDKs do.
  const named = { "x-amz-sdk-checksum-algorithm": algorithm };
  const checksum = digests?.checksum.value ?? claimed.checksum;
  if (checksum !== undefined) return plain({ ...named, [checksumHeader(algorithm)]: checksum });
  return trailed(body, size, checksumHeader(algorithm), digestLength(algorithm), {
    ...named,
    "content-encoding": contentEncoding ? `${contentEncoding},aws-chunked` : "aws-chunked",
  });
}

/** The origin commits when it has the last byte, so that waits until the body has been verified. */
async function* withholdingLast(chunks: CheckedBody["chunks"]): AsyncGenerator<Buffer> {
  let held: Buffer | undefined;
  for await (const chunk of chunks) {
    if (chunk.length === 0) continue;
    if (held) yield held;
    held = chunk;
  }
  if (held) yield held;
}

/** A streamed body whose checksum is known only at its end goes on as it came: `aws-chunked`, with a trailer. */
function trailed(
  body: CheckedBody,
  size: number,
  trailer: string,
  valueLength: number,
  headers: Headers,
): OutgoingBody {
  const frameLength = (bytes: number): number => (bytes === 0 ? 0 : `${bytes.toString(16)}\r\n\r\n`.length + bytes);
  const frame = (parts: Buffer[], bytes: number): Buffer =>
    Buffer.concat([Buffer.from(`${bytes.toString(16)}\r\n`), ...parts, Buffer.from("\r\n")]);
  const ending = (value: string): string => `0\r\n${trailer}:${value}\r\n\r\n`;

  async function* frames(): AsyncGenerator<Buffer> {
    let parts: Buffer[] = [];
    let filled = 0;
    for await (let chunk of withholdingLast(body.chunks)) {
      while (filled + chunk.length >= CHUNK_BYTES) {
        yield frame([...parts, chunk.subarray(0, CHUNK_BYTES - filled)], CHUNK_BYTES);
        [chunk, parts, filled] = [chunk.subarray(CHUNK_BYTES - filled), [], 0];
      }
      parts.push(chunk);
      filled += chunk.length;
    }
    if (filled > 0) yield frame(parts, filled);
    yield Buffer.from(ending(digestsOf(body).checksum.value));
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
