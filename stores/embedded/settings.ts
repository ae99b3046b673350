import { hash } from "node:crypto";
import { checksumHeader } from "../../core/http/checksums.js";
import { type ErrorCode, invalidArgument, S3Error } from "../../core/http/errors.js";
import { type Headers, isoDate } from "../../core/http/message.js";
import { directive } from "../../core/objects/headers.js";
import { CONTENT_HEADERS, METADATA_PREFIX } from "../../core/objects/metadata.js";
import type { Encryption, Retention } from "../../core/objects/origin.js";
import { tagsFromHeader } from "../../core/objects/tags.js";
import { ACCOUNT_ID } from "./call.js";
import type { Bucket, ObjectChecksum, Settings } from "./catalog.js";

export const DEFAULT_CONTENT_TYPE = "binary/octet-stream";
const SSE = "x-amz-server-side-encryption";
const DAY_MS = 24 * 3600_000;
const DEFAULT_KMS_KEY = `arn:aws:kms:us-east-1:${ACCOUNT_ID}:alias/aws/s3`;
const ARCHIVED = ["GLACIER", "DEEP_ARCHIVE"];
const STORAGE_CLASSES = [
  "STANDARD",
  "REDUCED_REDUNDANCY",
  "STANDARD_IA",
  "ONEZONE_IA",
  "INTELLIGENT_TIERING",
  "GLACIER_IR",
  ...ARCHIVED,
];

export const RETENTION_MODES = ["GOVERNANCE", "COMPLIANCE"] as const;

/** The settings of a new object, from the headers of the request that makes it. */
export function settingsFrom(headers: Headers, bucket: Bucket): Settings {
  const storageClass = headers["x-amz-storage-class"] ?? "STANDARD";
  if (!STORAGE_CLASSES.includes(storageClass)) {
    throw new S3Error("InvalidStorageClass", { fields: { StorageClassRequested: storageClass } });
  }
  const isMetadata = (name: string): boolean => name.startsWith(METADATA_PREFIX) || CONTENT_HEADERS.includes(name);
  const customerKeyHash = customerKeyIn(headers, SSE);
  if (customerKeyHash && headers[SSE]) throw invalidArgument(SSE, headers[SSE], `${SSE} cannot be used with SSE-C.`);
  return {
    metadata: Object.fromEntries(Object.entries(headers).filter(([name]) => isMetadata(name))),
    tags: tagsFromHeader(headers["x-amz-tagging"] ?? ""),
    storageClass,
    encryption: encryptionFrom(headers),
    customerKeyHash,
    ...lockFrom(headers, bucket),
  };
}

function encryptionFrom(headers: Headers): Encryption {
  const algorithm = directive(headers, SSE, ["AES256", "aws:kms", "aws:kms:dsse"]) ?? "AES256";
  const kmsKeyId = headers[`${SSE}-aws-kms-key-id`];
  if (algorithm !== "AES256") {
    const bucketKeyEnabled = algorithm === "aws:kms" && headers[`${SSE}-bucket-key-enabled`] === "true";
    return { algorithm, kmsKeyId: kmsKeyId ?? DEFAULT_KMS_KEY, bucketKeyEnabled };
  }
  if (kmsKeyId !== undefined) throw invalidArgument(SSE, headers[SSE], `A KMS key needs ${SSE}: aws:kms.`);
  return { algorithm };
}

function lockFrom(headers: Headers, bucket: Bucket): Pick<Settings, "retention" | "legalHold"> {
  const mode = directive(headers, "x-amz-object-lock-mode", RETENTION_MODES);
  const until = headers["x-amz-object-lock-retain-until-date"];
  const hold = directive(headers, "x-amz-object-lock-legal-hold", ["ON", "OFF"]);
  if (mode ?? until ?? hold) requireObjectLock(bucket);
  if ((mode === undefined) !== (until === undefined)) {
    throw invalidArgument("x-amz-object-lock-mode", mode, "A lock mode and a retain-until date go together.");
  }
  return {
    retention: mode && until ? { mode, until: futureDate(until) } : defaultRetention(bucket),
    legalHold: hold && hold === "ON",
  };
}

function defaultRetention({ objectLock: { mode, days = 0, years = 0 } = {} }: Bucket): Retention | undefined {
  const until = new Date(Date.now() + days * DAY_MS);
  until.setUTCFullYear(until.getUTCFullYear() + years);
  return mode && { mode, until: until.getTime() };
}

export function requireObjectLock(bucket: Bucket): void {
  if (!bucket.objectLock)
    throw new S3Error("InvalidRequest", { message: "The bucket has no Object Lock configuration." });
}

export function futureDate(text: string): number {
  const date = /^\d{4}-\d\d-\d\dT/.test(text) ? Date.parse(text) : Number.NaN;
  if (date > Date.now()) return date;
  throw invalidArgument("RetainUntilDate", text, "The retain-until date must be in ISO 8601, and in the future.");
}

function customerKeyIn(headers: Headers, prefix: string): string | undefined {
  const [algorithm, encoded, md5] = ["algorithm", "key", "key-md5"].map(
    (part) => headers[`${prefix}-customer-${part}`],
  );
  if ((algorithm ?? encoded ?? md5) === undefined) return undefined;
  const invalid = (message: string): S3Error => invalidArgument(prefix, undefined, message);
  const key = Buffer.from(encoded ?? "", "base64");
  if (algorithm !== "AES256") throw invalid("The SSE-C algorithm must be AES256.");
  if (key.length !== 32) throw invalid("The SSE-C key must be 32 bytes, in base64.");
  if (md5 !== hash("md5", key, "base64")) throw invalid("The SSE-C key does not match its MD5.");
  return hash("sha256", key, "hex");
}

export function requireCustomerKey(
  { customerKeyHash }: Settings,
  headers: Headers,
  { prefix = SSE, ifWrong = "AccessDenied" }: { prefix?: string; ifWrong?: ErrorCode } = {},
): void {
  const given = customerKeyIn(headers, prefix);
  if (given === customerKeyHash) return;
  if (given && customerKeyHash) throw new S3Error(ifWrong, { message: "The SSE-C key is not the object's." });
  throw new S3Error("InvalidRequest", {
    message: given
      ? "The object does not use SSE-C."
      : "The object uses SSE-C encryption, so the request needs its key.",
  });
}

export function requireNotArchived({ storageClass }: Settings): void {
  if (ARCHIVED.includes(storageClass))
    throw new S3Error("InvalidObjectState", { fields: { StorageClass: storageClass } });
}

export function encryptionHeaders({ encryption, customerKeyHash }: Settings, requestHeaders: Headers): Headers {
  if (customerKeyHash) {
    return {
      [`${SSE}-customer-algorithm`]: "AES256",
      [`${SSE}-customer-key-md5`]: requestHeaders[`${SSE}-customer-key-md5`],
    };
  }
  return {
    [SSE]: encryption.algorithm,
    [`${SSE}-aws-kms-key-id`]: encryption.kmsKeyId,
    [`${SSE}-bucket-key-enabled`]: encryption.bucketKeyEnabled ? "true" : undefined,
  };
}

export function objectChecksumHeaders({ algorithm, value, type }: ObjectChecksum): Headers {
  return { [checksumHeader(algorithm)]: value, "x-amz-checksum-type": type };
}

export function settingsHeaders({ metadata, tags, storageClass, retention, legalHold }: Settings): Headers {
  return {
    "content-type": DEFAULT_CONTENT_TYPE,
    ...metadata,
    "x-amz-storage-class": storageClass === "STANDARD" ? undefined : storageClass,
    "x-amz-tagging-count": tags.length > 0 ? String(tags.length) : undefined,
    "x-amz-object-lock-mode": retention?.mode,
    "x-amz-object-lock-retain-until-date": retention && isoDate(retention.until),
    "x-amz-object-lock-legal-hold": legalHold === undefined ? undefined : legalHold ? "ON" : "OFF",
  };
}
