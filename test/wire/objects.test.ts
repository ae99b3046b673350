import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { DeleteObjectCommand, GetObjectCommand, HeadObjectCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { describe, expect, it } from "vitest";
import { avoid, CUSTOMER_KEY, freshKey, HELLO_ETAG, MIB, sourceOf, useBucket } from "../support/objects.js";
import { pathOf, send, sendUnsigned, sha256 } from "../support/raw.js";
import { assembly, newObject, type ObjectAddress, objectText, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();
const Bucket = useBucket(endpoint);

const get = (object: ObjectAddress, headers: Record<string, string> = {}) =>
  send(endpoint, { method: "GET", target: pathOf(object), headers });

describe("PutObject", () => {
  it.each([0, 1, 65_536, 65_537, 3 * MIB])("keeps %i bytes", async (size) => {
    const Body = randomBytes(size);
    const { body, headers } = await get(await newObject(endpoint.s3, { Bucket, Body }));
    expect([body.length, sha256(body)]).toEqual([size, sha256(Body)]);
    expect(headers["accept-ranges"]).toBe("bytes");
  });

  it("takes a stream with its checksum in a trailer", async () => {
    const object = freshKey(Bucket);
    const Body = Readable.from([Buffer.from("hel"), Buffer.from("lo")]);
    expect((await endpoint.s3.putObject({ ...object, Body, ContentLength: 5 })).ETag).toBe(HELLO_ETAG);
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });

  it.each([
    ["CRC32", "y/Q5Jg=="],
    ["CRC32C", "4waSgw=="],
    ["CRC64NVME", "rosUhgp5mIg="],
    ["SHA1", "98O8HYCOBHMq32eZZczDTKeuNEE="],
    ["SHA256", "FeKw08M4keuw8e9gnsQZQgwg4yDOlMZfvIwzEkSOsiU="],
  ])("keeps a %s checksum, and shows it in checksum mode", async (algorithm, value) => {
    await avoid(endpoint, "ministack"); // It does not echo one.
    const object = freshKey(Bucket);
    const name = `x-amz-checksum-${algorithm.toLowerCase()}`;
    const headers = { [name]: value, "x-amz-sdk-checksum-algorithm": algorithm };
    const put = await send(endpoint, { method: "PUT", target: pathOf(object), headers, body: "123456789" });
    expect(put.headers[name]).toBe(value);
    expect((await get(object, { "x-amz-checksum-mode": "ENABLED" })).headers[name]).toBe(value);
    expect((await get(object)).headers[name]).toBeUndefined();
  });

  it.each([
    [{ "x-amz-checksum-crc32": "y/Q5Jg==" }, "400 BadDigest"],
    [{ "content-md5": "1B2M2Y8AsgTpgAmY7PhCfg==" }, "400 BadDigest"],
    [{ "x-amz-content-sha256": sha256("other") }, "400 XAmzContentSHA256Mismatch"],
    [{ "if-none-match": "*" }, "412 PreconditionFailed"],
    [{ "if-match": '"other"' }, "412 PreconditionFailed"],
    [{ "x-amz-storage-class": "COLD" }, "400 InvalidStorageClass"],
  ])("leaves the object alone when it refuses %j", async (headers, refusal) => {
    const object = await newObject(endpoint.s3, { Bucket });
    expect((await send(endpoint, { method: "PUT", target: pathOf(object), headers, body: "new" })).outcome).toBe(
      refusal,
    );
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });

  it("writes when its condition holds", async () => {
    const object = await newObject(endpoint.s3, { Bucket, IfNoneMatch: "*" });
    await newObject(endpoint.s3, { ...object, IfMatch: HELLO_ETAG, Body: "new" });
    expect(await objectText(endpoint.s3, object)).toBe("new");
  });

  it("lets one of many racing creators win", async () => {
    const object = freshKey(Bucket);
    const create = (Body: string) => outcome(newObject(endpoint.s3, { ...object, IfNoneMatch: "*", Body }));
    const outcomes = await Promise.all([..."01234567"].map(create));
    expect(outcomes.filter((one) => one === "412 PreconditionFailed")).toHaveLength(7);
    expect(await objectText(endpoint.s3, object)).toBe(String(outcomes.indexOf("succeeded")));
  });
});

describe("GetObject and HeadObject", () => {
  it.each([
    ["bytes=1-3", "ell", "bytes 1-3/5"],
    ["bytes=3-", "lo", "bytes 3-4/5"],
    ["bytes=-2", "lo", "bytes 3-4/5"],
    ["bytes=2-99", "llo", "bytes 2-4/5"],
  ])("give the range %s", async (range, text, contentRange) => {
    const got = await get(await newObject(endpoint.s3, { Bucket }), { range });
    expect([got.status, got.text, got.headers["content-range"]]).toEqual([206, text, contentRange]);
  });

  it("give a range of a large object that the SDK does not take for corrupt", async () => {
    const Body = randomBytes(MIB);
    const object = await newObject(endpoint.s3, { Bucket, Body });
    const { Body: part } = await endpoint.s3.getObject({ ...object, Range: "bytes=300000-899999" });
    expect(sha256(Buffer.from(await part!.transformToByteArray()))).toBe(sha256(Body.subarray(300_000, 900_000)));
  });

  it("refuse a range beyond the end", async () => {
    expect((await get(await newObject(endpoint.s3, { Bucket }), { range: "bytes=5-" })).outcome).toBe(
      "416 InvalidRange",
    );
  });

  it("ignore a range that makes no sense", async () => {
    await avoid(endpoint, "ministack"); // It answers 416.
    const got = await get(await newObject(endpoint.s3, { Bucket }), { range: "bytes=3-1" });
    expect([got.status, got.text]).toEqual([200, "hello"]);
  });

  const [PAST, FUTURE] = ["Sat, 01 Jan 2000 00:00:00 GMT", "Fri, 01 Jan 2100 00:00:00 GMT"];
  it.each([
    [{ "if-match": HELLO_ETAG }, 200],
    [{ "if-match": '"other"' }, 412],
    [{ "if-none-match": HELLO_ETAG }, 304],
    [{ "if-none-match": '"other"' }, 200],
    [{ "if-modified-since": PAST }, 200],
    [{ "if-unmodified-since": PAST }, 412],
    [{ "if-unmodified-since": FUTURE }, 200],
    [{ "if-none-match": HELLO_ETAG, "if-modified-since": PAST }, 304],
  ])("answer %j with %i", async (headers, status) => {
    const target = pathOf(await newObject(endpoint.s3, { Bucket }));
    for (const method of ["GET", "HEAD"])
      expect((await send(endpoint, { method, target, headers })).status).toBe(status);
  });

  it("let If-Match silence If-Unmodified-Since", async () => {
    await avoid(endpoint, "moto"); // It weighs both.
    const object = await newObject(endpoint.s3, { Bucket });
    expect((await get(object, { "if-match": HELLO_ETAG, "if-unmodified-since": PAST })).status).toBe(200);
  });

  it("take the object's own date for not modified", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    const { headers } = await get(object);
    expect((await get(object, { "if-modified-since": headers["last-modified"]! })).status).toBe(304);
  });

  it("let the query override headers, but not add any", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    const overrides = { ResponseContentType: "text/csv", ResponseContentDisposition: 'attachment; filename="a b"' };
    expect(await endpoint.s3.getObject({ ...object, ...overrides })).toMatchObject({
      ContentType: "text/csv",
      ContentDisposition: 'attachment; filename="a b"',
    });
    const split = endpoint.s3.getObject({ ...object, ResponseCacheControl: "a\r\nset-cookie: b" });
    expect(await outcome(split)).toBe("400 InvalidArgument");
  });

  it("report the size", async () => {
    const { headers } = await send(endpoint, {
      method: "HEAD",
      target: pathOf(await newObject(endpoint.s3, { Bucket })),
    });
    // A Function URL renames the header.
    expect(headers[assembly === "lambda" ? "x-amzn-remapped-content-length" : "content-length"]).toBe("5");
  });

  it("name what is missing", async () => {
    expect(await outcome(endpoint.s3.getObject(freshKey(Bucket)))).toBe("404 NoSuchKey");
    expect(await outcome(endpoint.s3.headObject(freshKey(Bucket)))).toBe("404 NotFound");
    expect(await outcome(endpoint.s3.getObject(freshKey("no-such-bucket")))).toBe("404 NoSuchBucket");
    expect(await outcome(newObject(endpoint.s3, { Bucket: "never-made" }))).toBe("404 NoSuchBucket");
  });

  it("refuse more than 4.5 MB at once on Lambda alone, where ranges still work", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    const store = endpoint.direct ?? endpoint.s3;
    await store.putObject({ ...object, Body: Buffer.alloc(4_500_001) });
    const whole = await get(object);
    expect(whole.outcome).toBe(assembly === "lambda" ? "400 EntityTooLarge" : "200");
    expect(whole.text.includes("Ask for a range, or go to the bucket itself")).toBe(assembly === "lambda");
    expect((await get(object, { range: "bytes=1-" })).body.length).toBe(4_500_000);
  });

  it("need the key of an SSE-C object", async () => {
    await avoid(endpoint, "moto"); // It has no SSE-C.
    const { s3 } = endpoint;
    const object = await newObject(s3, { Bucket, ...CUSTOMER_KEY });
    expect(await objectText(s3, { ...object, ...CUSTOMER_KEY })).toBe("hello");
    expect(await outcome(s3.getObject(object))).toBe("400 InvalidRequest");
    const wrong = { ...CUSTOMER_KEY, SSECustomerKey: "w".repeat(32) };
    expect(await outcome(s3.getObject({ ...object, ...wrong }))).toBe("403 AccessDenied");
  });

  it("describe an archived object, but do not read it", async () => {
    const object = await newObject(endpoint.s3, { Bucket, StorageClass: "GLACIER" });
    expect((await endpoint.s3.headObject(object)).StorageClass).toBe("GLACIER");
    expect(await outcome(endpoint.s3.getObject(object))).toBe("403 InvalidObjectState");
  });
});

describe("DeleteObject", () => {
  it("answers 204 whether or not the key exists", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    for (const _ of [1, 2]) expect((await endpoint.s3.deleteObject(object)).$metadata.httpStatusCode).toBe(204);
    expect(await outcome(endpoint.s3.getObject(object))).toBe("404 NoSuchKey");
  });

  it("honours If-Match", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    expect(await outcome(endpoint.s3.deleteObject({ ...object, IfMatch: '"other"' }))).toBe("412 PreconditionFailed");
    expect(await outcome(endpoint.s3.deleteObject({ ...object, IfMatch: HELLO_ETAG }))).toBe("succeeded");
  });
});

describe("a key", () => {
  it.each([
    ["a slash pair", "a//b"],
    ["dot segments", "a/../b/./c"],
    ["a leading and a trailing slash", "/a/"],
    ["spaces at its edges", " a "],
    ["markup and quotes", `<a b="c">&'</a>`],
    ["what a URL gives meaning to", "a b+c%20d?versionId=1#e=f~*\\"],
    ["a tab", "a\tb"],
    ["other scripts", "日本語/🙂"],
    ["1,024 bytes", "é".repeat(512)],
  ])("may have %s", async (_, Key) => {
    const { s3 } = endpoint;
    const object = await newObject(s3, { Bucket, Key, Body: Key });
    expect(await objectText(s3, object)).toBe(Key);
    expect((await s3.listObjectsV2({ Bucket, Prefix: Key })).Contents?.map((entry) => entry.Key)).toEqual([Key]);
    const copy = freshKey(Bucket);
    await s3.copyObject({ ...copy, CopySource: sourceOf(object) });
    expect(await objectText(s3, copy)).toBe(Key);
    await s3.deleteObjects({ Bucket, Delete: { Objects: [{ Key }] } });
    expect(await outcome(s3.getObject(object))).toBe("404 NoSuchKey");
  });

  it("may have control characters, and is never normalised", async () => {
    await avoid(endpoint, "moto"); // It cannot route a line feed.
    const keys = ["z\0a", "z\0b", "z\r\n", "ze\u0301", "z\u00e9"];
    for (const Key of keys) await newObject(endpoint.s3, { Bucket, Key, Body: Key });
    expect(await Promise.all(keys.map((Key) => objectText(endpoint.s3, { Bucket, Key })))).toEqual(keys);
    const { Contents } = await endpoint.s3.listObjectsV2({ Bucket, Prefix: "z", EncodingType: "url" });
    expect(Contents?.map(({ Key }) => decodeURIComponent(Key!))).toEqual(keys);
  });

  it("has at most 1,024 bytes", async () => {
    expect(await outcome(newObject(endpoint.s3, { Bucket, Key: `${"é".repeat(512)}a` }))).toBe("400 KeyTooLongError");
  });
});

describe("a presigned URL", () => {
  async function follow(method: string, command: any, body?: string) {
    const [, host, target] = /\/\/([^/]+)(.*)/.exec(await getSignedUrl(endpoint.s3, command))!;
    return sendUnsigned(endpoint, { method, target: target!, headers: { host: host! }, body });
  }

  it("puts, reads and deletes an object", async () => {
    const object = { Bucket, Key: "signed/a b+c" };
    const put = new PutObjectCommand({ ...object, Metadata: { by: "link" } });
    expect((await follow("PUT", put, "hello")).headers.etag).toBe(HELLO_ETAG);
    expect((await follow("HEAD", new HeadObjectCommand(object))).headers["x-amz-meta-by"]).toBe("link");
    const got = await follow("GET", new GetObjectCommand({ ...object, ResponseContentType: "text/csv" }));
    expect([got.text, got.headers["content-type"]]).toEqual(["hello", expect.stringMatching(/^text\/csv/)]);
    expect((await follow("DELETE", new DeleteObjectCommand(object))).outcome).toBe("204");
    expect((await follow("GET", new GetObjectCommand(object))).outcome).toBe("404 NoSuchKey");
  });
});
