import type { CreateBucketCommandInput, PutObjectCommandInput, S3 } from "@aws-sdk/client-s3";
import { uniqueName } from "./emulators.js";

export interface ObjectAddress {
  Bucket: string;
  Key: string;
  VersionId?: string;
}

export async function newBucket(
  s3: S3,
  { versioned, ...input }: Partial<CreateBucketCommandInput> & { versioned?: boolean } = {},
) {
  const Bucket = input.Bucket ?? uniqueName("bucket");
  await s3.createBucket({ ...input, Bucket });
  if (versioned) await s3.putBucketVersioning({ Bucket, VersioningConfiguration: { Status: "Enabled" } });
  return Bucket;
}

/** An object holding "hello", in a bucket of its own unless one is given. */
export async function newObject(s3: S3, input: Partial<PutObjectCommandInput> = {}): Promise<ObjectAddress> {
  const address = { Bucket: input.Bucket ?? (await newBucket(s3)), Key: input.Key ?? uniqueName("object") };
  await s3.putObject({ Body: "hello", ...input, ...address });
  return address;
}

export function annotate(s3: S3, object: ObjectAddress, AnnotationName: string, payload: string | Buffer = "note") {
  return s3.putObjectAnnotation({ ...object, AnnotationName, AnnotationPayload: payload });
}

export async function annotationBytes(s3: S3, object: ObjectAddress, AnnotationName: string) {
  const { AnnotationPayload } = await s3.getObjectAnnotation({ ...object, AnnotationName });
  return Buffer.from(await AnnotationPayload!.transformToByteArray());
}

export const annotationText = async (s3: S3, object: ObjectAddress, name: string) =>
  (await annotationBytes(s3, object, name)).toString();

export async function annotationNames(s3: S3, object: ObjectAddress) {
  return ((await s3.listObjectAnnotations(object)).Annotations ?? []).map(({ AnnotationName }) => AnnotationName);
}

export const objectText = async (s3: S3, object: ObjectAddress) =>
  (await s3.getObject(object)).Body!.transformToString();

/** "404 NoSuchKey" for a call that fails, and "succeeded" for one that does not. */
export function outcome(call: Promise<unknown>) {
  return call.then(
    () => "succeeded",
    (error) => `${error.$metadata?.httpStatusCode} ${error.Code ?? error.name}`,
  );
}

export async function collected<Item>(items: AsyncIterable<Item>) {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** An object's annotations, by name. */
export async function annotationsOf(s3: S3, object: ObjectAddress): Promise<Record<string, string>> {
  const names = await annotationNames(s3, object);
  return Object.fromEntries(
    await Promise.all(names.map(async (name) => [name, await annotationText(s3, object, name!)])),
  );
}
