import { createHash } from "node:crypto";
import { algorithmNamedBy, type ChecksumAlgorithm, createHasher } from "../../lambda/http/checksums.js";
import { S3Error } from "../../lambda/http/errors.js";
import { type Headers, isoDate, quoted } from "../../lambda/http/message.js";
import { parseCopySource } from "../../lambda/http/target.js";
import { type Digests, digestsOf, type Upload } from "../../lambda/http/upload.js";
import { type XmlContent, xmlResponse } from "../../lambda/http/xml-writer.js";
import { SOURCE_OWNER, termsOf } from "../../lambda/objects/forwarding.js";
import { NULL_VERSION, type OriginRequest } from "../../lambda/objects/origin.js";
import { asChunks, type BlobChanges, type Chunks } from "./blobs.js";
import { type Call, empty, requireTerms, type Store, shownVersionId, versionHeader } from "./call.js";
import type { Bucket, Catalog, ObjectChecksum, ObjectVersion, Settings, StoredObject, Version } from "./catalog.js";
import { conditionFailed, readConditionsHold, requireWriteConditions } from "./conditions.js";
import type { Span } from "./reading.js";
import {
  encryptionHeaders,
  objectChecksumHeaders,
  requireCustomerKey,
  requireNotArchived,
  settingsFrom,
} from "./settings.js";

const MAX_COPY_BYTES = 5 * 1024 ** 3;
const CHANGES_AN_OBJECT = /^x-amz-(storage-class|website-redirect-location|checksum-algorithm|server-side-encryption)/;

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

function wholeObject(settings: Settings, blobId: string, size: number, { md5, checksum }: Digests): StoredObject {
  return { ...settings, blobId, size, etag: md5, checksum: { ...checksum, type: "FULL_OBJECT" } };
}

export function uploadOf({ upload }: OriginRequest): Upload & { size: number } {
  if (!upload) throw new S3Error("MissingContentLength");
  return upload;
}

export const putObject: Call = (request, { catalog, blobs }) => {
  const settings = settingsFrom(request.headers, catalog.bucket(request.object.bucket));
  const upload = uploadOf(request);
  return blobs.store(upload.chunks, upload.size, (blobId, changes) => {
    const object = wholeObject(settings, blobId, upload.size, digestsOf(upload));
    const { headers } = commitObject(request, catalog, changes, object);
    return empty({ ...headers, etag: quoted(object.etag), ...objectChecksumHeaders(object.checksum) });
  });
};

/** Bytes that come from the store itself, with the digests that an upload would have. */
export function digesting(source: Chunks, algorithm: ChecksumAlgorithm): Upload {
  async function* pass(): AsyncGenerator<Buffer> {
    const md5 = createHash("md5");
    const hasher = await createHasher(algorithm);
    for await (const chunk of source) {
      md5.update(chunk);
      hasher.update(chunk);
      yield chunk;
    }
    upload.digests = { md5: md5.digest("hex"), checksum: { algorithm, value: hasher.digest().toString("base64") } };
  }
  const upload: Upload = { chunks: pass(), algorithm, claimed: {}, digests: undefined };
  return upload;
}

export interface CopySource extends ObjectVersion {
  isTarget: boolean;
  headers: Headers;
  open(span: Span): Chunks;
}

export function copySource(request: OriginRequest, { catalog, blobs }: Store): CopySource {
  const { headers, object: target } = request;
  const ref = parseCopySource(headers["x-amz-copy-source"] ?? "");
  const bucket = catalog.bucket(ref.bucket);
  requireTerms(bucket, termsOf(request, SOURCE_OWNER));
  const named = ref.versionId === undefined ? undefined : catalog.findVersion(ref);
  if (named && !named.object) throw new S3Error("InvalidRequest", { message: "The copy source is a delete marker." });

  const version = catalog.object(ref);
  requireCustomerKey(version.object, headers, "x-amz-copy-source-server-side-encryption");
  requireNotArchived(version.object);
  if (!readConditionsHold(version, headers, "x-amz-copy-source-"))
    throw conditionFailed("x-amz-copy-source-If-None-Match");
  return {
    ...version,
    isTarget: ref.bucket === target.bucket && ref.key === target.key && ref.versionId === undefined,
    headers: { "x-amz-copy-source-version-id": shownVersionId(bucket, version) },
    open({ start, end }) {
      if (end - start > MAX_COPY_BYTES)
        throw new S3Error("InvalidRequest", { message: "One copy takes at most 5 GiB." });
      return asChunks(blobs.read(version.object.blobId, start, end));
    },
  };
}

export function checksumElements({ algorithm, value, type }: ObjectChecksum): XmlContent {
  return { [`Checksum${algorithm}`]: value, ChecksumType: type };
}

export const copyObject: Call = (request, store) => {
  const { headers } = request;
  const { catalog, blobs } = store;
  const settings = settingsFrom(headers, catalog.bucket(request.object.bucket));
  const source = copySource(request, store);
  const { size, metadata, tags, checksum } = source.object;

  if (headers["x-amz-metadata-directive"] !== "REPLACE") {
    const changes = Object.keys(headers).some((name) => headers[name] !== undefined && CHANGES_AN_OBJECT.test(name));
    if (source.isTarget && !changes) {
      throw new S3Error("InvalidRequest", {
        message: "A copy onto itself must change the object's metadata, storage class, redirect or encryption.",
      });
    }
    // A redirect is never copied, whatever the directive.
    const redirect = "x-amz-website-redirect-location";
    settings.metadata = { ...metadata, [redirect]: headers[redirect] };
  }
  if (headers["x-amz-tagging-directive"] !== "REPLACE") settings.tags = tags;

  const algorithm = algorithmNamedBy(headers, "x-amz-checksum-algorithm") ?? checksum.algorithm;
  const copy = digesting(source.open({ start: 0, end: size }), algorithm);
  return blobs.store(copy.chunks, size, (blobId, changes) => {
    const object = wholeObject(settings, blobId, size, digestsOf(copy));
    const made = commitObject(request, catalog, changes, object);
    const result = {
      LastModified: isoDate(made.lastModified),
      ETag: quoted(object.etag),
      ...checksumElements(object.checksum),
    };
    return xmlResponse("CopyObjectResult", result, { ...made.headers, ...source.headers });
  });
};
