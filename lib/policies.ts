import { Aws } from "aws-cdk-lib";
import { PolicyStatement } from "aws-cdk-lib/aws-iam";
import type { IKey } from "aws-cdk-lib/aws-kms";
import type { IBucket } from "aws-cdk-lib/aws-s3";
import type { ISecret } from "aws-cdk-lib/aws-secretsmanager";
import type { Served } from "./served.js";
import type { SidenoteStorage } from "./storage.js";

/** S3 actions, by the resource that they are checked against. */
interface S3Rights {
  bucket: string[];
  objects: string[];
}

/** Without the right to list, S3 answers 403 for what is missing, and that is no proof that it has gone. */
const DESCRIBE: S3Rights = {
  bucket: ["s3:ListBucket", "s3:ListBucketVersions", "s3:GetBucketRequestPayment"],
  objects: ["s3:GetObject", "s3:GetObjectVersion", "s3:GetObjectTagging"],
};

const READ: S3Rights = {
  bucket: [...DESCRIBE.bucket, "s3:GetBucketLocation", "s3:GetBucketVersioning", "s3:GetBucketObjectLockConfiguration"],
  objects: [
    ...DESCRIBE.objects,
    "s3:GetObjectAttributes",
    "s3:GetObjectVersionAttributes",
    "s3:GetObjectVersionTagging",
    // Without these two S3 leaves the lock out of its answer, and a locked object would pass for an unlocked one.
    "s3:GetObjectRetention",
    "s3:GetObjectLegalHold",
  ],
};

const WRITE: S3Rights = {
  bucket: ["s3:ListBucketMultipartUploads"],
  objects: [
    "s3:PutObject",
    "s3:DeleteObject",
    "s3:DeleteObjectVersion",
    "s3:PutObjectTagging",
    "s3:PutObjectVersionTagging",
    "s3:DeleteObjectTagging",
    "s3:DeleteObjectVersionTagging",
    "s3:PutObjectRetention",
    "s3:PutObjectLegalHold",
    "s3:BypassGovernanceRetention",
    "s3:AbortMultipartUpload",
    "s3:ListMultipartUploadParts",
    // S3's CopyObject carries S3's own annotations along, and asks for this and for COPY_FROM.
    "s3:PutObjectAnnotation",
  ],
};

const COPY_FROM: S3Rights = { bucket: [], objects: ["s3:GetObjectAnnotation", "s3:GetObjectVersionAnnotation"] };

/** A transaction needs the rights of its parts. */
const RECORD_ACTIONS = [
  "GetItem",
  "BatchGetItem",
  "Query",
  "PutItem",
  "UpdateItem",
  "DeleteItem",
  "Scan",
  "BatchWriteItem",
].map((name) => `dynamodb:${name}`);
const PAYLOADS: S3Rights = { bucket: ["s3:ListBucket"], objects: ["s3:GetObject", "s3:PutObject", "s3:DeleteObject"] };

/** No statement at all, if it would be about nothing. */
export function allow(actions: string[], resources: string[], conditions?: Record<string, unknown>): PolicyStatement[] {
  return actions.length > 0 && resources.length > 0 ? [new PolicyStatement({ actions, resources, conditions })] : [];
}

function onBuckets({ bucket, objects }: S3Rights, buckets: readonly IBucket[], keys = "*"): PolicyStatement[] {
  const bucketArns = buckets.map(({ bucketArn }) => bucketArn);
  const objectArns = buckets.map((each) => each.arnForObjects(keys));
  return [...allow(bucket, bucketArns), ...allow(objects, objectArns)];
}

/** The role can have the service use the keys, and cannot use them itself. */
function useKeys(service: string, actions: string[], keys: readonly IKey[]): PolicyStatement[] {
  const arns = keys.map(({ keyArn }) => keyArn);
  return allow(actions, arns, { StringEquals: { "kms:ViaService": `${service}.${Aws.REGION}.amazonaws.com` } });
}

export function readSecrets(secrets: readonly ISecret[]): PolicyStatement[] {
  // A secret that was imported by name lacks the six characters that end its ARN.
  const arns = secrets.map(({ secretFullArn, secretArn }) => secretFullArn ?? `${secretArn}-??????`);
  const keys = secrets.flatMap(({ encryptionKey }) => encryptionKey ?? []);
  return [...allow(["secretsmanager:GetSecretValue"], arns), ...useKeys("secretsmanager", ["kms:Decrypt"], keys)];
}

/**
 * Maintenance writes, since whoever meets an unfinished copy finishes it. The API scans and deletes, to list and purge
 * the trash. Neither can destroy a payload's last version.
 */
function annotate({ table, payloadBucket }: SidenoteStorage, served: Served): PolicyStatement[] {
  return [
    ...allow(RECORD_ACTIONS, [table.tableArn]),
    ...onBuckets(PAYLOADS, [payloadBucket], "payloads/*"),
    ...useKeys("s3", ["kms:Decrypt", "kms:GenerateDataKey"], served.kmsKeys),
    ...readSecrets(served.originSecrets),
  ];
}

export function apiStatements(storage: SidenoteStorage, served: Served): PolicyStatement[] {
  return [
    ...annotate(storage, served),
    ...readSecrets([storage.keysSecret]),
    ...onBuckets(READ, served.onAws),
    ...onBuckets(WRITE, served.writable),
    ...onBuckets(COPY_FROM, served.writable.length > 0 ? served.onAws : []),
  ];
}

/** Maintenance can change no object, and read no key. */
export function maintenanceStatements(storage: SidenoteStorage, served: Served): PolicyStatement[] {
  return [...annotate(storage, served), ...onBuckets(DESCRIBE, served.onAws)];
}
