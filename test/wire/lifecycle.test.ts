import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import {
  annotatedObject,
  avoid,
  freshKey,
  newVersion,
  sourceOf,
  useBucket,
  withinOneSecond,
} from "../support/objects.js";
import { pathOf, send } from "../support/raw.js";
import {
  annotate,
  annotationNames,
  annotationText,
  newBucket,
  newObject,
  type ObjectAddress,
  outcome,
  useEndpoint,
} from "../support/wire.js";

const endpoint = useEndpoint();
const Bucket = useBucket(endpoint);
const versioned = useBucket(endpoint, { versioned: true });

const names = (object: ObjectAddress) => annotationNames(endpoint.s3, object);
const setVersioning = (Bucket: string, Status: "Enabled" | "Suspended") =>
  endpoint.s3.putBucketVersioning({ Bucket, VersioningConfiguration: { Status } });

describe("the annotations of an unversioned object", () => {
  it("go when it is overwritten, and the new object can have its own", async () => {
    const object = await annotatedObject(endpoint.s3, { Bucket });
    await newObject(endpoint.s3, { ...object, Body: "new" });
    expect(await outcome(annotationText(endpoint.s3, object, "a"))).toBe("404 NoSuchAnnotation");
    await annotate(endpoint.s3, object, "b");
    expect(await names(object)).toEqual(["b"]);
  });

  it.each<[string, (object: ObjectAddress, twin: ObjectAddress) => Promise<unknown>]>([
    ["an upload", (object) => newObject(endpoint.s3, object)],
    ["a delete and an upload", (object) => endpoint.s3.deleteObject(object).then(() => newObject(endpoint.s3, object))],
    ["a copy", (object, twin) => endpoint.s3.copyObject({ ...object, CopySource: sourceOf(twin) })],
  ])("go with %s of the same bytes in the same second", async (_, overwrite) => {
    const twin = await newObject(endpoint.s3, { Bucket });
    expect(await names(await withinOneSecond(endpoint.s3, Bucket, (object) => overwrite(object, twin)))).toEqual([]);
  });

  it("stay when its tags change", async () => {
    const object = await annotatedObject(endpoint.s3, { Bucket });
    // So that a store that moves Last-Modified moves it to another second.
    await sleep(1000);
    await endpoint.s3.putObjectTagging({ ...object, Tagging: { TagSet: [{ Key: "k", Value: "v" }] } });
    await sleep(1000);
    await endpoint.s3.deleteObjectTagging(object);
    expect(await names(object)).toEqual(["a"]);
  });

  it.each([
    ["PUT", { "if-none-match": "*" }, "412 PreconditionFailed"],
    ["PUT", { "x-amz-checksum-crc32": "AAAAAQ==" }, "400 BadDigest"],
    ["PUT", { "x-amz-tagging": "aws:a=1" }, "400 InvalidTag"],
    ["DELETE", { "if-match": '"other"' }, "412 PreconditionFailed"],
  ])("stay when %s with %j is refused", async (method, headers, refusal) => {
    const object = await annotatedObject(endpoint.s3, { Bucket });
    const body = method === "PUT" ? "new" : undefined;
    expect((await send(endpoint, { method, target: pathOf(object), headers, body })).outcome).toBe(refusal);
    expect(await annotationText(endpoint.s3, object, "a")).toBe("note");
  });

  it("do not come back with a bucket of the same name", async () => {
    const { s3 } = endpoint;
    const object = await annotatedObject(s3, {});
    await s3.deleteObject(object);
    await s3.deleteBucket(object);
    expect(await outcome(names(object))).toBe("404 NoSuchBucket");
    await newBucket(s3, { Bucket: object.Bucket });
    expect(await names(await newObject(s3, object))).toEqual([]);
  });

  it("can be read and written while it is archived", async () => {
    const object = await annotatedObject(endpoint.s3, { Bucket, StorageClass: "DEEP_ARCHIVE" });
    expect(await outcome(endpoint.s3.getObject(object))).toBe("403 InvalidObjectState");
    expect(await annotationText(endpoint.s3, object, "a")).toBe("note");
  });
});

describe("the annotations of a version", () => {
  it("are its own: a new version has none", async () => {
    const { s3 } = endpoint;
    const object = freshKey(versioned);
    const first = await newVersion(s3, object);
    expect((await annotate(s3, object, "a")).ObjectVersionId).toBe(first.VersionId);
    const second = await newVersion(s3, object);
    expect(await names(object)).toEqual([]);
    await Promise.all([annotate(s3, object, "b"), annotate(s3, first, "c")]);
    expect([await names(first), await names(second)]).toEqual([["a", "c"], ["b"]]);
  });

  it("wait beneath a delete marker", async () => {
    const { s3 } = endpoint;
    const object = freshKey(versioned);
    const version = await newVersion(s3, object);
    await annotate(s3, object, "a");
    const marker = { ...object, VersionId: (await s3.deleteObject(object)).VersionId };
    expect(await outcome(names(object))).toBe("404 NoSuchKey");
    expect(await outcome(names(marker))).toBe("405 MethodNotAllowed");
    expect(await names(version)).toEqual(["a"]);
    await s3.deleteObject(marker);
    expect(await names(object)).toEqual(["a"]);
  });

  it("go with it, and uncover those of the version before", async () => {
    const { s3 } = endpoint;
    const object = await annotatedObject(s3, { Bucket: versioned });
    const latest = await newVersion(s3, object);
    await annotate(s3, latest, "b");
    await s3.deleteObject(latest);
    expect(await outcome(names(latest))).toBe("404 NoSuchVersion");
    expect(await names(object)).toEqual(["a"]);
  });
});

describe("the annotations of the null version", () => {
  it("are those of an object in a bucket that never had versioning", async () => {
    expect(await names({ ...(await annotatedObject(endpoint.s3, { Bucket })), VersionId: "null" })).toEqual(["a"]);
  });

  it("outlive the start of versioning, new versions and delete markers", async () => {
    const { s3 } = endpoint;
    const object = await annotatedObject(s3, {});
    const original = { ...object, VersionId: "null" };
    await setVersioning(object.Bucket, "Enabled");
    expect(await names(object)).toEqual(["a"]);
    await newVersion(s3, object);
    expect([await names(object), await names(original)]).toEqual([[], ["a"]]);
    await s3.deleteObject(object);
    expect(await names(original)).toEqual(["a"]);
    await s3.deleteObject(original);
    expect(await outcome(names(original))).toBe("404 NoSuchVersion");
  });

  it("go with each write or delete while versioning is suspended, and other versions' stay", async () => {
    await avoid(endpoint, "moto"); // It drops every version.
    const { s3 } = endpoint;
    const object = freshKey(await newBucket(s3, { versioned: true }));
    const kept = await newVersion(s3, object);
    await annotate(s3, kept, "kept");
    await setVersioning(object.Bucket, "Suspended");
    await annotatedObject(s3, object);
    expect(await names({ ...object, VersionId: "null" })).toEqual(["a"]);
    await newObject(s3, object);
    expect(await names(object)).toEqual([]);
    await annotate(s3, object, "b");
    await s3.deleteObject(object);
    expect(await outcome(names({ ...object, VersionId: "null" }))).toBe("405 MethodNotAllowed");
    expect([await names(await newObject(s3, object)), await names(kept)]).toEqual([[], ["kept"]]);
  });
});

describe("a bucket's terms", () => {
  /** The four annotation calls in turn, each as its outcome or as what it says was charged. */
  async function calls(object: ObjectAddress, terms: object) {
    const { s3 } = endpoint;
    const input = { ...object, ...terms, AnnotationName: "a" };
    const seen = async (call: Promise<{ RequestCharged?: string }>) =>
      (await call.catch(() => undefined))?.RequestCharged ?? outcome(call);
    return [
      await seen(s3.putObjectAnnotation({ ...input, AnnotationPayload: "note" })),
      await seen(s3.getObjectAnnotation(input)),
      await seen(s3.listObjectAnnotations(input)),
      await seen(s3.deleteObjectAnnotation(input)),
    ];
  }
  const all = (value: string) => Array(4).fill(value);

  it("Requester Pays needs the caller's consent, and says that it charged", async () => {
    await avoid(endpoint, "ministack", "moto"); // Neither has it.
    const object = await annotatedObject(endpoint.s3, {});
    await endpoint.s3.putBucketRequestPayment({
      Bucket: object.Bucket,
      RequestPaymentConfiguration: { Payer: "Requester" },
    });
    expect(await calls(object, {})).toEqual(all("403 AccessDenied"));
    expect(await calls(object, { RequestPayer: "requester" })).toEqual(all("requester"));
    expect(await outcome(endpoint.s3.getObject(object))).toBe("403 AccessDenied");
    expect((await endpoint.s3.getObject({ ...object, RequestPayer: "requester" })).RequestCharged).toBe("requester");
  });

  it("an ordinary bucket charges nobody", async () => {
    expect(await calls(await newObject(endpoint.s3, { Bucket }), { RequestPayer: "requester" })).toEqual(
      all("succeeded"),
    );
  });

  it("the expected owner must be the owner", async () => {
    await avoid(endpoint, "ministack", "moto"); // Neither checks it.
    const { s3 } = endpoint;
    const object = await annotatedObject(s3, { Bucket });
    const wrong = { ExpectedBucketOwner: "111111111111" };
    expect(await calls(object, wrong)).toEqual(all("403 AccessDenied"));
    expect(await outcome(s3.putObject({ ...object, ...wrong, Body: "new" }))).toBe("403 AccessDenied");
    expect(await outcome(s3.deleteObject({ ...object, ...wrong }))).toBe("403 AccessDenied");
    expect(await outcome(s3.putObjectTagging({ ...object, ...wrong, Tagging: { TagSet: [] } }))).toBe(
      "403 AccessDenied",
    );
    const copy = { ...freshKey(Bucket), CopySource: sourceOf(object), ExpectedSourceBucketOwner: "111111111111" };
    expect(await outcome(s3.copyObject(copy))).toBe("403 AccessDenied");
    expect(await names(object)).toEqual(["a"]);
    expect(await calls(object, { ExpectedBucketOwner: "000000000000" })).toEqual(all("succeeded"));
  });
});
