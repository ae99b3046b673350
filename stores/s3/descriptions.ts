import type { Readable } from "node:stream";
import {
  GetObjectCommand,
  HeadObjectCommand,
  type HeadObjectCommandInput,
  type HeadObjectCommandOutput,
  type S3Client,
} from "@aws-sdk/client-s3";
import { S3Error } from "../../core/http/errors.js";
import { unquoted } from "../../core/http/message.js";
import type { ObjectRef } from "../../core/http/target.js";
import {
  CustomerKeyError,
  datedIncarnation,
  type Encryption,
  NULL_VERSION,
  type Parent,
  versionOf,
} from "../../core/objects/origin.js";
import { backendFailure, errorName, MissingPermission, responseHeaders, statusOf } from "../aws/failures.js";

const TO_DESCRIBE = "s3:GetObject, s3:GetObjectVersion and s3:ListBucket";

/** HeadObject, with a refusal that says exactly what is wrong. */
export async function headObject(
  client: S3Client,
  input: HeadObjectCommandInput,
  mayRepeat = true,
): Promise<HeadObjectCommandOutput> {
  try {
    return await client.send(new HeadObjectCommand(input));
  } catch (error) {
    const status = statusOf(error) ?? 0;
    if (namesMarker(error) || (status === 405 && input.VersionId !== undefined)) throw deleteMarker(input, error);
    if (status === 301) {
      const region = responseHeaders(error)["x-amz-bucket-region"] ?? "another region";
      throw new S3Error("InternalError", {
        message: `The bucket is in ${region}, and Sidenote serves only its own region.`,
      });
    }
    if (input.VersionId === NULL_VERSION) {
      // A store, or a bucket, that has no versions may not know this name for its only one.
      const current = { ...input, VersionId: undefined };
      if (status === 501) return headObject(client, current);
      const head = status === 400 && (await client.send(new HeadObjectCommand(current)).catch(() => undefined));
      if (head && (head.VersionId ?? NULL_VERSION) === NULL_VERSION) return head;
    }
    if (![400, 403, 404].includes(status)) throw backendFailure(error, TO_DESCRIBE);
  }
  // HEAD's errors have no body, so a missing bucket looks like a missing key. GET says which.
  try {
    const { Body } = await client.send(new GetObjectCommand({ ...input, Range: "bytes=0-0" }));
    (Body as Readable).resume();
  } catch (error) {
    if (!["InvalidRange", "InvalidObjectState"].includes(errorName(error))) throw explained(error, input);
  }
  // The object was created between our HEAD and our GET.
  if (mayRepeat) return headObject(client, input, false);
  throw new S3Error("ServiceUnavailable", { message: "The origin's HEAD and GET disagree about the object." });
}

const namesMarker = (error: unknown): boolean => responseHeaders(error)["x-amz-delete-marker"] === "true";

/** The header is passed on only if the origin sent it: a bare 405 is no proof that anything has been deleted. */
function deleteMarker({ Key, VersionId }: HeadObjectCommandInput, error: unknown): S3Error {
  const headers = { "x-amz-delete-marker": namesMarker(error) ? "true" : undefined };
  return VersionId === undefined
    ? new S3Error("NoSuchKey", { fields: { Key }, headers })
    : new S3Error("MethodNotAllowed", { message: "The version is a delete marker.", headers });
}

function explained(error: unknown, input: HeadObjectCommandInput): S3Error {
  const { Bucket: BucketName, Key, VersionId } = input;
  switch (errorName(error)) {
    case "NoSuchBucket":
      return new S3Error("NoSuchBucket", { fields: { BucketName } });
    case "NoSuchKey":
    case "NoSuchVersion":
      return new S3Error(VersionId === undefined ? "NoSuchKey" : "NoSuchVersion", { fields: { Key, VersionId } });
    case "MethodNotAllowed":
      return VersionId === undefined ? backendFailure(error, TO_DESCRIBE) : deleteMarker(input, error);
    case "InvalidArgument":
    case "InvalidBucketName":
    case "InvalidBucketOwnerAWSAccountID":
      return new S3Error("InvalidArgument", { message: `The origin says: ${(error as Error).message}` });
    case "AccessDenied":
      return new S3Error("AccessDenied", {
        message: `The origin refused to describe the object${input.ExpectedBucketOwner ? " for this expected owner" : ""}.`,
        cause: new MissingPermission(`${TO_DESCRIBE} on ${BucketName}`, error),
      });
    default: {
      const needsKey = errorName(error) === "InvalidRequest" && /encryption/i.test((error as Error).message);
      return needsKey ? new CustomerKeyError() : backendFailure(error, TO_DESCRIBE);
    }
  }
}

function encryptionOf({
  ServerSideEncryption: algorithm,
  SSEKMSKeyId,
  BucketKeyEnabled,
}: HeadObjectCommandOutput): Encryption {
  if (algorithm !== "aws:kms" && algorithm !== "aws:kms:dsse") return { algorithm: "AES256" };
  return { algorithm, kmsKeyId: SSEKMSKeyId, bucketKeyEnabled: BucketKeyEnabled };
}

export function parentFrom(
  { bucket, key, versionId: asked }: ObjectRef,
  head: HeadObjectCommandOutput,
  charges: boolean,
): Parent {
  const {
    VersionId: versionId = asked,
    ContentLength: size = 0,
    ObjectLockMode: mode,
    ObjectLockRetainUntilDate: until,
  } = head;
  const etag = unquoted(head.ETag ?? "");
  const lastModified = head.LastModified?.getTime() ?? 0;
  const version = versionOf({ versionId });
  return {
    bucket,
    key,
    versionId,
    incarnation: version === NULL_VERSION ? datedIncarnation(etag, size, lastModified) : version,
    etag,
    size,
    lastModified,
    encryption: encryptionOf(head),
    retention: mode && until ? { mode, until: until.getTime() } : undefined,
    legalHold: head.ObjectLockLegalHoldStatus === "ON",
    requestCharged: charges || head.RequestCharged === "requester",
  };
}
