import { newId } from "../../lambda/annotations/model.js";
import {
  algorithmNamedBy,
  type Checksum,
  type ChecksumAlgorithm,
  checksumHeader,
  DEFAULT_ALGORITHM,
} from "../../lambda/http/checksums.js";
import { invalidArgument, S3Error } from "../../lambda/http/errors.js";
import { isoDate, quoted } from "../../lambda/http/message.js";
import { integerParameter } from "../../lambda/http/target.js";
import { digestsOf, type Upload } from "../../lambda/http/upload.js";
import { wellFormed, type XmlContent, xmlResponse } from "../../lambda/http/xml-writer.js";
import { directive } from "../../lambda/objects/headers.js";
import { MAX_PARTS, type OriginRequest } from "../../lambda/objects/origin.js";
import type { BlobChanges } from "./blobs.js";
import { type Call, empty, NO_CONTENT, OWNER, type Store } from "./call.js";
import type { Catalog, ObjectChecksum, Settings } from "./catalog.js";
import { listPage, seekKey } from "./listing.js";
import type { Span } from "./reading.js";
import { encryptionHeaders, requireCustomerKey, settingsFrom } from "./settings.js";
import { copySource, digesting, uploadOf } from "./writing.js";

const MAX_LISTED_PARTS = 1000;

export interface MultipartUpload {
  /** Begins with the time, so that a key's uploads sort by age. */
  id: string;
  key: string;
  initiated: number;
  settings: Settings;
  algorithm?: ChecksumAlgorithm;
  checksumType?: ObjectChecksum["type"];
}

export interface Part {
  number: number;
  blobId: string;
  size: number;
  etag: string;
  checksum: Checksum;
  lastModified: number;
}

type JsonRow = { json: string };

export function findUpload({ db }: Catalog, { object, query }: OriginRequest): MultipartUpload {
  const id = query.get("uploadId") ?? "";
  const sql = "SELECT json FROM uploads WHERE id = ? AND bucket = ? AND key = ?";
  const row = db.get<JsonRow>(sql, id, object.bucket, Buffer.from(object.key));
  if (!row) throw new S3Error("NoSuchUpload", { fields: { UploadId: id } });
  return JSON.parse(row.json);
}

export function partsOf({ db }: Catalog, uploadId: string, after = 0, limit = MAX_PARTS): Part[] {
  const sql = "SELECT json FROM parts WHERE upload_id = ? AND number > ? ORDER BY number LIMIT ?";
  return db.all<JsonRow>(sql, uploadId, after, limit).map(({ json }) => JSON.parse(json));
}

export function dropUpload(catalog: Catalog, blobs: BlobChanges, id: string): void {
  for (const { blobId } of partsOf(catalog, id)) blobs.release(blobId);
  catalog.db.run("DELETE FROM parts WHERE upload_id = ?", id);
  catalog.db.run("DELETE FROM uploads WHERE id = ?", id);
}

export function dropUploadsOf(catalog: Catalog, blobs: BlobChanges, bucket: string): void {
  for (const { id } of catalog.db.all<{ id: string }>("SELECT id FROM uploads WHERE bucket = ?", bucket)) {
    dropUpload(catalog, blobs, id);
  }
}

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
  const upload = findUpload(catalog, request);
  requireCustomerKey(upload.settings, request.headers);
  return { upload, number: Number(request.query.get("partNumber")) };
}

function storePart(
  request: OriginRequest,
  { catalog, blobs }: Store,
  number: number,
  body: Upload,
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
  const sent = uploadOf(request);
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

function partFacts({ algorithm }: MultipartUpload, { lastModified, etag, checksum }: Part): XmlContent {
  return {
    LastModified: isoDate(lastModified),
    ETag: quoted(etag),
    ...(algorithm && { [`Checksum${algorithm}`]: checksum.value }),
  };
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

function uploadFacts({ id, settings, algorithm, checksumType }: MultipartUpload): XmlContent {
  const checksum = { ChecksumAlgorithm: algorithm, ChecksumType: checksumType };
  return { UploadId: id, Initiator: OWNER, Owner: OWNER, StorageClass: settings.storageClass, ...checksum };
}

export const listParts: Call = (request, { catalog }) => {
  const upload = findUpload(catalog, request);
  const after = integerParameter(request.query, "part-number-marker", 0, 2 ** 31 - 1) ?? 0;
  const max = Math.min(integerParameter(request.query, "max-parts", 0, 2 ** 31 - 1) ?? Infinity, MAX_LISTED_PARTS);
  const found = partsOf(catalog, upload.id, after, max + 1);
  const parts = found.slice(0, max);
  return xmlResponse("ListPartsResult", {
    Bucket: request.object.bucket,
    Key: wellFormed(upload.key),
    ...uploadFacts(upload),
    PartNumberMarker: after,
    NextPartNumberMarker: parts.at(-1)?.number ?? 0,
    MaxParts: max,
    IsTruncated: found.length > max,
    Part: parts.map((part) => ({ PartNumber: part.number, ...partFacts(upload, part), Size: part.size })),
  });
};

export const listMultipartUploads: Call = ({ query, object: { bucket } }, { catalog }) => {
  const keyMarker = query.get("key-marker") ?? "";
  const idMarker = query.get("upload-id-marker") ?? "";
  const sql = `SELECT json FROM uploads WHERE bucket = ? AND key >= ? AND key < ? AND NOT (key = ? AND id <= ?)
               ORDER BY key, id LIMIT ?`;
  const marker = keyMarker ? ({ key: keyMarker, id: idMarker || "~" } as MultipartUpload) : undefined;
  const { rows, next, max, encode, common } = listPage(query, "max-uploads", marker, (from, before, after, limit) =>
    catalog.db
      .all<JsonRow>(sql, bucket, seekKey(from, after), before, Buffer.from(after?.key ?? ""), after?.id ?? "", limit)
      .map(({ json }): MultipartUpload => JSON.parse(json)),
  );
  return xmlResponse("ListMultipartUploadsResult", {
    Bucket: bucket,
    KeyMarker: encode(keyMarker),
    UploadIdMarker: idMarker,
    NextKeyMarker: encode(next?.key),
    NextUploadIdMarker: next?.row?.id,
    MaxUploads: max,
    ...common,
    Upload: rows.map((upload) => ({
      Key: encode(upload.key),
      ...uploadFacts(upload),
      Initiated: isoDate(upload.initiated),
    })),
  });
};
