import { describe, expect, it } from "vitest";
import { annotatedObject, freshKey, HELLO_ETAG, newVersion, useBucket } from "../support/objects.js";
import { send } from "../support/raw.js";
import { annotate, annotationNames, newObject, objectText, outcome, useEndpoint } from "../support/wire.js";

const LIMITED = { accessKeyId: "limited", secretAccessKey: "a-secret-for-the-limited-key" };
const endpoint = useEndpoint({
  keys: [{ ...LIMITED, grants: [{ actions: ["s3:DeleteObject"], buckets: ["*"], keyPrefix: "mine/" }] }],
});
const Bucket = useBucket(endpoint);
const versioned = useBucket(endpoint, { versioned: true });

const post = (body: string | Buffer) => send(endpoint, { method: "POST", target: `/${Bucket}?delete`, body });
const absent = (count: number) => Array.from({ length: count }, (_, index) => ({ Key: `absent/${index}` }));

describe("DeleteObjects", () => {
  it("deletes objects with their annotations, and reports missing keys as deleted", async () => {
    const { s3 } = endpoint;
    const [gone, kept] = [await annotatedObject(s3, { Bucket }), await annotatedObject(s3, { Bucket })];
    const { Deleted, Errors } = await s3.deleteObjects({
      Bucket,
      Delete: { Objects: [{ Key: gone.Key }, ...absent(1)] },
    });
    expect([Deleted?.map(({ Key }) => Key).sort(), Errors]).toEqual([["absent/0", gone.Key], undefined]);
    expect(await outcome(s3.listObjectAnnotations(gone))).toBe("404 NoSuchKey");
    await (endpoint.direct ?? s3).putObject({ ...gone, Body: "hello" });
    expect([await annotationNames(s3, gone), await annotationNames(s3, kept)]).toEqual([[], ["a"]]);
  });

  it("says nothing of successes when quiet", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    const result = await endpoint.s3.deleteObjects({ Bucket, Delete: { Objects: [{ Key: object.Key }], Quiet: true } });
    expect(result.Deleted).toBeUndefined();
    expect(await outcome(endpoint.s3.getObject(object))).toBe("404 NoSuchKey");
  });

  it("makes delete markers, and removes the versions that it names", async () => {
    const { s3 } = endpoint;
    const { Key } = freshKey(versioned);
    const [first, second] = [
      await newVersion(s3, { Bucket: versioned, Key }),
      await newVersion(s3, { Bucket: versioned, Key }),
    ];
    await Promise.all([annotate(s3, first, "a"), annotate(s3, second, "b")]);
    const Objects = [{ Key }, { Key, VersionId: first.VersionId }];
    const { Deleted } = await s3.deleteObjects({ Bucket: versioned, Delete: { Objects } });
    expect(Deleted).toContainEqual({ Key, DeleteMarker: true, DeleteMarkerVersionId: expect.any(String) });
    expect(Deleted).toContainEqual({ Key, VersionId: first.VersionId });
    expect(await outcome(s3.listObjectAnnotations(first))).toBe("404 NoSuchVersion");
    expect(await annotationNames(s3, second)).toEqual(["b"]);
  });

  it("deletes only where the ETag matches", async () => {
    const { s3 } = endpoint;
    const [gone, kept] = [await newObject(s3, { Bucket }), await annotatedObject(s3, { Bucket })];
    const Objects = [
      { Key: gone.Key, ETag: HELLO_ETAG },
      { Key: kept.Key, ETag: '"other"' },
    ];
    expect(await s3.deleteObjects({ Bucket, Delete: { Objects } })).toMatchObject({
      Deleted: [{ Key: gone.Key }],
      Errors: [{ Key: kept.Key, Code: "PreconditionFailed" }],
    });
    expect(await annotationNames(s3, kept)).toEqual(["a"]);
  });

  it.each([{ Size: 1 }, { LastModifiedTime: new Date(0) }])("does not ignore the condition %j", async (condition) => {
    const object = await newObject(endpoint.s3, { Bucket });
    const Objects = [{ Key: object.Key, ...condition }];
    expect(await outcome(endpoint.s3.deleteObjects({ Bucket, Delete: { Objects } }))).toBe("501 NotImplemented");
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });

  it("refuses the keys beyond the caller's grant, and deletes the rest", async () => {
    const mine = await newObject(endpoint.s3, { Bucket, Key: "mine/a" });
    const theirs = await annotatedObject(endpoint.s3, { Bucket, Key: "theirs/a" });
    const Objects = [{ Key: mine.Key }, { Key: theirs.Key }];
    expect(
      await endpoint.client({ credentials: LIMITED }).deleteObjects({ Bucket, Delete: { Objects } }),
    ).toMatchObject({
      Deleted: [{ Key: "mine/a" }],
      Errors: [{ Key: "theirs/a", Code: "AccessDenied" }],
    });
    expect(await annotationNames(endpoint.s3, theirs)).toEqual(["a"]);
  });

  it("takes 1 to 1,000 keys", async () => {
    const remove = (count: number) => endpoint.s3.deleteObjects({ Bucket, Delete: { Objects: absent(count) } });
    expect((await remove(1000)).Deleted).toHaveLength(1000);
    expect(await outcome(remove(1001))).toBe("400 MalformedXML");
    expect(await outcome(remove(0))).toBe("400 MalformedXML");
  });

  it("reads XML as an editor saves it, and keys to the letter", async () => {
    const [gone, kept] = [
      { Bucket, Key: "007" },
      { Bucket, Key: "7" },
    ];
    await Promise.all([newObject(endpoint.s3, gone), newObject(endpoint.s3, kept)]);
    const lines = [
      "\ufeff<Delete>",
      "  <!-- old -->",
      "  <Object>",
      "    <Key>007</Key>",
      "  </Object>",
      "</Delete>",
      "",
    ];
    expect((await post(lines.join("\r\n"))).outcome).toBe("200");
    expect(await outcome(endpoint.s3.getObject(gone))).toBe("404 NoSuchKey");
    expect(await objectText(endpoint.s3, kept)).toBe("hello");
  });

  it.each([
    ["no key", "<Object/>"],
    ["an empty key", "<Object><Key/></Object>"],
    ["an empty version", "<Object><Key>a</Key><VersionId/></Object>"],
    ["a misspelt version", "<Object><Key>a</Key><VersionID>1</VersionID></Object>"],
    ["a Quiet that is neither true nor false", "<Object><Key>a</Key></Object><Quiet>yes</Quiet>"],
  ])("refuses a body with %s", async (_, content) => {
    expect((await post(`<Delete>${content}</Delete>`)).outcome).toBe("400 MalformedXML");
  });
});
