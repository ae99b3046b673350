import { createHash } from "node:crypto";
import { type CheckedBody, type Digests, digestsOf } from "../../core/http/body.js";
import { type ChecksumAlgorithm, createHasher } from "../../core/http/checksums.js";
import { S3Error } from "../../core/http/errors.js";
import { type Headers, quoted } from "../../core/http/message.js";
import type { XmlContent } from "../../core/http/xml-writer.js";
import { NULL_VERSION, type OriginRequest } from "../../core/objects/origin.js";
import type { BlobChanges, Chunks } from "./blobs.js";
import { type Call, empty, versionHeader } from "./call.js";
import type { Bucket, Catalog, ObjectChecksum, ObjectVersion, Settings, StoredObject, Version } from "./catalog.js";
import { requireWriteConditions } from "./conditions.js";
import { encryptionHeaders, objectChecksumHeaders, settingsFrom } from "./settings.js";

/** Makes an object, or a delete marker, the latest version of its key. For use inside a transaction. */
export function supersede(
  catalog: Catalog,
  blobs: BlobChanges,
  bucket: Bucket,
  key: string,
  object?: StoredObject,
): Version {
  const replaced =
    bucket.versioning !== "Enabled" && catalog.findVersion({ bucket: bucket.name, key, versionId: NULL_VERSION });
  if (replaced) discard(catalog, blobs, bucket, replaced);
  return catalog.addVersion(bucket, key, object);
}

export function discard(catalog: Catalog, blobs: BlobChanges, bucket: Bucket, version: Version): void {
  catalog.removeVersion(bucket.name, version);
  if (version.object) blobs.release(version.object.blobId);
}

/** The bucket and the conditions are looked at now, since either may have changed while the bytes arrived. */
export function commitObject(
  request: OriginRequest,
  catalog: Catalog,
  blobs: BlobChanges,
  object: StoredObject,
): Version & { headers: Headers } {
  const { key } = request.object;
  const bucket = catalog.bucket(request.object.bucket);
  requireWriteConditions(catalog.findVersion(request.object), key, request.headers);
  const version = supersede(catalog, blobs, bucket, key, object);
  return { ...version, headers: writtenHeaders(request, bucket, { ...version, object }) };
}

export function writtenHeaders({ headers }: OriginRequest, bucket: Bucket, version: ObjectVersion): Headers {
  return {
    ...(bucket.versioning === "Enabled" && versionHeader(bucket, version)),
    ...encryptionHeaders(version.object, headers),
  };
}

export function wholeObject(
  settings: Settings,
  blobId: string,
  size: number,
  { md5, checksum }: Digests,
): StoredObject {
  return { ...settings, blobId, size, etag: md5, checksum: { ...checksum, type: "FULL_OBJECT" } };
}

export function bodyOf({ body }: OriginRequest): CheckedBody & { size: number } {
  if (!body) throw new S3Error("MissingContentLength");
  return body;
}

export const putObject: Call = (request, { catalog, blobs }) => {
  const settings = settingsFrom(request.headers, catalog.bucket(request.object.bucket));
  const body = bodyOf(request);
  return blobs.store(body.chunks, body.size, (blobId, changes) => {
    const object = wholeObject(settings, blobId, body.size, digestsOf(body));
    const { headers } = commitObject(request, catalog, changes, object);
    return empty({ ...headers, etag: quoted(object.etag), ...objectChecksumHeaders(object.checksum) });
  });
};

/** Bytes that come from the store itself, with the digests that an upload would have. */
export function digesting(source: Chunks, algorithm: ChecksumAlgorithm): CheckedBody {
  async function* pass(): AsyncGenerator<Buffer> {
    const md5 = createHash("md5");
    const hasher = await createHasher(algorithm);
    for await (const chunk of source) {
      md5.update(chunk);
      hasher.update(chunk);
      yield chunk;
    }
    body.digests = { md5: md5.digest("hex"), checksum: { algorithm, value: hasher.digest().toString("base64") } };
  }
  const body: CheckedBody = { chunks: pass(), algorithm, digests: undefined };
  return body;
}

export function checksumElements({ algorithm, value, type }: ObjectChecksum): XmlContent {
  return { [`Checksum${algorithm}`]: value, ChecksumType: type };
}
