import type { CreateMultipartUploadCommandInput, PutObjectCommandInput, S3 } from "@aws-sdk/client-s3";
import { beforeAll, onTestFinished } from "vitest";
import { uniqueName } from "./emulators.js";
import { type Endpoint, startEndpoint } from "./endpoint.js";
import { onCleanUp } from "./processes.js";
import { annotate, assembly, newBucket, newObject, type ObjectAddress } from "./wire.js";

export const MIB = 1024 * 1024;
export const HELLO_ETAG = '"5d41402abc4b2a76b9719d911017c592"';
export const KMS_KEY = "arn:aws:kms:us-east-1:000000000000:key/11111111-2222-3333-4444-555555555555";
export const CUSTOMER_KEY = { SSECustomerAlgorithm: "AES256", SSECustomerKey: "k".repeat(32) };

export type Emulator = "ministack" | "moto";
const EMULATOR_BEHIND = { local: undefined, lambda: "ministack", origin: "moto", store: undefined };
const fixtures: ((s3: S3) => Promise<void>)[] = [];
let strict: Endpoint | undefined;

/** A bucket for a whole file, since making one costs more than most tests. */
export function useBucket(
  endpoint: Endpoint,
  options?: Parameters<typeof newBucket>[1],
  fill?: (s3: S3, Bucket: string) => Promise<void>,
) {
  const Bucket = uniqueName("bucket");
  const create = async (s3: S3) => {
    await newBucket(s3, { ...options, Bucket });
    await fill?.(s3, Bucket);
  };
  fixtures.push(create);
  onCleanUp(() => fixtures.splice(0));
  // A real store may lack versions or locks. Then only the tests that use this bucket are to fail.
  beforeAll(() =>
    create(endpoint.s3).catch((error) => (assembly === "store" && options ? undefined : Promise.reject(error))),
  );
  return Bucket;
}

/**
 * For S3 behaviour that an emulator lacks. If it is the one behind this assembly, then until the test ends the endpoint
 * is the same assembly with `strictS3`, and with the same buckets.
 */
export async function avoid(endpoint: Endpoint, ...emulators: Emulator[]) {
  if (!emulators.some((name) => name === EMULATOR_BEHIND[assembly])) return;
  onCleanUp(() => {
    strict = undefined;
  });
  strict ??= await startEndpoint(endpoint.assembly, { strictS3: true, sharedStores: endpoint.table !== undefined });
  for (const create of fixtures.splice(0)) await create(strict.s3);
  const usual = { ...endpoint };
  Object.assign(endpoint, strict);
  onTestFinished(() => void Object.assign(endpoint, usual));
}

export const freshKey = (Bucket: string) => ({ Bucket, Key: uniqueName("object") });

/** Writes a version, and returns its address. */
export async function newVersion(s3: S3, { Bucket, Key }: ObjectAddress, input: Partial<PutObjectCommandInput> = {}) {
  const { VersionId } = await s3.putObject({ Body: "hello", ...input, Bucket, Key });
  return { Bucket, Key, VersionId };
}

/** An object holding "hello", with the annotation "a" holding "note". */
export async function annotatedObject(s3: S3, input: Partial<PutObjectCommandInput>) {
  const object = await newObject(s3, input);
  await annotate(s3, object, "a");
  return object;
}

export const sourceOf = ({ Bucket, Key, VersionId }: ObjectAddress) =>
  `${Bucket}/${encodeURIComponent(Key).replaceAll("%2F", "/")}${VersionId ? `?versionId=${VersionId}` : ""}`;

/** Uploads the parts, and returns what CompleteMultipartUpload takes. */
export async function uploadParts(
  s3: S3,
  object: ObjectAddress,
  bodies: (string | Buffer)[],
  input: Partial<CreateMultipartUploadCommandInput> = {},
) {
  const { UploadId } = await s3.createMultipartUpload({ ...input, ...object });
  const Parts = [];
  for (const [index, Body] of bodies.entries()) {
    const { ETag } = await s3.uploadPart({ ...object, UploadId, PartNumber: index + 1, Body });
    Parts.push({ PartNumber: index + 1, ETag });
  }
  return { ...object, UploadId, MultipartUpload: { Parts } };
}

export const tomorrow = () => new Date(Math.floor(Date.now() / 1000 + 86_400) * 1000);

/** Annotates a new object and overwrites it, again and again until both writes bear the same second. */
export async function withinOneSecond(s3: S3, Bucket: string, overwrite: (object: ObjectAddress) => Promise<unknown>) {
  for (;;) {
    const object = await annotatedObject(s3, { Bucket });
    const before = await s3.headObject(object);
    await overwrite(object);
    if (+(await s3.headObject(object)).LastModified! === +before.LastModified!) return object;
  }
}
