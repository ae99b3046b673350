import { createHash, randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import {
  annotatedObject,
  freshKey,
  MIB,
  newVersion,
  sourceOf,
  tomorrow,
  useBucket,
  withinOneSecond,
} from "../support/objects.js";
import { open, pathOf, type RawRequest, send, sendUnsigned, sha256, sign, signerFor } from "../support/raw.js";
import {
  annotate,
  annotationNames,
  annotationText,
  assembly,
  newObject,
  type ObjectAddress,
  objectText,
  outcome,
  useEndpoint,
} from "../support/wire.js";

// The embedded store has no other door, so there the store is a second server.
const endpoint = assembly === "local" ? useEndpoint({ strictS3: true }, "origin") : useEndpoint();
const Bucket = useBucket(endpoint);
const versioned = useBucket(endpoint, { versioned: true });
const locked = useBucket(endpoint, { ObjectLockEnabledForBucket: true });

const names = (object: ObjectAddress) => annotationNames(endpoint.s3, object);

describe("a write that goes straight to the store", () => {
  it("makes an object that can be annotated, and that annotations leave as it is", async () => {
    const direct = endpoint.direct!;
    const object = await newObject(direct, { Bucket, Key: "untouched", Metadata: { a: "1" } });
    const stored = async () => {
      const { ETag, LastModified, Metadata } = await direct.headObject(object);
      const { Contents } = await direct.listObjectsV2({ Bucket });
      return [ETag, LastModified, Metadata, Contents?.map(({ Key }) => Key)];
    };
    const before = await stored();
    await Promise.all([annotate(endpoint.s3, object, "a"), annotate(endpoint.s3, object, "b")]);
    await endpoint.s3.deleteObjectAnnotation({ ...object, AnnotationName: "b" });
    expect([await names(object), await stored()]).toEqual([["a"], before]);
  });

  it("hides the annotations at once if it overwrites with other bytes", async () => {
    const object = await annotatedObject(endpoint.s3, { Bucket });
    await newObject(endpoint.direct!, { ...object, Body: "HELLO" });
    expect(await outcome(annotationText(endpoint.s3, object, "a"))).toBe("404 NoSuchAnnotation");
    await annotate(endpoint.s3, object, "b");
    expect(await names(object)).toEqual(["b"]);
  });

  it("hides them if it overwrites with the same bytes in a later second", async () => {
    const object = await annotatedObject(endpoint.s3, { Bucket });
    await sleep(1000);
    await newObject(endpoint.direct!, object);
    expect(await names(object)).toEqual([]);
  });

  it("cannot be seen if it has the same bytes and the same second", async () => {
    const object = await withinOneSecond(endpoint.s3, Bucket, (object) => newObject(endpoint.direct!, object));
    expect(await names(object)).toEqual(["a"]);
  });

  it("hides them if it deletes", async () => {
    const object = await annotatedObject(endpoint.s3, { Bucket });
    await endpoint.direct!.deleteObject(object);
    expect(await outcome(names(object))).toBe("404 NoSuchKey");
  });

  it("carries none if it copies", async () => {
    const [source, target] = [await annotatedObject(endpoint.s3, { Bucket }), freshKey(Bucket)];
    await endpoint.direct!.copyObject({ ...target, CopySource: sourceOf(source) });
    expect([await names(source), await names(target)]).toEqual([["a"], []]);
  });

  it("leaves them with their version, whatever comes and goes above it", async () => {
    const direct = endpoint.direct!;
    const object = freshKey(versioned);
    const first = await newVersion(direct, object);
    await annotate(endpoint.s3, object, "a");
    const second = await newVersion(direct, object);
    expect([await names(object), await names(first)]).toEqual([[], ["a"]]);
    const marker = { ...object, VersionId: (await direct.deleteObject(object)).VersionId };
    expect(await outcome(names(object))).toBe("404 NoSuchKey");
    for (const version of [marker, second]) await direct.deleteObject(version);
    expect(await names(object)).toEqual(["a"]);
  });

  it("binds the very next annotation call if it sets a lock", async () => {
    const object = await annotatedObject(endpoint.s3, { Bucket: locked });
    await endpoint.direct!.putObjectRetention({
      ...object,
      Retention: { Mode: "GOVERNANCE", RetainUntilDate: tomorrow() },
    });
    expect(await outcome(annotate(endpoint.s3, object, "b"))).toBe("403 AccessDenied");
  });

  it("shares tags and metadata with the endpoint", async () => {
    const object = await newObject(endpoint.s3, { Bucket, Tagging: "k=v", Metadata: { a: "1" } });
    expect((await endpoint.direct!.getObjectTagging(object)).TagSet).toEqual([{ Key: "k", Value: "v" }]);
    expect((await endpoint.direct!.headObject(object)).Metadata).toEqual({ a: "1" });
  });
});

describe("a large upload", () => {
  // Over 6 MiB a body is held on disk while it is verified. A Function URL takes nothing so large.
  const bytes = randomBytes(assembly === "lambda" ? 3 * MIB : 7 * MIB + 1);
  const chunked = { "content-encoding": "aws-chunked", "x-amz-decoded-content-length": String(bytes.length) };
  const frame = (data: Buffer, extension = "") =>
    Buffer.concat([Buffer.from(`${data.length.toString(16)}${extension}\r\n`), data, Buffer.from("\r\n")]);

  async function expectUntouched(object: ObjectAddress) {
    expect([await objectText(endpoint.direct!, object), await names(object)]).toEqual(["hello", ["a"]]);
  }

  it.each([
    ["a header", () => bytes],
    ["a trailer", () => Readable.from([bytes])],
  ])("arrives whole with its checksum in %s", async (_, body) => {
    const input = { Bucket, Body: body(), ContentLength: bytes.length, ContentEncoding: "identity" };
    const object = await newObject(endpoint.s3, input);
    const got = await send(endpoint, { method: "GET", target: pathOf(object) });
    expect([sha256(got.body), got.headers["content-encoding"]]).toEqual([sha256(bytes), "identity"]);
    expect(got.headers.etag).toBe(`"${createHash("md5").update(bytes).digest("hex")}"`);
  });

  it.each<[string, Partial<RawRequest>, string]>([
    ["checksum", { headers: { "x-amz-checksum-crc32": "AAAAAQ==" } }, "400 BadDigest"],
    ["Content-MD5", { headers: { "content-md5": "1B2M2Y8AsgTpgAmY7PhCfg==" } }, "400 BadDigest"],
    ["signed hash", { headers: { "x-amz-content-sha256": sha256("other") } }, "400 XAmzContentSHA256Mismatch"],
    [
      "trailer",
      {
        headers: {
          ...chunked,
          "x-amz-content-sha256": "STREAMING-UNSIGNED-PAYLOAD-TRAILER",
          "x-amz-trailer": "x-amz-checksum-crc32",
        },
        body: Buffer.concat([frame(bytes), Buffer.from("0\r\nx-amz-checksum-crc32:AAAAAQ==\r\n\r\n")]),
      },
      "400 BadDigest",
    ],
  ])("replaces nothing if its %s is wrong", async (_, request, refusal) => {
    const object = await annotatedObject(endpoint.s3, { Bucket });
    expect((await send(endpoint, { method: "PUT", target: pathOf(object), body: bytes, ...request })).outcome).toBe(
      refusal,
    );
    await expectUntouched(object);
  });

  it("replaces nothing if only the signature after its last byte is wrong", async () => {
    const object = await annotatedObject(endpoint.s3, { Bucket });
    const signingDate = new Date();
    const headers = { ...chunked, "x-amz-content-sha256": "STREAMING-AWS4-HMAC-SHA256-PAYLOAD" };
    const request = await sign(endpoint, { method: "PUT", target: pathOf(object), headers }, { signingDate });
    const [, scope, seed] = /Credential=[^/]+\/([^,]+),.*Signature=(\w+)/.exec(request.headers!.authorization!)!;
    const link = (previous: string, data: Buffer | string) => {
      const lines = [
        "AWS4-HMAC-SHA256-PAYLOAD",
        request.headers!["x-amz-date"],
        scope,
        previous,
        sha256(""),
        sha256(data),
      ];
      return signerFor().sign(lines.join("\n"), { signingDate });
    };
    const first = await link(seed!, bytes);
    const endingWith = async (last: string) => {
      const frames = [frame(bytes, `;chunk-signature=${first}`), frame(Buffer.alloc(0), `;chunk-signature=${last}`)];
      return (await sendUnsigned(endpoint, { ...request, body: Buffer.concat(frames) })).outcome;
    };
    expect(await endingWith("0".repeat(64))).toBe("403 SignatureDoesNotMatch");
    await expectUntouched(object);
    expect(await endingWith(await link(first, ""))).toBe("200");
  });

  it("replaces nothing if its sender hangs up", async () => {
    const object = await annotatedObject(endpoint.s3, { Bucket });
    const headers = { "content-length": String(bytes.length + 1), "x-amz-content-sha256": "UNSIGNED-PAYLOAD" };
    const { outgoing, response } = open(
      endpoint,
      await sign(endpoint, { method: "PUT", target: pathOf(object), headers }),
    );
    outgoing.write(bytes, () => outgoing.socket?.end());
    expect(
      await response.then(
        ({ status }) => status,
        () => "closed",
      ),
    ).not.toBe(200);
    await expectUntouched(object);
  });

  it("is told of the store's refusal", async () => {
    expect(await outcome(newObject(endpoint.s3, { Bucket: "not-made-either", Body: bytes }))).toBe("404 NoSuchBucket");
  });
});
