import type { PutObjectCommandInput } from "@aws-sdk/client-s3";
import { beforeEach, describe, expect, it } from "vitest";
import { annotatedObject, avoid, CUSTOMER_KEY, freshKey, KMS_KEY, sourceOf, useBucket } from "../support/objects.js";
import {
  annotate,
  annotationNames,
  annotationText,
  assembly,
  newObject,
  type ObjectAddress,
  outcome,
  useEndpoint,
} from "../support/wire.js";

const endpoint = useEndpoint({ sharedStores: true });
const Bucket = useBucket(endpoint);

const KMS = { ServerSideEncryption: "aws:kms", SSEKMSKeyId: KMS_KEY } as const;

async function algorithmOf(object: ObjectAddress) {
  return (await endpoint.s3.getObjectAnnotation({ ...object, AnnotationName: "a" })).ServerSideEncryption;
}

describe("an annotation's encryption", () => {
  beforeEach(({ skip }) => skip(assembly === "store", "In front of a real store, payloads are in SQLite."));

  it.each<[string, Partial<PutObjectCommandInput>, string]>([
    ["nothing", {}, "AES256"],
    ["SSE-S3", { ServerSideEncryption: "AES256" }, "AES256"],
    ["SSE-KMS", KMS, "aws:kms"],
    ["DSSE-KMS", { ...KMS, ServerSideEncryption: "aws:kms:dsse" }, "aws:kms:dsse"],
  ])("is inherited from a parent under %s", async (_, encryption, algorithm) => {
    if (algorithm === "aws:kms:dsse") await avoid(endpoint, "ministack", "moto"); // MiniStack has the payloads, and no DSSE.
    const object = await newObject(endpoint.s3, { Bucket, ...encryption });
    expect((await annotate(endpoint.s3, object, "a")).ServerSideEncryption).toBe(algorithm);
    expect([await algorithmOf(object), await annotationText(endpoint.s3, object, "a")]).toEqual([algorithm, "note"]);
  });

  it("follows the new parent of a copy", async () => {
    const { s3 } = endpoint;
    const source = await annotatedObject(s3, { Bucket });
    const [sealed, opened] = [freshKey(Bucket), freshKey(Bucket)];
    await s3.copyObject({ ...sealed, CopySource: sourceOf(source), ...KMS });
    await s3.copyObject({ ...opened, CopySource: sourceOf(sealed), ServerSideEncryption: "AES256" });
    expect(await Promise.all([source, sealed, opened].map(algorithmOf))).toEqual(["AES256", "aws:kms", "AES256"]);
  });

  it("follows a copy onto itself", async () => {
    const object = await annotatedObject(endpoint.s3, { Bucket });
    await endpoint.s3.copyObject({ ...object, CopySource: sourceOf(object), ...KMS });
    expect([await algorithmOf(object), await annotationText(endpoint.s3, object, "a")]).toEqual(["aws:kms", "note"]);
  });
});

describe("an SSE-C object", () => {
  it("can have no annotations", async () => {
    await avoid(endpoint, "moto"); // It has no SSE-C.
    const { s3 } = endpoint;
    const named = { ...(await newObject(s3, { Bucket, ...CUSTOMER_KEY })), AnnotationName: "a" };
    const calls = [
      annotate(s3, named, "a"),
      s3.getObjectAnnotation(named),
      s3.listObjectAnnotations(named),
      s3.deleteObjectAnnotation(named),
    ];
    expect(await Promise.all(calls.map(outcome))).toEqual(Array(4).fill("400 InvalidRequest"));
  });

  it("is made by a copy only if that leaves the annotations out", async () => {
    const { s3 } = endpoint;
    const target = freshKey(Bucket);
    const copy = { ...target, ...CUSTOMER_KEY, CopySource: sourceOf(await annotatedObject(s3, { Bucket })) };
    await expect(s3.copyObject(copy)).rejects.toThrow("x-amz-object-annotation-directive: EXCLUDE");
    expect(await outcome(s3.getObject({ ...target, ...CUSTOMER_KEY }))).toBe("404 NoSuchKey");
    expect(await outcome(s3.copyObject({ ...copy, AnnotationDirective: "EXCLUDE" }))).toBe("succeeded");
  });

  it("can be copied, with its key, to an object that may have some", async () => {
    const { s3 } = endpoint;
    const target = freshKey(Bucket);
    await s3.copyObject({
      ...target,
      CopySource: sourceOf(await newObject(s3, { Bucket, ...CUSTOMER_KEY })),
      CopySourceSSECustomerAlgorithm: "AES256",
      CopySourceSSECustomerKey: CUSTOMER_KEY.SSECustomerKey,
    });
    await annotate(s3, target, "a");
    expect(await annotationNames(s3, target)).toEqual(["a"]);
  });
});
