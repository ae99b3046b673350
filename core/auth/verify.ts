import type { SignedBody } from "../http/body.js";
import { S3Error } from "../http/errors.js";
import type { HttpRequest } from "../http/message.js";
import { percentEncodePath, type Query } from "../http/target.js";
import type { AccessKey } from "./grants.js";
import type { Keyring } from "./keys.js";
import { readSignatureClaim, type SignatureClaim } from "./signature-claim.js";
import { signedBody } from "./signed-body.js";
import { canonicalQuery, canonicalRequest, Signer, sameSignature } from "./sigv4.js";

export interface Verifier {
  keyring: Keyring;
  /** Host names that clients sign for, where a proxy in front rewrites the Host header. */
  signedHosts: readonly string[];
}

interface Decoded {
  path: string;
  query: Query;
}

/** Proves who sent the request. The body is proven as it is read. */
export async function verifyRequest(
  request: HttpRequest,
  decoded: Decoded,
  { keyring, signedHosts }: Verifier,
  now: number,
): Promise<{ key: AccessKey; body: SignedBody }> {
  const claim = readSignatureClaim(request.headers, decoded.query, now);
  requireAmzHeadersSigned(request, claim);
  const key = await keyring.find(claim.accessKeyId, claim.sessionToken);
  const signer = new Signer(key.secretAccessKey, claim.timestamp, claim.scope);

  for (const signature of possibleSignatures(request, decoded, claim, signer, signedHosts)) {
    if (sameSignature(signature, claim.signature)) return { key, body: signedBody(request, claim, signer) };
  }
  throw new S3Error("SignatureDoesNotMatch", { fields: { AWSAccessKeyId: claim.accessKeyId } });
}

function requireAmzHeadersSigned({ headers }: HttpRequest, { signedHeaders }: SignatureClaim): void {
  // The payload hash has a line of its own in what is signed.
  const unsigned = Object.keys(headers).filter(
    (name) => name.startsWith("x-amz-") && name !== "x-amz-content-sha256" && !signedHeaders.includes(name),
  );
  if (unsigned.length > 0) {
    throw new S3Error("AccessDenied", {
      message: "The request has x-amz- headers that are not signed.",
      fields: { HeadersNotSigned: unsigned.join(", ") },
    });
  }
}

/** The usual spelling of the request first, then the others that honest clients sign for the same meaning. */
function* possibleSignatures(
  request: HttpRequest,
  decoded: Decoded,
  { signedHeaders, payloadHash }: SignatureClaim,
  signer: Signer,
  signedHosts: readonly string[],
): Generator<string> {
  const query = canonicalQuery([...decoded.query].filter(([name]) => name !== "X-Amz-Signature"));
  for (const host of [undefined, ...signedHosts]) {
    const headers = host === undefined ? request.headers : { ...request.headers, host };
    for (const path of new Set([percentEncodePath(decoded.path), request.rawPath])) {
      const canonical = canonicalRequest({ method: request.method, path, query, headers, signedHeaders, payloadHash });
      yield signer.signRequest(canonical);
      // The JS SDK signs a header's text as UTF-8, and Node may then send it as Latin-1.
      if (/[\u0080-\u00ff]/.test(canonical)) yield signer.signRequest(canonical, "utf8");
    }
  }
}
