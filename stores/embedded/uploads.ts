// The rows of multipart uploads and their parts.
import type { Checksum, ChecksumAlgorithm } from "../../core/http/checksums.js";
import { S3Error } from "../../core/http/errors.js";
import { customerKeyHeadersIn } from "../../core/objects/headers.js";
import { MAX_PARTS, type OriginRequest } from "../../core/objects/origin.js";
import type { JsonRow } from "../sqlite/database.js";
import type { BlobChanges } from "./blobs.js";
import type { Catalog, ObjectChecksum, Settings } from "./catalog.js";
import { requireCustomerKey } from "./settings.js";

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

/** A part needs the upload's SSE-C key. Any other call may bring it, and must not bring another. */
export function findUpload({ db }: Catalog, { object, query, headers, method }: OriginRequest): MultipartUpload {
  const id = query.get("uploadId") ?? "";
  const sql = "SELECT json FROM uploads WHERE id = ? AND bucket = ? AND key = ?";
  const upload = db.getJson<MultipartUpload>(sql, id, object.bucket, Buffer.from(object.key));
  if (!upload) throw new S3Error("NoSuchUpload", { fields: { UploadId: id } });
  const bringsKey = customerKeyHeadersIn(headers).length > 0;
  if (bringsKey || method === "PUT") requireCustomerKey(upload.settings, headers, { ifWrong: "InvalidRequest" });
  return upload;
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
