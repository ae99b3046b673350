import { Readable } from "node:stream";
import { describe, expect, it } from "vitest";
import { freshKey, sourceOf, uploadParts, useBucket } from "../support/objects.js";
import { open, pathOf, send, sendUnsigned, sign } from "../support/raw.js";
import { newObject, type ObjectAddress, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();
const Bucket = useBucket(endpoint);

const headersOf = async (object: ObjectAddress, method = "HEAD") =>
  (await send(endpoint, { method, target: pathOf(object) })).headers;

const SYSTEM_METADATA = {
  "cache-control": "max-age=60, public",
  "content-disposition": 'attachment; filename="a b.txt"',
  "content-encoding": "gzip",
  "content-language": "de-CH",
  "content-type": "image/png",
  expires: "Fri, 01 Jan 2100 00:00:00 GMT",
  "x-amz-storage-class": "STANDARD_IA",
  "x-amz-website-redirect-location": "/elsewhere",
};

describe("system metadata", () => {
  it("comes back from GET and HEAD as it was given", async () => {
    const object = freshKey(Bucket);
    await send(endpoint, { method: "PUT", target: pathOf(object), headers: SYSTEM_METADATA, body: "hello" });
    for (const method of ["GET", "HEAD"]) {
      expect(await headersOf(object, method)).toMatchObject({
        ...SYSTEM_METADATA,
        etag: '"5d41402abc4b2a76b9719d911017c592"',
        date: expect.stringMatching(/ GMT$/),
        "last-modified": expect.stringMatching(/^\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT$/),
      });
    }
  });

  it.each([
    [undefined, undefined],
    ["gzip", "gzip"],
  ])("never has aws-chunked beside the encoding %s", async (ContentEncoding, stored) => {
    const Body = Readable.from([Buffer.from("hello")]);
    const object = await newObject(endpoint.s3, { Bucket, Body, ContentLength: 5, ContentEncoding });
    expect((await headersOf(object))["content-encoding"]).toBe(stored);
  });

  it("is at most 2 KB", async () => {
    const put = newObject(endpoint.s3, { Bucket, ContentDisposition: "a".repeat(2048) });
    expect(await outcome(put)).toBe("400 MetadataTooLarge");
  });
});

describe("user metadata", () => {
  it("has its names in lower case", async () => {
    const object = await newObject(endpoint.s3, { Bucket, Metadata: { "Camera-Model": "X 100", iso: "007" } });
    expect((await endpoint.s3.headObject(object)).Metadata).toEqual({ "camera-model": "X 100", iso: "007" });
  });

  it("joins headers of one name with commas", async () => {
    const object = freshKey(Bucket);
    const signed = await sign(endpoint, { method: "PUT", target: pathOf(object), headers: { "x-amz-meta-a": "1,2" } });
    const { outgoing, response } = open(endpoint, signed);
    outgoing.setHeader("X-Amz-Meta-A", ["1", "2"]).end();
    expect((await response).outcome).toBe("200");
    expect((await headersOf(object))["x-amz-meta-a"]).toBe("1,2");
  });

  it("follows the example in the S3 User Guide", async () => {
    const object = freshKey(Bucket);
    const headers = { "x-amz-meta-nonascii": "ÄMÄZÕÑ S3", "x-amz-meta-ascii": "AMAZONS3" };
    const signed = await sign(endpoint, { method: "PUT", target: pathOf(object), headers });
    // Node writes a byte for each character, and the guide's client sends UTF-8.
    signed.headers!["x-amz-meta-nonascii"] = Buffer.from("ÄMÄZÕÑ S3").toString("latin1");
    expect((await sendUnsigned(endpoint, signed)).outcome).toBe("200");
    expect(await headersOf(object)).toMatchObject({
      "x-amz-meta-nonascii": "=?UTF-8?B?w4PChE3Dg8KEWsODwpXDg8KRIFMz?=",
      "x-amz-meta-ascii": "AMAZONS3",
    });
  });

  it.each([
    ["=?UTF-8?B?w6k=?=", "=?UTF-8?B?w6k=?="],
    ["=?utf-8?q?=C3=A9?=", "=?UTF-8?B?w6k=?="],
    ["=?ISO-8859-1?Q?=E9?=", "=?UTF-8?B?w6k=?="],
    ["=?UTF-8?Q?plain_text?=", "plain text"],
    ["=?UTF-8?Q?a?= =?UTF-8?Q?b?= c", "ab c"],
    ["=?UTF-8?Q?_a?=", "=?UTF-8?B?IGE=?="],
    ["=?UTF-8?B?!!!?=", "=?UTF-8?B?!!!?="],
    ["=?no-such-charset?Q?a?=", "=?no-such-charset?Q?a?="],
  ])("decodes %s and gives %s", async (sent, returned) => {
    const object = await newObject(endpoint.s3, { Bucket, Metadata: { a: sent } });
    expect((await endpoint.s3.headObject(object)).Metadata).toEqual({ a: returned });
  });

  it("counts what is unprintable instead of showing it", async () => {
    const Metadata = { bell: "=?UTF-8?Q?=07?=", lines: "=?UTF-8?Q?a=0D=0Ab?=", shown: "yes" };
    const head = await endpoint.s3.headObject(await newObject(endpoint.s3, { Bucket, Metadata }));
    expect([head.MissingMeta, head.Metadata]).toEqual([2, { shown: "yes" }]);
  });

  it("is at most 2 KB of names and values in UTF-8", async () => {
    const put = (Metadata: Record<string, string>) => outcome(newObject(endpoint.s3, { Bucket, Metadata }));
    const accents = (count: number) => `=?UTF-8?B?${Buffer.from("é".repeat(count)).toString("base64")}?=`;
    expect(await put({ a: "x".repeat(1023), b: "x".repeat(1023) })).toBe("succeeded");
    expect(await put({ a: "x".repeat(1023), bb: "x".repeat(1023) })).toBe("400 MetadataTooLarge");
    expect(await put({ ab: accents(1023) })).toBe("succeeded");
    expect(await put({ ab: accents(1024) })).toBe("400 MetadataTooLarge");
  });

  it("leaves all the headers of a PUT within 8 KB", async () => {
    const headers = { "x-padding": "x".repeat(8192) };
    const put = await send(endpoint, { method: "PUT", target: pathOf(freshKey(Bucket)), headers });
    expect(put.outcome).toBe("400 RequestHeaderSectionTooLarge");
  });

  it("is given to a multipart upload when it begins", async () => {
    const object = freshKey(Bucket);
    const settings = { Metadata: { a: "1" }, ContentType: "image/png" };
    await endpoint.s3.completeMultipartUpload(await uploadParts(endpoint.s3, object, ["hello"], settings));
    expect(await endpoint.s3.headObject(object)).toMatchObject(settings);
  });
});

describe("x-amz-metadata-directive", () => {
  const before = { Metadata: { a: "=?UTF-8?B?w6k=?=" }, ContentType: "image/png", CacheControl: "no-cache" };
  const after = { Metadata: { b: "2" }, ContentType: "image/gif" };

  it("keeps the source's metadata by default", async () => {
    const CopySource = sourceOf(await newObject(endpoint.s3, { Bucket, ...before }));
    const target = freshKey(Bucket);
    await endpoint.s3.copyObject({ ...target, CopySource, ...after });
    const { Metadata, ContentType, CacheControl } = await endpoint.s3.headObject(target);
    expect({ Metadata, ContentType, CacheControl }).toEqual(before);
  });

  it("replaces all of it under REPLACE", async () => {
    const object = await newObject(endpoint.s3, { Bucket, ...before });
    await endpoint.s3.copyObject({ ...object, CopySource: sourceOf(object), MetadataDirective: "REPLACE", ...after });
    const { Metadata, ContentType, CacheControl } = await endpoint.s3.headObject(object);
    expect({ Metadata, ContentType, CacheControl }).toEqual(after);
  });

  it("has no third value", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    const copy = { ...freshKey(Bucket), CopySource: sourceOf(object), MetadataDirective: "MERGE" as never };
    expect(await outcome(endpoint.s3.copyObject(copy))).toBe("400 InvalidArgument");
  });
});
