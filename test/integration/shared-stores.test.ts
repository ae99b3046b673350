import type { PutObjectCommandInput } from "@aws-sdk/client-s3";
import { beforeAll, describe, expect, it } from "vitest";
import type { Endpoint } from "../support/endpoint.js";
import { annotatedObject, freshKey, KMS_KEY, sourceOf, useBucket, withinOneSecond } from "../support/objects.js";
import { annotate, annotationNames, annotationText, newObject, outcome, useEndpoint } from "../support/wire.js";

describe("two servers with one --table and --payload-bucket", () => {
  const one = useEndpoint({ sharedStores: true }, "origin");
  const Bucket = useBucket(one);
  let other: Endpoint;
  beforeAll(async () => {
    other = await one.restart({});
  });

  it("see each other's writes at once", async () => {
    const object = await annotatedObject(one.s3, { Bucket });
    expect(await annotationText(other.s3, object, "a")).toBe("note");
    await annotate(other.s3, object, "a", "changed");
    expect(await annotationText(one.s3, object, "a")).toBe("changed");
    await other.s3.deleteObjectAnnotation({ ...object, AnnotationName: "a" });
    expect(await annotationNames(one.s3, object)).toEqual([]);
  });

  it("lose nothing when both begin to annotate an object", async () => {
    const object = await newObject(one.s3, { Bucket });
    const all = [..."abcdefgh"];
    await Promise.all(all.map((name, index) => annotate((index % 2 ? one : other).s3, object, name)));
    expect(await annotationNames(one.s3, object)).toEqual(all);
  });

  it("follow each other's overwrites, even of the same bytes in the same second", async () => {
    expect(
      await annotationNames(one.s3, await withinOneSecond(one.s3, Bucket, (object) => newObject(other.s3, object))),
    ).toEqual([]);
  });

  it("follow each other's copies", async () => {
    const object = await annotatedObject(one.s3, { Bucket });
    await other.s3.copyObject({ ...object, CopySource: sourceOf(object), MetadataDirective: "REPLACE" });
    expect(await annotationText(one.s3, object, "a")).toBe("note");
  });
});

describe("the payload bucket", () => {
  // MiniStack has no DSSE.
  const endpoint = useEndpoint({ strictS3: true, inlinePayloadBytes: 1024 }, "lambda");
  const Bucket = useBucket(endpoint);
  const KMS = { ServerSideEncryption: "aws:kms", SSEKMSKeyId: KMS_KEY } as const;

  /** The encryption of each payload that `write` stores. */
  async function storedBy(write: () => Promise<unknown>) {
    const [direct, Bucket] = [endpoint.direct!, endpoint.payloadBucket!];
    const keys = async () => (await direct.listObjectsV2({ Bucket })).Contents?.map(({ Key }) => Key) ?? [];
    const before = await keys();
    await write();
    const added = (await keys()).filter((key) => !before.includes(key));
    const heads = await Promise.all(added.map((Key) => direct.headObject({ Bucket, Key })));
    return heads.map(({ ServerSideEncryption, SSEKMSKeyId, BucketKeyEnabled }) => ({
      ServerSideEncryption,
      SSEKMSKeyId,
      BucketKeyEnabled,
    }));
  }

  it.each<Partial<PutObjectCommandInput>>([
    KMS,
    { ...KMS, BucketKeyEnabled: true },
    { ...KMS, ServerSideEncryption: "aws:kms:dsse" },
  ])("holds even a small payload as its parent is held: %j", async (encryption) => {
    expect(await storedBy(() => annotatedObject(endpoint.s3, { Bucket, ...encryption }))).toEqual([encryption]);
  });

  it("holds the payload of an unencrypted parent under SSE-S3", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    expect(await storedBy(() => annotate(endpoint.s3, object, "a", "x".repeat(1025)))).toEqual([
      { ServerSideEncryption: "AES256" },
    ]);
  });

  it("holds a copy's payloads under the new parent's key", async () => {
    const source = await annotatedObject(endpoint.s3, { Bucket, ...KMS });
    const rekeyed = { ...KMS, SSEKMSKeyId: KMS_KEY.replace(/5+$/, "666666666666"), BucketKeyEnabled: true };
    for (const target of [freshKey(Bucket), source]) {
      const copy = () => endpoint.s3.copyObject({ ...target, CopySource: sourceOf(source), ...rekeyed });
      expect(await storedBy(copy)).toEqual([rekeyed]);
    }
  });

  it("cannot be reached through the endpoint", async () => {
    const payloads = freshKey(endpoint.payloadBucket!);
    expect(await outcome(endpoint.s3.listObjectsV2(payloads))).toBe("403 AccessDenied");
    expect(await outcome(endpoint.s3.copyObject({ ...freshKey(Bucket), CopySource: sourceOf(payloads) }))).toBe(
      "403 AccessDenied",
    );
  });
});
