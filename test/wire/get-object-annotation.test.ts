import { describe, expect, it } from "vitest";
import { pathOf, send } from "../support/raw.js";
import { annotate, newObject, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();

describe("GetObjectAnnotation", () => {
  it("returns the payload with its size, ETag, date and encryption", async () => {
    const object = await newObject(endpoint.s3);
    const before = Math.floor(Date.now() / 1000) * 1000;
    await annotate(endpoint.s3, object, "a", "123456789");
    const got = await endpoint.s3.getObjectAnnotation({ ...object, AnnotationName: "a" });
    expect(await got.AnnotationPayload!.transformToString()).toBe("123456789");
    expect(got).toMatchObject({
      ContentLength: 9,
      ETag: '"25f9e794323b453885f5181f1b624d0b"',
      ServerSideEncryption: "AES256",
    });
    expect(got.LastModified!.getTime()).toBeGreaterThanOrEqual(before);
    expect(got.ReplicationStatus).toBeUndefined();
  });

  it("gives the checksum only in checksum mode", async () => {
    const object = await newObject(endpoint.s3);
    await annotate(endpoint.s3, object, "a", "123456789");
    const target = `${pathOf(object)}?annotation&annotationName=a`;
    const plain = await send(endpoint, { method: "GET", target });
    const asked = await send(endpoint, { method: "GET", target, headers: { "x-amz-checksum-mode": "ENABLED" } });
    expect(Object.keys(plain.headers).filter((name) => name.startsWith("x-amz-checksum"))).toEqual([]);
    expect(asked.headers).toMatchObject({ "x-amz-checksum-crc32": "y/Q5Jg==", "x-amz-checksum-type": "FULL_OBJECT" });
  });

  it("names what is missing or wrong", async () => {
    const object = await newObject(endpoint.s3);
    const get = (input: object) =>
      outcome(endpoint.s3.getObjectAnnotation({ ...object, AnnotationName: "a", ...input }));
    expect(await get({})).toBe("404 NoSuchAnnotation");
    await annotate(endpoint.s3, object, "other");
    expect(await get({})).toBe("404 NoSuchAnnotation");
    expect(await get({ Key: "missing" })).toBe("404 NoSuchKey");
    expect(await get({ Bucket: "no-such-bucket" })).toBe("404 NoSuchBucket");
    expect(await get({ AnnotationName: "a/b" })).toBe("400 InvalidAnnotationName");
    expect(await get({ AnnotationName: "", Key: "missing" })).toBe("400 UserAnnotationNameMustBeSpecified");
  });

  it("writes an error as S3 does, with the key as text", async () => {
    const { Bucket } = await newObject(endpoint.s3);
    const { text, headers } = await send(endpoint, {
      method: "GET",
      target: `${pathOf({ Bucket, Key: "<b>&" })}?annotation&annotationName=a`,
    });
    expect(headers["content-type"]).toBe("application/xml");
    expect(text).toBe(
      '<?xml version="1.0" encoding="UTF-8"?>\n<Error><Code>NoSuchKey</Code><Message>The key does not exist.</Message>' +
        `<Key>&lt;b&gt;&amp;</Key><RequestId>${headers["x-amz-request-id"]}</RequestId></Error>`,
    );
  });
});
