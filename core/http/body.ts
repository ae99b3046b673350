import { createHash } from "node:crypto";
import {
  ALGORITHM_BY_HEADER,
  algorithmNamedBy,
  type Checksum,
  type ChecksumAlgorithm,
  checksumHeader,
  createHasher,
  DEFAULT_ALGORITHM,
  isDigestOf,
} from "./checksums.js";
import { S3Error } from "./errors.js";
import type { Headers } from "./message.js";

/** A request's body with its framing removed. It throws at its end if it does not match the signature. */
export interface SignedBody {
  /** As declared. */
  size: number | undefined;
  chunks: Iterable<Buffer> | AsyncIterable<Buffer>;
  /** In hex, if the signature names it. It is true if the chunks end without throwing. */
  sha256?: string;
  /** Filled when the chunks end. */
  trailers: ReadonlyMap<string, string>;
}

export interface Digests {
  /** Hex. */
  md5: string;
  /** The checksum that the client sent, or else the default. */
  checksum: Checksum;
}

/** A body under verification. Its bytes are to be trusted only once `chunks` has ended without throwing. */
export interface CheckedBody {
  chunks: Iterable<Buffer> | AsyncIterable<Buffer>;
  /** The checksum that the client sent or announced. */
  algorithm: ChecksumAlgorithm | undefined;
  sha256?: SignedBody["sha256"];
  /** MD5 is the slowest digest. A reader that has no use for it clears this first, and then finds `digests.md5` empty. */
  needsMd5?: boolean;
  /** Undefined until `chunks` has ended. */
  digests: Digests | undefined;
}

type Sent = { headers: Headers; body: SignedBody };

interface Claim {
  algorithm: ChecksumAlgorithm;
  /** Undefined if it will come in the trailer. */
  value: string | undefined;
}

const invalid = (message: string): S3Error => new S3Error("InvalidRequest", { message });

function claimedChecksum(headers: Headers): Claim | undefined {
  const claims: Claim[] = [];
  for (const [header, algorithm] of ALGORITHM_BY_HEADER) {
    if (headers[header] !== undefined) claims.push({ algorithm, value: wellFormedDigest(algorithm, headers[header]) });
  }
  for (const trailer of headers["x-amz-trailer"]?.split(",") ?? []) {
    const algorithm = ALGORITHM_BY_HEADER.get(trailer.trim().toLowerCase());
    if (!algorithm) throw invalid("x-amz-trailer must name a checksum header.");
    claims.push({ algorithm, value: undefined });
  }
  if (claims.length > 1) throw invalid("A request carries one x-amz-checksum- header or trailer at most.");
  if (claims[0]) return claims[0];

  const named = algorithmNamedBy(headers, "x-amz-sdk-checksum-algorithm");
  if (named === undefined) return undefined;
  if (named === "MD5" && headers["content-md5"]) return { algorithm: named, value: headers["content-md5"] };
  throw invalid(
    `x-amz-sdk-checksum-algorithm is ${named}, but there is no ${checksumHeader(named)} header or trailer.`,
  );
}

function wellFormedDigest(algorithm: ChecksumAlgorithm, value: string): string {
  if (isDigestOf(algorithm, value)) return value;
  throw invalid(`The value of ${checksumHeader(algorithm)} is not a ${algorithm} digest in base64.`);
}

function requireClaim(claim: Claim | undefined, trailers: SignedBody["trailers"], computed: Checksum): void {
  if (trailers.size !== (claim && claim.value === undefined ? 1 : 0)) throw new S3Error("MalformedTrailerError");
  if (!claim) return;
  const value = claim.value ?? trailers.get(checksumHeader(claim.algorithm));
  if (value === undefined) throw new S3Error("MalformedTrailerError");
  if (wellFormedDigest(claim.algorithm, value) !== computed.value) {
    throw new S3Error("BadDigest", {
      message: `The ${claim.algorithm} checksum does not match the bytes that arrived.`,
    });
  }
}

function tooLarge(size: number | undefined, limit: number): S3Error {
  return new S3Error("EntityTooLarge", {
    message: `The body is larger than the ${limit} bytes that this operation allows.`,
    fields: { ProposedSize: size, MaxSizeAllowed: limit },
  });
}

/** Checks what the headers claim at once, and the bytes as they pass. */
export function checkBody({ headers, body }: Sent, limit: number): CheckedBody {
  const contentMd5 = headers["content-md5"];
  if (contentMd5 !== undefined && !isDigestOf("MD5", contentMd5)) throw new S3Error("InvalidDigest");
  const claim = claimedChecksum(headers);
  if ((body.size ?? 0) > limit) throw tooLarge(body.size, limit);

  async function* verify(): AsyncGenerator<Buffer> {
    const algorithm = claim?.algorithm ?? DEFAULT_ALGORITHM;
    const md5 = checked.needsMd5 || contentMd5 !== undefined ? createHash("md5") : undefined;
    const hasher = await createHasher(algorithm);
    let received = 0;
    for await (const chunk of body.chunks) {
      received += chunk.length;
      if (received > limit) throw tooLarge(undefined, limit);
      if (received > (body.size ?? limit)) throw new S3Error("IncompleteBody");
      md5?.update(chunk);
      hasher.update(chunk);
      yield chunk;
    }
    if (received < (body.size ?? 0)) throw new S3Error("IncompleteBody");

    const md5Digest = md5?.digest() ?? Buffer.alloc(0);
    if (contentMd5 !== undefined && contentMd5 !== md5Digest.toString("base64")) {
      throw new S3Error("BadDigest", { message: "Content-MD5 does not match the bytes that arrived." });
    }
    const checksum = { algorithm, value: hasher.digest().toString("base64") };
    requireClaim(claim, body.trailers, checksum);
    checked.digests = { md5: md5Digest.toString("hex"), checksum };
  }

  const checked: CheckedBody = {
    chunks: verify(),
    algorithm: claim?.algorithm,
    sha256: body.sha256,
    needsMd5: true,
    digests: undefined,
  };
  return checked;
}

export function digestsOf(body: CheckedBody): Digests {
  if (!body.digests) throw new Error("The upload has not been read to its end.");
  return body.digests;
}

export async function collect(chunks: Iterable<Buffer> | AsyncIterable<Buffer>): Promise<Buffer> {
  const all: Buffer[] = [];
  for await (const chunk of chunks) all.push(chunk);
  return all.length === 1 && all[0] ? all[0] : Buffer.concat(all);
}

/** The whole body, verified. */
export async function readBody(request: Sent, limit: number): Promise<Digests & { bytes: Buffer }> {
  const body = checkBody(request, limit);
  const bytes = await collect(body.chunks);
  return { bytes, ...digestsOf(body) };
}
