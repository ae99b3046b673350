import type { Headers } from "../http/message.js";
import { type ObjectRef, parseCopySource } from "../http/target.js";
import type { S3Request } from "../routing/request.js";
import { pick } from "./headers.js";
import { metadataToStore } from "./metadata.js";
import { tagsFromHeader, tagsToHeader } from "./tags.js";

const OBJECT_SETTINGS = [
  "x-amz-checksum-algorithm",
  "x-amz-checksum-type",
  "x-amz-object-lock-legal-hold",
  "x-amz-object-lock-mode",
  "x-amz-object-lock-retain-until-date",
  "x-amz-server-side-encryption",
  "x-amz-server-side-encryption-aws-kms-key-id",
  "x-amz-server-side-encryption-bucket-key-enabled",
  "x-amz-server-side-encryption-context",
  "x-amz-storage-class",
];

/** The metadata, tags and settings of a new object, checked and authorised. */
export function newObjectHeaders({ headers, permissions, object }: S3Request): Headers {
  const tagging = headers["x-amz-tagging"];
  if (tagging) permissions.require("s3:PutObjectTagging", object);
  if (headers["x-amz-object-lock-legal-hold"]) permissions.require("s3:PutObjectLegalHold", object);
  if (headers["x-amz-object-lock-mode"] || headers["x-amz-object-lock-retain-until-date"]) {
    permissions.require("s3:PutObjectRetention", object);
  }
  return {
    ...pick(headers, OBJECT_SETTINGS),
    ...metadataToStore(headers),
    "x-amz-tagging": tagging ? tagsToHeader(tagsFromHeader(tagging)) : undefined,
  };
}

export function authorisedCopySource({ headers, permissions }: S3Request): ObjectRef {
  const source = parseCopySource(headers["x-amz-copy-source"] ?? "");
  permissions.require(source.versionId === undefined ? "s3:GetObject" : "s3:GetObjectVersion", source);
  return source;
}
