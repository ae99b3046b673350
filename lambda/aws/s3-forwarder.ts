import { hash } from "node:crypto";
import http from "node:http";
import https from "node:https";
import {
  ALGORITHM,
  canonicalQuery,
  canonicalRequest,
  formatTimestamp,
  Signer,
  sha256Hex,
  UNSIGNED_PAYLOAD,
} from "../auth/sigv4.js";
import { checksumHeader, digestLength } from "../http/checksums.js";
import type { Headers } from "../http/message.js";
import { percentEncodePath } from "../http/target.js";
import { digestsOf, type Upload } from "../http/upload.js";
import type { OriginRequest } from "../objects/origin.js";

/** Of silence. A long copy is not silent: S3 sends spaces while it works. */
const IDLE_TIMEOUT_MS = 25_000;
/** S3 wants every chunk but the last to have 8 KiB or more. */
const CHUNK_BYTES = 64 * 1024;

export interface Destination {
  url: URL;
  region: string;
  credentials: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
}

interface Body {
  headers: Headers;
  payloadHash: string;
  chunks: Iterable<Buffer> | AsyncIterable<Buffer>;
}

/** Signs the request with Sidenote's own credentials and sends it, streaming. */
export function forward(
  request: OriginRequest,
  { url, region, credentials }: Destination,
): Promise<http.IncomingMessage> {
  const { method, object } = request;
  const body = bodyOf(request);
  const timestamp = formatTimestamp(Date.now());
  const given: Headers = {
    ...request.headers,
    ...body.headers,
    host: url.host,
    "x-amz-content-sha256": body.payloadHash,
    "x-amz-date": timestamp,
    "x-amz-security-token": credentials.sessionToken,
  };
  const headers = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const signedHeaders = Object.keys(headers).sort();
  const resource = object.key === "" ? object.bucket : `${object.bucket}/${percentEncodePath(object.key)}`;
  const path = `${url.pathname.replace(/\/$/, "")}/${resource}`;
  const query = canonicalQuery(request.query);

  const scope = `${timestamp.slice(0, 8)}/${region}/s3/aws4_request`;
  const canonical = canonicalRequest({ method, path, query, headers, signedHeaders, payloadHash: body.payloadHash });
  const signature = new Signer(credentials.secretAccessKey, timestamp, scope).signRequest(canonical);
  headers.authorization = `${ALGORITHM} Credential=${credentials.accessKeyId}/${scope}, SignedHeaders=${signedHeaders.join(";")}, Signature=${signature}`;

  return new Promise((resolve, reject) => {
    const options = { method, path: query === "" ? path : `${path}?${query}`, headers, timeout: IDLE_TIMEOUT_MS };
    const outgoing = (url.protocol === "https:" ? https : http).request(url, options, resolve);
    outgoing.on("error", reject);
    outgoing.on("timeout", () =>
      outgoing.destroy(Object.assign(new Error("The origin went quiet."), { code: "ETIMEDOUT" })),
    );
    send(body.chunks, outgoing).catch((error: Error) => outgoing.destroy(error));
  });
}

async function send(chunks: Body["chunks"], outgoing: http.ClientRequest): Promise<void> {
  for await (const chunk of chunks) {
    if (outgoing.destroyed) return;
    if (outgoing.write(chunk)) continue;
    await new Promise<void>((resolve) => {
      const resume = (): void => {
        outgoing.off("drain", resume).off("close", resume);
        resolve();
      };
      outgoing.on("drain", resume).on("close", resume);
    });
  }
  outgoing.end();
}

function bodyOf({ method, headers: given, xml, upload }: OriginRequest): Body {
  if (!upload) {
    const bytes = xml ?? Buffer.alloc(0);
    const headers = {
      "content-length": method === "PUT" || method === "POST" ? String(bytes.length) : undefined,
      ...(xml && { "content-md5": hash("md5", xml, "base64"), "content-type": "application/xml" }),
    };
    return { headers, payloadHash: sha256Hex(bytes), chunks: [bytes] };
  }

  const { algorithm, claimed, size, digests } = upload;
  const checksum = algorithm && (digests?.checksum.value ?? claimed.checksum);
  const md5 = { "content-md5": digests ? Buffer.from(digests.md5, "hex").toString("base64") : claimed.md5 };
  if (algorithm === undefined || checksum !== undefined) {
    const headers = {
      ...md5,
      "content-length": String(size),
      ...(algorithm && { [checksumHeader(algorithm)]: checksum }),
    };
    return { headers, payloadHash: UNSIGNED_PAYLOAD, chunks: withholdingLast(upload.chunks) };
  }
  const encoding = given["content-encoding"] ? `${given["content-encoding"]},aws-chunked` : "aws-chunked";
  return trailed(upload, size, checksumHeader(algorithm), digestLength(algorithm), {
    ...md5,
    "content-encoding": encoding,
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
