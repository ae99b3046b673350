// What clients send as they come: empty values, odd dates, and things that Sidenote lacks.
import { describe, expect, it } from "vitest";
import { annotatedObject, avoid, freshKey, sourceOf, tomorrow, useBucket } from "../support/objects.js";
import { pathOf, send, sendUnsigned } from "../support/raw.js";
import { annotationNames, newObject, objectText, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();
const Bucket = useBucket(endpoint);

describe("what is empty", () => {
  it("is as if left out, in a header", async () => {
    const object = freshKey(Bucket);
    const names =
      "acl grant-read storage-class server-side-encryption object-lock-mode object-lock-event-hold copy-source-range checksum-crc32 expected-bucket-owner";
    const headers = Object.fromEntries(names.split(" ").map((name) => [`x-amz-${name}`, ""]));
    expect((await send(endpoint, { method: "PUT", target: pathOf(object), headers, body: "new" })).outcome).toBe("200");
    const got = await send(endpoint, { method: "GET", target: pathOf(object), headers: { "if-match": "", range: "" } });
    expect(got.text).toBe("new");
  });

  it("is as if left out, in XML", async () => {
    await avoid(endpoint, "moto"); // It fails on an empty set of tags.
    const object = await newObject(endpoint.s3, { Bucket, Tagging: "a=b" });
    await send(endpoint, { method: "PUT", target: `${pathOf(object)}?tagging`, body: "<Tagging/>" });
    expect((await endpoint.s3.getObjectTagging(object)).TagSet).toEqual([]);
    const body = `<Delete><Quiet/><Object><Key>${object.Key}</Key><ETag/><Size/></Object></Delete>`;
    await send(endpoint, { method: "POST", target: `/${Bucket}?delete`, body });
    expect(await outcome(endpoint.s3.getObject(object))).toBe("404 NoSuchKey");
  });

  it.each([
    ["", "x-amz-copy-source"],
    ["?annotation&annotationName=b", "x-amz-object-if-match"],
    ["?annotation&annotationName=b", "if-match"],
  ])("never turns PUT %s with %s into a plain write", async (query, name) => {
    const object = await annotatedObject(endpoint.s3, { Bucket });
    const put = await send(endpoint, {
      method: "PUT",
      target: pathOf(object) + query,
      headers: { [name]: "" },
      body: "x",
    });
    expect(put.outcome).toMatch(/^4/);
    expect([await objectText(endpoint.s3, object), await annotationNames(endpoint.s3, object)]).toEqual([
      "hello",
      ["a"],
    ]);
  });
});

it("a date in the future is no condition", async () => {
  const object = await newObject(endpoint.s3, { Bucket });
  expect(await outcome(endpoint.s3.getObject({ ...object, IfModifiedSince: tomorrow() }))).toBe("succeeded");
  const copy = { ...freshKey(Bucket), CopySource: sourceOf(object), CopySourceIfModifiedSince: tomorrow() };
  expect(await outcome(endpoint.s3.copyObject(copy))).toBe("succeeded");
});

it.each([
  ["", { "x-amz-acl": "public-read" }, "400 AccessControlListNotSupported"],
  ["", { "x-amz-grant-read": "id=1" }, "400 AccessControlListNotSupported"],
  ["", { "x-amz-object-lock-invented": "ON" }, "501 NotImplemented"],
  ["", { "x-amz-server-side-encryption-invented": "1" }, "501 NotImplemented"],
  ["", { "x-amz-tagging": "=v" }, "400 InvalidArgument"],
  ["", { "x-amz-tagging": "a=1,b=2" }, "400 InvalidArgument"],
  ["?annotation&annotationName=b", { "x-amz-object-lock-event-hold": "ON" }, "501 NotImplemented"],
  ["?annotation&annotationName=b", { "x-amz-object-lock-legal-hold": "ON" }, "400 InvalidRequest"],
  ["?annotation&annotationName=b", { "x-amz-server-side-encryption": "aws:kms" }, "400 InvalidRequest"],
])("PUT %s with %j is %s, and changes nothing", async (query, headers, refusal) => {
  const object = await annotatedObject(endpoint.s3, { Bucket });
  expect((await send(endpoint, { method: "PUT", target: pathOf(object) + query, headers, body: "x" })).outcome).toBe(
    refusal,
  );
  expect([await objectText(endpoint.s3, object), await annotationNames(endpoint.s3, object)]).toEqual(["hello", ["a"]]);
});

it("a browser's POST is named as what is missing", async () => {
  const headers = { "content-type": "multipart/form-data; boundary=x" };
  const post = await sendUnsigned(endpoint, { method: "POST", target: `/${Bucket}`, headers, body: "--x--" });
  expect(post.outcome).toBe("501 NotImplemented");
});

it("a 405 says what is allowed", async () => {
  const { status, headers } = await send(endpoint, { method: "HEAD", target: `/${Bucket}/k?tagging` });
  expect([status, headers.allow]).toEqual([405, "PUT, GET, DELETE"]);
});
