import type { CopyObjectCommandInput } from "@aws-sdk/client-s3";
import pMap from "p-map";
import { describe, expect, it } from "vitest";
import {
  annotatedObject,
  avoid,
  type Emulator,
  freshKey,
  HELLO_ETAG,
  newVersion,
  sourceOf,
  useBucket,
} from "../support/objects.js";
import { pathOf, send } from "../support/raw.js";
import {
  annotate,
  annotationNames,
  annotationText,
  newObject,
  type ObjectAddress,
  objectText,
  outcome,
  useEndpoint,
} from "../support/wire.js";

const OBJECTS_ONLY = { accessKeyId: "objects-only", secretAccessKey: "a-secret-for-the-lesser-key" };
const endpoint = useEndpoint({
  keys: [{ ...OBJECTS_ONLY, grants: [{ actions: ["s3:GetObject", "s3:PutObject"], buckets: ["*"] }] }],
});
const Bucket = useBucket(endpoint);
const versioned = useBucket(endpoint, { versioned: true });

const EDIT = { MetadataDirective: "REPLACE", Metadata: { edited: "yes" } } as const;
const names = (object: ObjectAddress) => annotationNames(endpoint.s3, object);
const copy = (source: ObjectAddress, { Bucket, Key }: ObjectAddress, input?: Partial<CopyObjectCommandInput>) =>
  endpoint.s3.copyObject({ Bucket, Key, CopySource: sourceOf(source), ...input });

describe("CopyObject", () => {
  it("carries annotations to another bucket, where they lead their own life", async () => {
    const { s3 } = endpoint;
    const [source, target] = [await annotatedObject(s3, { Bucket }), freshKey(versioned)];
    const large = "é".repeat(100_000);
    await annotate(s3, source, "large", large);
    expect((await copy(source, target)).CopyObjectResult).toMatchObject({
      ETag: HELLO_ETAG,
      LastModified: expect.any(Date),
    });
    await annotate(s3, target, "a", "changed");
    expect(await annotationText(s3, source, "a")).toBe("note");
    await s3.deleteObject(source);
    expect([await objectText(s3, target), await annotationText(s3, target, "large")]).toEqual(["hello", large]);
  });

  it("replaces the target's annotations with the source's", async () => {
    const [source, target] = [await newObject(endpoint.s3, { Bucket }), await annotatedObject(endpoint.s3, { Bucket })];
    await annotate(endpoint.s3, source, "b");
    await copy(source, target, { AnnotationDirective: "COPY" });
    expect(await names(target)).toEqual(["b"]);
  });

  it("carries those of the version that it names", async () => {
    const { s3 } = endpoint;
    const old = await newVersion(s3, freshKey(versioned));
    await annotate(s3, old, "old");
    await annotate(s3, await newVersion(s3, old), "new");
    const target = freshKey(Bucket);
    expect((await copy(old, target)).CopySourceVersionId).toBe(old.VersionId);
    expect(await names(target)).toEqual(["old"]);
  });

  it.each([
    ["x-amz-object-annotation-directive", "EXCLUDE", "200", []],
    ["x-amz-annotation-directive", "EXCLUDE", "200", []],
    ["x-amz-annotation-directive", "COPY", "200", ["a"]],
    ["x-amz-object-annotation-directive", "REPLACE", "400 InvalidArgument", ["own"]],
  ])("with %s: %s answers %s and leaves %j", async (header, value, answer, left) => {
    const [source, target] = [await annotatedObject(endpoint.s3, { Bucket }), await newObject(endpoint.s3, { Bucket })];
    await annotate(endpoint.s3, target, "own");
    const headers = { "x-amz-copy-source": sourceOf(source), [header]: value };
    expect((await send(endpoint, { method: "PUT", target: pathOf(target), headers })).outcome).toBe(answer);
    expect(await names(target)).toEqual(left);
  });

  it("keeps each annotation's checksum, unless it names an algorithm", async () => {
    const { s3 } = endpoint;
    const source = await newObject(s3, { Bucket });
    await s3.putObjectAnnotation({
      ...source,
      AnnotationName: "a",
      AnnotationPayload: "123456789",
      ChecksumAlgorithm: "SHA1",
    });
    const [kept, changed] = [freshKey(Bucket), freshKey(Bucket)];
    await copy(source, kept);
    await copy(source, changed, { ChecksumAlgorithm: "CRC32" });
    const read = (object: ObjectAddress) =>
      s3.getObjectAnnotation({ ...object, AnnotationName: "a", ChecksumMode: "ENABLED" });
    const ETag = '"25f9e794323b453885f5181f1b624d0b"';
    expect(await read(kept)).toMatchObject({ ETag, ChecksumSHA1: "98O8HYCOBHMq32eZZczDTKeuNEE=" });
    expect(await read(changed)).toMatchObject({ ETag, ChecksumCRC32: "y/Q5Jg==" });
  });

  it("carries 1,000, which leave no room for more", async () => {
    const { s3 } = endpoint;
    const [source, target] = [await newObject(s3, { Bucket }), freshKey(Bucket)];
    const all = Array.from({ length: 1000 }, (_, index) => `n${String(index).padStart(3, "0")}`);
    await pMap(all, (name) => annotate(s3, source, name, name), { concurrency: 8 });
    await copy(source, target);
    const listed = async (object: ObjectAddress) =>
      (await s3.listObjectAnnotations(object)).Annotations?.map(({ AnnotationName, ETag }) => [AnnotationName, ETag]);
    expect(await names(target)).toEqual(all);
    expect(await listed(target)).toEqual(await listed(source));
    expect(await annotationText(s3, target, "n999")).toBe("n999");
    expect(await outcome(annotate(s3, target, "more"))).toBe("400 AnnotationLimitExceeded");
  }, 300_000);

  it("needs the right to the annotations that it would carry", async () => {
    const lesser = endpoint.client({ credentials: OBJECTS_ONLY });
    const target = freshKey(Bucket);
    const input = { ...target, CopySource: sourceOf(await annotatedObject(endpoint.s3, { Bucket })) };
    expect(await outcome(lesser.copyObject(input))).toBe("403 AccessDenied");
    expect(await outcome(endpoint.s3.getObject(target))).toBe("404 NoSuchKey");
    await lesser.copyObject({ ...input, AnnotationDirective: "EXCLUDE" });
    expect(await outcome(lesser.copyObject({ ...freshKey(Bucket), CopySource: sourceOf(target) }))).toBe("succeeded");
  });

  it.each<[Partial<CopyObjectCommandInput>, Emulator[]]>([
    [{ CopySourceIfMatch: '"other"' }, ["moto"]],
    [{ CopySourceIfNoneMatch: HELLO_ETAG }, []],
    [{ CopySourceIfUnmodifiedSince: new Date(1e12) }, ["moto"]],
    [{ IfNoneMatch: "*" }, ["ministack", "moto"]],
  ])("leaves the target as it was when %j fails", async (condition, ignoredBy) => {
    await avoid(endpoint, ...ignoredBy);
    const { s3 } = endpoint;
    const [source, target] = [await annotatedObject(s3, { Bucket }), await newObject(s3, { Bucket, Body: "own" })];
    await annotate(s3, target, "own");
    expect(await outcome(copy(source, target, condition))).toBe("412 PreconditionFailed");
    expect([await objectText(s3, target), await names(target)]).toEqual(["own", ["own"]]);
  });

  it("refuses a source that is missing, or no object at all", async () => {
    const target = await annotatedObject(endpoint.s3, { Bucket });
    expect(await outcome(copy(freshKey(Bucket), target))).toBe("404 NoSuchKey");
    expect(await outcome(copy(freshKey("no-such-bucket"), target))).toBe("404 NoSuchBucket");
    expect(await outcome(copy({ Bucket, Key: "" }, target))).toBe("400 InvalidArgument");
    expect(await names(target)).toEqual(["a"]);
  });

  it("refuses an archived source", async () => {
    await avoid(endpoint, "ministack"); // It copies one.
    const archived = await annotatedObject(endpoint.s3, { Bucket, StorageClass: "GLACIER" });
    expect(await outcome(copy(archived, freshKey(Bucket)))).toMatch(
      /^403 (InvalidObjectState|ObjectNotInActiveTierError)$/,
    );
  });
});

describe("a copy onto itself", () => {
  it("edits metadata and keeps the annotations, time after time", async () => {
    const { s3 } = endpoint;
    const object = await annotatedObject(s3, { Bucket });
    await copy(object, object, EDIT);
    await annotate(s3, object, "b");
    await copy(object, object, { StorageClass: "STANDARD_IA" });
    expect((await s3.headObject(object)).Metadata).toEqual({ edited: "yes" });
    expect([await names(object), await annotationText(s3, object, "a")]).toEqual([["a", "b"], "note"]);
  });

  it("drops them under EXCLUDE", async () => {
    const object = await annotatedObject(endpoint.s3, { Bucket });
    await copy(object, object, { ...EDIT, AnnotationDirective: "EXCLUDE" });
    expect(await names(object)).toEqual([]);
  });

  it("is refused if it changes nothing, and then a later overwrite is not taken for it", async () => {
    await avoid(endpoint, "ministack"); // It makes the copy.
    const object = await annotatedObject(endpoint.s3, { Bucket });
    expect(await outcome(copy(object, object))).toBe("400 InvalidRequest");
    expect(await names(object)).toEqual(["a"]);
    await newObject(endpoint.s3, object);
    expect(await names(object)).toEqual([]);
  });

  it("keeps annotations that are put while it runs", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    const all = [..."abcdef"];
    const edits = pMap(all, () => copy(object, object, EDIT), { concurrency: 1 });
    await Promise.all([edits, pMap(all, (name) => annotate(endpoint.s3, object, name), { concurrency: 1 })]);
    expect(await names(object)).toEqual(all);
  });

  it("gives a new version its own copies", async () => {
    const { s3 } = endpoint;
    const object = freshKey(versioned);
    const old = await newVersion(s3, object);
    await annotate(s3, old, "a");
    await copy(object, object, EDIT);
    await annotate(s3, object, "b");
    expect([await names(old), await names(object)]).toEqual([["a"], ["a", "b"]]);
  });

  it("restores an old version with its annotations, from beneath a delete marker too", async () => {
    const { s3 } = endpoint;
    const object = freshKey(versioned);
    const old = await newVersion(s3, object);
    await annotate(s3, old, "old");
    const replaced = await newVersion(s3, object);
    await annotate(s3, replaced, "replaced");
    await s3.deleteObject(object);
    await copy(old, object);
    expect([await names(object), await names(replaced)]).toEqual([["old"], ["replaced"]]);
  });

  it("leaves the null version its own once versioning is on", async () => {
    const { s3 } = endpoint;
    const object = await annotatedObject(s3, {});
    await s3.putBucketVersioning({ Bucket: object.Bucket, VersioningConfiguration: { Status: "Enabled" } });
    await copy(object, object, EDIT);
    await annotate(s3, object, "b");
    expect([await names({ ...object, VersionId: "null" }), await names(object)]).toEqual([["a"], ["a", "b"]]);
  });
});
