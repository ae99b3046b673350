import { newId } from "../../core/common/ids.js";
import { type CheckedBody, digestsOf } from "../../core/http/body.js";
import { algorithmNamedBy, checksumHeader, DEFAULT_ALGORITHM } from "../../core/http/checksums.js";
import { invalidArgument, S3Error } from "../../core/http/errors.js";
import { quoted } from "../../core/http/message.js";
import { wellFormed, xmlResponse } from "../../core/http/xml-writer.js";
import { directive } from "../../core/objects/headers.js";
import type { OriginRequest } from "../../core/objects/origin.js";
import { type Call, empty, NO_CONTENT, type Store } from "./call.js";
import type { Catalog } from "./catalog.js";
import { copySource } from "./copying.js";
import type { Span } from "./reading.js";
import { encryptionHeaders, settingsFrom } from "./settings.js";
import { partFacts } from "./upload-listings.js";
import { dropUpload, findUpload, type MultipartUpload, type Part, partsOf } from "./uploads.js";
import { bodyOf, digesting } from "./writing.js";

export const createMultipartUpload: Call = ({ object: { bucket, key }, headers }, { catalog }) =>
  catalog.db.write(() => {
    const algorithm = algorithmNamedBy(headers, "x-amz-checksum-algorithm");
    const usualType = algorithm && (algorithm === "CRC64NVME" ? "FULL_OBJECT" : "COMPOSITE");
    const checksumType = directive(headers, "x-amz-checksum-type", ["FULL_OBJECT", "COMPOSITE"]) ?? usualType;
    if (checksumType !== usualType && algorithm !== "CRC32" && algorithm !== "CRC32C") {
      throw new S3Error("InvalidRequest", {
        message: `The checksum type ${checksumType} does not go with this algorithm.`,
      });
    }
    const settings = settingsFrom(headers, catalog.bucket(bucket));
    const initiated = Date.now();
    const upload: MultipartUpload = {
      id: initiated.toString(16) + newId(),
      key,
      initiated,
      settings,
      algorithm,
      checksumType,
    };
    catalog.db.run(
      "INSERT INTO uploads VALUES (?, ?, ?, ?)",
      upload.id,
      bucket,
      Buffer.from(key),
      JSON.stringify(upload),
    );
    return xmlResponse(
      "InitiateMultipartUploadResult",
      { Bucket: bucket, Key: wellFormed(key), UploadId: upload.id },
      {
        ...encryptionHeaders(settings, headers),
        "x-amz-checksum-algorithm": algorithm,
        "x-amz-checksum-type": checksumType,
      },
    );
  });

function openPart(request: OriginRequest, catalog: Catalog): { upload: MultipartUpload; number: number } {
  return { upload: findUpload(catalog, request), number: Number(request.query.get("partNumber")) };
}

function storePart(
  request: OriginRequest,
  { catalog, blobs }: Store,
  number: number,
  body: CheckedBody,
  size: number,
): Promise<Part> {
  return blobs.store(body.chunks, size, (blobId, changes) => {
    // Looked up again: it may have been completed or aborted while the bytes arrived.
    const { id } = findUpload(catalog, request);
    const [replaced] = partsOf(catalog, id, number - 1, 1);
    if (replaced?.number === number) changes.release(replaced.blobId);
    const { md5: etag, checksum } = digestsOf(body);
    const part = { number, blobId, size, etag, checksum, lastModified: Date.now() };
    catalog.db.run("INSERT OR REPLACE INTO parts VALUES (?, ?, ?)", id, number, JSON.stringify(part));
    return part;
  });
}

export const uploadPart: Call = async (request, store) => {
  const { upload, number } = openPart(request, store.catalog);
  const sent = bodyOf(request);
  if (upload.algorithm && sent.algorithm && upload.algorithm !== sent.algorithm) {
    throw new S3Error("InvalidRequest", {
      message: `The upload uses ${upload.algorithm}, and this part ${sent.algorithm}.`,
    });
  }
  const body = upload.algorithm && !sent.algorithm ? digesting(sent.chunks, upload.algorithm) : sent;
  const { etag, checksum } = await storePart(request, store, number, body, sent.size);
  return empty({
    etag: quoted(etag),
    ...encryptionHeaders(upload.settings, request.headers),
    ...(body.algorithm && { [checksumHeader(checksum.algorithm)]: checksum.value }),
  });
};

function copySpan(range: string | undefined, size: number): Span {
  if (range === undefined) return { start: 0, end: size };
  const [, first, last] = /^bytes=(\d+)-(\d+)$/.exec(range) ?? [];
  if (Number(first) <= Number(last) && Number(last) < size) return { start: Number(first), end: Number(last) + 1 };
  throw invalidArgument("x-amz-copy-source-range", range, `The range must be bytes=first-last, within ${size} bytes.`);
}

export const uploadPartCopy: Call = async (request, store) => {
  const { upload, number } = openPart(request, store.catalog);
  const source = copySource(request, store);
  const span = copySpan(request.headers["x-amz-copy-source-range"], source.object.size);
  const body = digesting(source.open(span), upload.algorithm ?? DEFAULT_ALGORITHM);
  const part = await storePart(request, store, number, body, span.end - span.start);
  return xmlResponse("CopyPartResult", partFacts(upload, part), {
    ...source.headers,
    ...encryptionHeaders(upload.settings, request.headers),
  });
};

export const abortMultipartUpload: Call = (request, { catalog, blobs }) =>
  blobs.write((changes) => {
    dropUpload(catalog, changes, findUpload(catalog, request).id);
    return empty({}, NO_CONTENT);
  });
