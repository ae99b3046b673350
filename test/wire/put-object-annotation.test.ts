import { Readable } from "node:stream";
import { describe, expect, it } from "vitest";
import { pathOf, send } from "../support/raw.js";
import {
  annotate,
  annotationBytes,
  annotationNames,
  annotationText,
  newBucket,
  newObject,
  objectText,
  outcome,
  useEndpoint,
} from "../support/wire.js";

const endpoint = useEndpoint();
const MIB = 1024 * 1024;

describe("PutObjectAnnotation", () => {
  it("answers with the key, the name, the payload's MD5 and the encryption", async () => {
    const object = await newObject(endpoint.s3, { Key: "photos/cat.jpg" });
    const put = await annotate(endpoint.s3, object, "ml.label", "123456789");
    expect(put).toMatchObject({
      Key: "photos/cat.jpg",
      AnnotationName: "ml.label",
      ETag: '"25f9e794323b453885f5181f1b624d0b"',
      ServerSideEncryption: "AES256",
      ChecksumType: "FULL_OBJECT",
      $metadata: { httpStatusCode: 200, requestId: expect.stringMatching(/^\w+$/) },
    });
    expect(put.ObjectVersionId).toBeUndefined();
  });

  it("leaves the object as it was", async () => {
    const object = await newObject(endpoint.s3);
    const { LastModified } = await endpoint.s3.headObject(object);
    await annotate(endpoint.s3, object, "a");
    expect(await endpoint.s3.headObject(object)).toMatchObject({
      LastModified,
      ETag: '"5d41402abc4b2a76b9719d911017c592"',
    });
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });

  it("replaces an annotation of the same name", async () => {
    const object = await newObject(endpoint.s3);
    await annotate(endpoint.s3, object, "a", "first");
    await annotate(endpoint.s3, object, "a", "second");
    expect(await annotationText(endpoint.s3, object, "a")).toBe("second");
    expect(await annotationNames(endpoint.s3, object)).toEqual(["a"]);
  });

  it.each([
    ["a slash pair", "a//b"],
    ["dot segments", "a/../b/./c"],
    ["a leading and a trailing slash", "/a/"],
    ["markup and quotes", `<a b="c">&'</a>`],
    ["what a URL gives meaning to", "a b+c%20d?annotation#e=f~*"],
    ["other scripts", "日本語/🙂"],
    ["1,024 bytes", "é".repeat(512)],
  ])("works on a key with %s", async (_, Key) => {
    const object = await newObject(endpoint.s3, { Key });
    expect((await annotate(endpoint.s3, object, "a", Key)).Key).toBe(Key);
    expect(await annotationText(endpoint.s3, object, "a")).toBe(Key);
    expect((await endpoint.s3.listObjectAnnotations(object)).Key).toBe(Key);
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });

  it("names what is missing", async () => {
    const Bucket = await newBucket(endpoint.s3, { versioned: true });
    const { VersionId } = await endpoint.s3.putObject({ Bucket, Key: "k", Body: "1" });
    await endpoint.s3.putObject({ Bucket, Key: "k", Body: "2" });
    await endpoint.s3.deleteObject({ Bucket, Key: "k", VersionId });
    expect(await outcome(annotate(endpoint.s3, { Bucket: "no-such-bucket", Key: "k" }, "a"))).toBe("404 NoSuchBucket");
    expect(await outcome(annotate(endpoint.s3, { Bucket, Key: "other" }, "a"))).toBe("404 NoSuchKey");
    expect(await outcome(annotate(endpoint.s3, { Bucket, Key: "k", VersionId }, "a"))).toBe("404 NoSuchVersion");
    expect(await outcome(annotate(endpoint.s3, { Bucket, Key: "k", VersionId: "" }, "a"))).toBe("400 InvalidArgument");
  });

  it.each([
    ['"5d41402abc4b2a76b9719d911017c592"', "succeeded"],
    ["5d41402abc4b2a76b9719d911017c592", "succeeded"],
    ['"00000000000000000000000000000000"', "412 PreconditionFailed"],
    ["*", "400 InvalidArgument"],
  ])("with x-amz-object-if-match %s: %s", async (ObjectIfMatch, expected) => {
    const object = await newObject(endpoint.s3);
    const put = endpoint.s3.putObjectAnnotation({
      ...object,
      AnnotationName: "a",
      AnnotationPayload: "x",
      ObjectIfMatch,
    });
    expect(await outcome(put)).toBe(expected);
    expect(await annotationNames(endpoint.s3, object)).toEqual(expected === "succeeded" ? ["a"] : []);
  });
});

describe("names", () => {
  it.each([
    "a",
    "A_b-c.9",
    "..",
    "étiquette",
    "ラベル",
    "हिन्दी",
    "𠀀",
    "x".repeat(512),
    "é".repeat(256),
    "my-aws",
    "__proto__",
  ])("accepts %s", async (name) => {
    const object = await newObject(endpoint.s3);
    expect((await annotate(endpoint.s3, object, name)).AnnotationName).toBe(name);
    expect(await annotationNames(endpoint.s3, object)).toEqual([name]);
  });

  it("keeps apart names that differ in case or in normalisation", async () => {
    const object = await newObject(endpoint.s3);
    const names = ["Label", "e\u0301", "label", "\u00e9"];
    for (const name of names) await annotate(endpoint.s3, object, name, name);
    expect(await annotationNames(endpoint.s3, object)).toEqual(names);
  });

  it.each([
    ...["a b", "a/b", "a:b", "a#b", "<a>", "a\u0000", "a\n", "🙂", "aws", "AWS.x", "s3x", "S3"].map((name) => [
      name,
      "InvalidAnnotationName",
    ]),
    ["x".repeat(513), "AnnotationNameTooLong"],
    ["é".repeat(257), "AnnotationNameTooLong"],
    ["", "UserAnnotationNameMustBeSpecified"],
  ])("refuses %j with %s", async (name, code) => {
    const object = await newObject(endpoint.s3);
    expect(await outcome(annotate(endpoint.s3, object, name!))).toBe(`400 ${code}`);
    expect(await annotationNames(endpoint.s3, object)).toEqual([]);
  });

  it("never takes a put without a name for PutObject", async () => {
    const object = await newObject(endpoint.s3);
    expect(await outcome(annotate(endpoint.s3, object, undefined as never))).toBe(
      "400 UserAnnotationNameMustBeSpecified",
    );
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });
});

describe("payloads", () => {
  it.each([
    ["one byte", Buffer.from("x")],
    ["exactly 1 MiB", Buffer.from("é".repeat(MIB / 2))],
    ["a byte-order mark, line ends and NUL", Buffer.from("\ufeff a\r\nb\n\u0000 ")],
  ])("keeps %s byte for byte", async (_, payload) => {
    const object = await newObject(endpoint.s3);
    await annotate(endpoint.s3, object, "a", payload);
    expect((await annotationBytes(endpoint.s3, object, "a")).equals(payload)).toBe(true);
  });

  it("keeps a payload that is sent as JSON, which Lambda turns into text", async () => {
    const object = await newObject(endpoint.s3);
    const [target, body] = [`${pathOf(object)}?annotation&annotationName=a`, '\ufeff{ "a" : "é🙂" }\r\n'];
    await send(endpoint, { method: "PUT", target, headers: { "content-type": "application/json" }, body });
    expect(await annotationText(endpoint.s3, object, "a")).toBe(body);
  });

  it.each([
    ["nothing", Buffer.alloc(0), "400 EntityTooSmall", /at least one byte/],
    ["a byte too many", Buffer.alloc(MIB + 1, "x"), "400 EntityTooLarge", /1048576/],
    ["UTF-16", Buffer.from("\ufeffhello", "utf16le"), "415 UnsupportedMediaType", /UTF-16/],
    ["Windows-1252", Buffer.from("café au lait", "latin1"), "415 UnsupportedMediaType", /code page/],
    ["a PNG", Buffer.from("89504e470d0a1a0a0000", "hex"), "415 UnsupportedMediaType", /binary/],
    ["an encoded surrogate", Buffer.from("eda080", "hex"), "415 UnsupportedMediaType", /UTF-8/],
  ])("refuses %s, says why, and keeps what was there", async (_, payload, expected, message) => {
    const object = await newObject(endpoint.s3);
    await annotate(endpoint.s3, object, "a", "before");
    const put = annotate(endpoint.s3, object, "a", payload);
    expect(await outcome(put)).toBe(expected);
    await expect(put).rejects.toThrow(message);
    expect(await annotationText(endpoint.s3, object, "a")).toBe("before");
  });

  it("refuses a stream that turns out too long", async () => {
    const object = await newObject(endpoint.s3);
    const headers = { "transfer-encoding": "chunked" };
    const put = await send(endpoint, {
      method: "PUT",
      target: `${pathOf(object)}?annotation&annotationName=a`,
      headers,
      body: Buffer.alloc(2 * MIB, "x"),
    });
    expect(put.outcome).toBe("400 EntityTooLarge");
  });

  it("takes a stream, with a character split between its chunks", async () => {
    const object = await newObject(endpoint.s3);
    const bytes = Buffer.from("€".repeat(10_000));
    const stream = Object.assign(Readable.from([bytes.subarray(0, 10_000), bytes.subarray(10_000)]), {
      byteLength: 30_000,
    });
    await annotate(endpoint.s3, object, "a", stream as never);
    expect((await annotationBytes(endpoint.s3, object, "a")).equals(bytes)).toBe(true);
  });
});
