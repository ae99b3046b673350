import { describe, expect, it } from "vitest";
import { CUSTOMER_KEY, freshKey, MIB, sourceOf, uploadParts, useBucket } from "../support/objects.js";
import { pathOf, send } from "../support/raw.js";
import { newBucket, newObject, outcome, useEndpoint } from "../support/wire.js";

// The emulators lack most of this, so behind `lambda` and `origin` it shows that each call is forwarded.
const endpoint = useEndpoint({ strictS3: true });
const Bucket = useBucket(endpoint);

/** A composite upload of 5 MiB and then "hello". A Function URL cannot carry the first part. */
async function twoParts() {
  const object = freshKey(Bucket);
  const { UploadId } = await endpoint.s3.createMultipartUpload({ ...object, ChecksumAlgorithm: "CRC32" });
  const Parts = [];
  for (const [index, Body] of [Buffer.alloc(5 * MIB), "hello"].entries()) {
    const [s3, PartNumber] = [endpoint.assembly === "lambda" ? endpoint.direct! : endpoint.s3, index + 1];
    const { ETag, ChecksumCRC32 } = await s3.uploadPart({ ...object, UploadId, PartNumber, Body });
    Parts.push({ PartNumber, ETag, ChecksumCRC32 });
  }
  return { ...object, UploadId, MultipartUpload: { Parts } };
}

describe("the checksum of a part", () => {
  it("comes with that part, and with the object's attributes", async () => {
    const { s3 } = endpoint;
    const upload = await twoParts();
    await s3.completeMultipartUpload(upload);
    expect((await s3.headObject({ ...upload, PartNumber: 2, ChecksumMode: "ENABLED" })).ChecksumCRC32).toBe("NhCmhg==");
    const { ObjectParts } = await s3.getObjectAttributes({
      ...upload,
      ObjectAttributes: ["ObjectParts"],
      PartNumberMarker: "1",
    });
    expect(ObjectParts).toMatchObject({
      TotalPartsCount: 2,
      IsTruncated: false,
      Parts: [{ PartNumber: 2, Size: 5, ChecksumCRC32: "NhCmhg==" }],
    });
  });

  it("must be listed, and right, in a completion whose parts have no gap", async () => {
    const upload = await twoParts();
    const [first, last] = upload.MultipartUpload.Parts;
    const complete = (...Parts: any[]) =>
      outcome(endpoint.s3.completeMultipartUpload({ ...upload, MultipartUpload: { Parts } }));
    expect([
      await complete(first, { ...last, ChecksumCRC32: "AAAAAQ==" }),
      await complete(first, { ...last, ChecksumCRC32C: "AAAAAQ==" }),
      await complete(first, { ...last, ChecksumCRC32: undefined }),
      await complete(last),
    ]).toEqual(["400 InvalidPart", "400 InvalidPart", "400 InvalidRequest", "400 InvalidPartOrder"]);
  });
});

it("GetObjectAttributes gives what is asked for", async () => {
  const { $metadata: _, ...attributes } = await endpoint.s3.getObjectAttributes({
    ...(await newObject(endpoint.s3, { Bucket })),
    ObjectAttributes: ["ETag", "ObjectSize", "Checksum", "ObjectParts"],
  });
  expect(attributes).toEqual({
    ETag: "5d41402abc4b2a76b9719d911017c592",
    ObjectSize: 5,
    Checksum: { ChecksumCRC32: "NhCmhg==", ChecksumType: "FULL_OBJECT" },
    LastModified: expect.any(Date),
  });
});

it("a part under another SSE-C key is a bad request", async () => {
  const upload = await uploadParts(endpoint.s3, freshKey(Bucket), [], CUSTOMER_KEY);
  const part = { ...upload, ...CUSTOMER_KEY, SSECustomerKey: "w".repeat(32), PartNumber: 1, Body: "x" };
  expect(await outcome(endpoint.s3.uploadPart(part))).toBe("400 InvalidRequest");
});

it("a copy into a suspended bucket names the null version, and a marker allows only DELETE", async () => {
  const { s3 } = endpoint;
  const target = freshKey(await newBucket(s3, { versioned: true }));
  const { VersionId } = await s3.deleteObject(await newObject(s3, target));
  const marker = await send(endpoint, { method: "GET", target: `${pathOf(target)}?versionId=${VersionId}` });
  await s3.putBucketVersioning({ ...target, VersioningConfiguration: { Status: "Suspended" } });
  const copy = await s3.copyObject({ ...target, CopySource: sourceOf(await newObject(s3, { Bucket })) });
  expect([marker.headers.allow, copy.VersionId]).toEqual(["DELETE", "null"]);
});

it("metadata without a name is counted, and not shown", async () => {
  const head = await endpoint.s3.headObject(await newObject(endpoint.s3, { Bucket, Metadata: { "": "v", a: "1" } }));
  expect([head.Metadata, head.MissingMeta]).toEqual([{ a: "1" }, 1]);
});
