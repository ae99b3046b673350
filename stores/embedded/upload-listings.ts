import { isoDate, quoted } from "../../core/http/message.js";
import { integerParameter } from "../../core/http/target.js";
import { wellFormed, type XmlContent, xmlResponse } from "../../core/http/xml-writer.js";
import type { JsonRow } from "../sqlite/database.js";
import { type Call, OWNER } from "./call.js";
import { listPage, seekKey } from "./listing.js";
import { findUpload, type MultipartUpload, type Part, partsOf } from "./uploads.js";

export const MAX_LISTED_PARTS = 1000;

export function partFacts({ algorithm }: MultipartUpload, { lastModified, etag, checksum }: Part): XmlContent {
  return {
    LastModified: isoDate(lastModified),
    ETag: quoted(etag),
    ...(algorithm && { [`Checksum${algorithm}`]: checksum.value }),
  };
}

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
