import { Sha512 } from "@aws-sdk/checksums/sha";
import { Xxh3_64, Xxh3_128, Xxh64 } from "@aws-sdk/checksums/xxh";
import { beforeAll, describe, expect, it } from "vitest";
import { pathOf, send } from "../support/raw.js";
import { annotationText, newObject, type ObjectAddress, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();

// Of "123456789", from Python's zlib, hashlib, awscrt and xxhash.
const CHECKSUMS = Object.entries({
  CRC32: "y/Q5Jg==",
  CRC32C: "4waSgw==",
  CRC64NVME: "rosUhgp5mIg=",
  MD5: "JfnnlDI7RTiF9RgfG2JNCw==",
  SHA1: "98O8HYCOBHMq32eZZczDTKeuNEE=",
  SHA256: "FeKw08M4keuw8e9gnsQZQgwg4yDOlMZfvIwzEkSOsiU=",
  SHA512: "2eZ2LdHI6vbWGzxhkvxAjU1tXxF20MKRabwk5xw/J0rSf81YEbMT1oH35V7ALXPUmclUVba1u1A6z1dPuo/+hQ==",
  XXHASH64: "jLhB20DmroM=",
  XXHASH3: "ctyxi2ehff8=",
  XXHASH128: "MxGUd+3l3NXpcWQnaB1YYA==",
});

let object: ObjectAddress;
beforeAll(async () => {
  object = await newObject(endpoint.s3);
});

const put = (name: string, headers: Record<string, string>, body = "123456789") =>
  send(endpoint, { method: "PUT", target: `${pathOf(object)}?annotation&annotationName=${name}`, headers, body });

/** The SDK fails on an answer with one of these four unless it is given the algorithm. */
const knowingAll = () =>
  endpoint.client({ checksumAlgorithms: { SHA512: Sha512, XXHASH64: Xxh64, XXHASH3: Xxh3_64, XXHASH128: Xxh3_128 } });

const trailed = (trailer: string, size = "9") => ({
  "content-encoding": "aws-chunked",
  "x-amz-content-sha256": "STREAMING-UNSIGNED-PAYLOAD-TRAILER",
  "x-amz-decoded-content-length": size,
  "x-amz-trailer": trailer,
});

describe.each(CHECKSUMS)("%s", (algorithm, value) => {
  const header = `x-amz-checksum-${algorithm.toLowerCase()}`;

  it("is verified as a header and as a trailer", async () => {
    const chunked = (last: string) => `4\r\n1234\r\n5\r\n5678${last}\r\n0\r\n${header}:${value}\r\n\r\n`;
    const echo = { [header]: value, "x-amz-checksum-type": "FULL_OBJECT" };
    expect((await put(algorithm, { [header]: value })).headers).toMatchObject(echo);
    expect((await put(algorithm, trailed(header), chunked("9"))).headers).toMatchObject(echo);
    expect((await put(algorithm, { [header]: value }, "123456780")).outcome).toBe("400 BadDigest");
    expect((await put(algorithm, trailed(header), chunked("0"))).outcome).toBe("400 BadDigest");
    expect(await annotationText(knowingAll(), object, algorithm)).toBe("123456789");
  });

  it("agrees with the SDK's own on a long payload, and is kept", async () => {
    const s3 = knowingAll();
    const named = { ...object, AnnotationName: `long-${algorithm}` };
    const AnnotationPayload = Array.from({ length: 30_000 }, (_, index) => index).join("é");
    const sent = await s3.putObjectAnnotation({ ...named, AnnotationPayload, ChecksumAlgorithm: algorithm as never });
    const got = await s3.getObjectAnnotation({ ...named, ChecksumMode: "ENABLED" });
    const field = `Checksum${algorithm}` as "ChecksumCRC32";
    expect(await got.AnnotationPayload!.transformToString()).toBe(AnnotationPayload);
    expect(got[field]).toHaveLength(value.length);
    expect(got[field]).toBe(sent[field]);
    const listed = await s3.listObjectAnnotations({ ...object, AnnotationPrefix: named.AnnotationName });
    expect(listed.Annotations![0]!.ChecksumAlgorithm).toEqual([algorithm]);
  });
});

describe("checksums", () => {
  it("default to CRC64NVME, with or without Content-MD5", async () => {
    for (const headers of [{}, { "content-md5": "JfnnlDI7RTiF9RgfG2JNCw==" }] as Record<string, string>[]) {
      expect((await put("plain", headers)).headers["x-amz-checksum-crc64nvme"]).toBe("rosUhgp5mIg=");
    }
  });

  it.each<[Record<string, string>, string]>([
    [{ "content-md5": "AAAAAAAAAAAAAAAAAAAAAA==" }, "400 BadDigest"],
    [{ "content-md5": "25f9e794323b453885f5181f1b624d0b" }, "400 InvalidDigest"],
    [{ "x-amz-checksum-crc32": "y/Q5Jg==", "x-amz-checksum-crc32c": "4waSgw==" }, "400 InvalidRequest"],
    [{ "x-amz-checksum-crc32": "y/Q5Jg==", "x-amz-trailer": "x-amz-checksum-crc32c" }, "400 InvalidRequest"],
    [{ "x-amz-checksum-crc32": "cbf43926" }, "400 InvalidRequest"],
    [{ "x-amz-sdk-checksum-algorithm": "SHA256" }, "400 InvalidRequest"],
    [{ "x-amz-sdk-checksum-algorithm": "ADLER32" }, "400 InvalidRequest"],
    [{ "x-amz-trailer": "x-amz-checksum-crc32" }, "400 MalformedTrailerError"],
  ])("refuse %j with %s", async (headers, expected) => {
    expect((await put("refused", headers)).outcome).toBe(expected);
    await expect(annotationText(endpoint.s3, object, "refused")).rejects.toMatchObject({ name: "NoSuchAnnotation" });
  });

  it.each([
    ["ends early", "9", "9\r\n1234", "400 IncompleteBody"],
    ["has no final chunk", "9", "9\r\n123456789\r\n", "400 IncompleteBody"],
    [
      "is shorter than declared",
      "10",
      "9\r\n123456789\r\n0\r\nx-amz-checksum-crc32:y/Q5Jg==\r\n\r\n",
      "400 IncompleteBody",
    ],
    ["is not framed", "9", "plain text\r\n", "400 InvalidRequest"],
    ["lacks its trailer", "9", "9\r\n123456789\r\n0\r\n\r\n", "400 MalformedTrailerError"],
    [
      "has another trailer",
      "9",
      "9\r\n123456789\r\n0\r\nx-amz-checksum-crc32c:4waSgw==\r\n\r\n",
      "400 MalformedTrailerError",
    ],
  ])("refuse an aws-chunked body that %s", async (_, size, body, expected) => {
    expect((await put("refused", trailed("x-amz-checksum-crc32", size), body)).outcome).toBe(expected);
  });
});
