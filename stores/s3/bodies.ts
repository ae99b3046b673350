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
  chunks?(): Iterable<Buffer> | AsyncIterable<Buffer>;
  close?(): Promise<void>;
}

const NO_BODY: OutgoingBody = { headers: {}, sha256: sha256Hex("") };
const EMPTY_BODY: OutgoingBody = { ...NO_BODY, headers: { "content-length": "0" } };

export function documentBody({ method, xml }: OriginRequest): OutgoingBody {
  if (!xml) return method === "PUT" || method === "POST" ? EMPTY_BODY : NO_BODY;
  return {
    headers: {
      "content-length": `${xml.length}`,
      "content-md5": hash("md5", xml, "base64"),
      "content-type": "application/xml",
    },
    sha256: sha256Hex(xml),
    chunks: () => [xml],
  };
}

/**
 * Stores differ in what they make of a short body, a trailer or `aws-chunked`, and some commit the damage. So no byte
 * goes out until the last has been verified, and then they go plainly, with their length and digests in the headers.
 */
export async function uploadBody(body: CheckedBody & { size: number }): Promise<OutgoingBody> {
  const { chunks } = body;
  // The client's own SHA-256 will have been verified too, and need not be taken again.
  const hasher = body.sha256 ? undefined : createHash("sha256");
  const sha256 = (): string => hasher?.digest("hex") ?? body.sha256 ?? "";
  if (Array.isArray(chunks)) {
    for (const chunk of chunks) hasher?.update(chunk);
    return { headers: headersOf(body), sha256: sha256(), chunks: () => chunks };
  }
  body.needsMd5 = body.algorithm === undefined;
  const spool = await Spool.create();
  try {
    for await (const chunk of chunks) {
      hasher?.update(chunk);
      await spool.write(chunk);
    }
    await spool.flush();
  } catch (error) {
    await spool.close();
    throw error;
  }
  return {
    // A store that refuses before it has read a large body hangs up, and its reason would be lost.
    headers: { ...headersOf(body), expect: "100-continue" },
    sha256: sha256(),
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
