// How a request names its bucket, its key and its parameters.
import { describe, expect, it } from "vitest";
import { freshKey, uploadParts, useBucket } from "../support/objects.js";
import { pathOf, send, sendUnsigned, sign } from "../support/raw.js";
import { annotationNames, newBucket, newObject, objectText, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint({ signedHosts: ["notes.example.com", "eu.notes.example.com"] });
const Bucket = useBucket(endpoint);

describe("a bucket in the host name", () => {
  it.each(["localhost:4580", "notes.example.com", "eu.notes.example.com", "LOCALHOST.", "s3.localhost"])(
    "before %s is the bucket, whatever the key begins with",
    async (name) => {
      const other = await newObject(endpoint.s3, { Key: "x" });
      const [headers, target] = [{ host: `${Bucket}.${name}` }, `/${other.Bucket}/x`];
      await send(endpoint, { method: "PUT", target, headers, body: name });
      await send(endpoint, { method: "PUT", target: `${target}?annotation&annotationName=a`, headers, body: "note" });
      const mine = { Bucket, Key: `${other.Bucket}/x` };
      expect([await objectText(endpoint.s3, mine), await annotationNames(endpoint.s3, mine)]).toEqual([name, ["a"]]);
      expect(await objectText(endpoint.s3, other)).toBe("hello");
      expect((await send(endpoint, { method: "GET", target: "/", headers })).text).toContain(`<Key>${mine.Key}</Key>`);
    },
  );

  it.each(["eu.notes.example.com", "s3.localhost", "bucket.example.org"])("is not read from %s", async (host) => {
    const target = pathOf(await newObject(endpoint.s3, { Bucket }));
    expect((await send(endpoint, { method: "GET", target, headers: { host } })).text).toBe("hello");
  });

  it("is the one that was signed, if a proxy rewrites the host", async () => {
    const { Key } = await newObject(endpoint.s3, { Bucket });
    const host = `${Bucket}.notes.example.com`;
    const signed = await sign(endpoint, { method: "GET", target: `/${Key}`, headers: { host } });
    const through = (more: object) =>
      sendUnsigned(endpoint, { ...signed, headers: { ...signed.headers, host: "inner", ...more } });
    expect((await through({ "x-forwarded-host": host, "x-amz-cf-id": "added by CloudFront" })).text).toBe("hello");
    expect((await through({ "x-forwarded-host": `x${host}` })).outcome).toBe("403 SignatureDoesNotMatch");
  });

  it("shows in the Location of a completed upload, as the path does", async () => {
    const object = { Bucket, Key: "a b" };
    const completed = await endpoint.s3.completeMultipartUpload(await uploadParts(endpoint.s3, object, ["x"]));
    expect(completed.Location).toBe(`${endpoint.url}/${Bucket}/a%20b`);
    const { UploadId, MultipartUpload } = await uploadParts(endpoint.s3, object, ["y"]);
    const part = `<Part><PartNumber>1</PartNumber><ETag>${MultipartUpload.Parts[0]!.ETag}</ETag><ChecksumSHA1/></Part>`;
    const { text } = await send(endpoint, {
      method: "POST",
      target: `/a%20b?uploadId=${encodeURIComponent(UploadId!)}`,
      headers: { host: `${Bucket}.notes.example.com`, "x-forwarded-proto": "https" },
      body: `<CompleteMultipartUpload>${part}</CompleteMultipartUpload>`,
    });
    expect(text).toContain(`<Location>https://${Bucket}.notes.example.com/a%20b</Location>`);
  });
});

describe("a plus sign", () => {
  const Bucket = useBucket(endpoint, {}, async (s3, Bucket) => {
    for (const Key of ["q 1", "q+1"]) await newObject(s3, { Bucket, Key, Body: Key });
  });

  it.each([
    ["q+1", "q 1"],
    ["q%2B1", "q+1"],
  ])("in the copy source %s names %j", async (source, key) => {
    const target = freshKey(Bucket);
    await endpoint.s3.copyObject({ ...target, CopySource: `${Bucket}/${source}` });
    expect(await objectText(endpoint.s3, target)).toBe(key);
  });

  it.each([
    ["q%201", "q 1"],
    ["q%2B1", "q+1"],
    ["q+1", "q+1"],
  ])("in a path signed as %s names %j", async (as, key) => {
    const signed = await sign(endpoint, { method: "GET", target: `/${Bucket}/${as}` });
    expect((await sendUnsigned(endpoint, { ...signed, target: `/${Bucket}/q+1` })).text).toBe(key);
  });
});

describe("a listing", () => {
  const keysIn = (text: string) => [...text.matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => key);

  it("takes the first of a repeated parameter, leaves out an empty one, and prefers a token to start-after", async () => {
    const Bucket = await newBucket(endpoint.s3);
    for (const Key of ["a", "b", "c"]) await newObject(endpoint.s3, { Bucket, Key });
    const list = async (query: string) =>
      (await send(endpoint, { method: "GET", target: `/${Bucket}?list-type=2&${query}` })).text;
    expect(keysIn(await list("max-keys=2&max-keys=1"))).toEqual(["a", "b"]);
    expect(keysIn(await list("max-keys=&continuation-token=&encoding-type="))).toEqual(["a", "b", "c"]);
    const ContinuationToken = (await endpoint.s3.listObjectsV2({ Bucket, MaxKeys: 1 })).NextContinuationToken;
    const { Contents, StartAfter } = await endpoint.s3.listObjectsV2({ Bucket, ContinuationToken, StartAfter: "b" });
    expect([Contents?.map(({ Key }) => Key), StartAfter || undefined]).toEqual([["b", "c"], undefined]);
  });
});

it("/_health needs no signature, and is a key like any other in a bucket", async () => {
  expect((await sendUnsigned(endpoint, { method: "GET", target: "/_health" })).outcome).toBe("200");
  await newObject(endpoint.s3, { Bucket, Key: "_health" });
  const request = { method: "GET", target: "/_health", headers: { host: `${Bucket}.localhost` } };
  expect([(await sendUnsigned(endpoint, request)).status, (await send(endpoint, request)).text]).toEqual([
    403,
    "hello",
  ]);
});
