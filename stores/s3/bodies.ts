import { createHash, hash } from "node:crypto";
import { sha256Hex } from "../../core/auth/sigv4.js";
import { type CheckedBody, digestsOf } from "../../core/http/body.js";
import { checksumHeader } from "../../core/http/checksums.js";
import type { Headers } from "../../core/http/message.js";
import type { OriginRequest } from "../../core/objects/origin.js";
import { Spool } from "./spool.js";

/** A body that has been verified, and can be sent more than once. */
export interface OutgoingBody {
  headers: Headers;
  sha256: string;
  chunks(): Iterable<Buffer> | AsyncIterable<Buffer>;
  close?(): Promise<void>;
}

/**
 * Stores differ in what they make of a short body, a trailer or `aws-chunked`, and some commit the damage. So no byte
 * goes out until the last has been verified, and then they go plainly, with their length and digests in the headers.
 */
export async function outgoingBody({ method, xml, body }: OriginRequest): Promise<OutgoingBody> {
  if (body) return upload(body);
  const bytes = xml ?? Buffer.alloc(0);
  return {
    headers: {
      "content-length": method === "PUT" || method === "POST" ? String(bytes.length) : undefined,
      ...(xml && { "content-md5": hash("md5", xml, "base64"), "content-type": "application/xml" }),
    },
    sha256: sha256Hex(bytes),
    chunks: () => (xml ? [xml] : []),
  };
}

async function upload(body: CheckedBody & { size: number }): Promise<OutgoingBody> {
  const sha256 = createHash("sha256");
  const { chunks } = body;
  if (Array.isArray(chunks)) {
    for (const chunk of chunks) sha256.update(chunk);
    return { headers: headersOf(body), sha256: sha256.digest("hex"), chunks: () => chunks };
  }
  async function* hashed(): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      sha256.update(chunk);
      yield chunk;
    }
  }
  const spool = await Spool.create();
  try {
    await spool.fill(hashed());
  } catch (error) {
    await spool.close();
    throw error;
  }
  return {
    // A store that refuses before it has read a large body hangs up, and its reason would be lost.
    headers: { ...headersOf(body), expect: "100-continue" },
    sha256: sha256.digest("hex"),
    chunks: () => spool.read(),
    close: () => spool.close(),
  };
}

/** One digest only: R2 refuses Content-MD5 beside another checksum. */
function headersOf(body: CheckedBody & { size: number }): Headers {
  const { md5, checksum } = digestsOf(body);
  const length = { "content-length": String(body.size) };
  if (body.algorithm === undefined) return { ...length, "content-md5": Buffer.from(md5, "hex").toString("base64") };
  // Some stores keep a checksum only if its algorithm is named too, as the SDKs do.
  return {
    ...length,
    "x-amz-sdk-checksum-algorithm": body.algorithm,
    [checksumHeader(body.algorithm)]: checksum.value,
  };
}
