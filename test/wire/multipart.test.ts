import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { annotatedObject, avoid, freshKey, MIB, sourceOf, uploadParts, useBucket } from "../support/objects.js";
import { pathOf, send } from "../support/raw.js";
import { annotate, annotationNames, newObject, objectText, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();
const Bucket = useBucket(endpoint);
const FULL_PART = Buffer.alloc(5 * MIB, "a");

/** A full part is more than a Function URL takes, so where there is a store behind the endpoint it goes there. */
const forLargeParts = ({ s3, direct, assembly } = endpoint) => (assembly === "lambda" ? direct! : s3);

describe("a multipart upload", () => {
  it("joins its parts, under an ETag made of theirs", async () => {
    const object = freshKey(Bucket);
    const upload = await uploadParts(forLargeParts(), object, [FULL_PART, "hello"]);
    expect(await outcome(endpoint.s3.getObject(object))).toBe("404 NoSuchKey");
    expect(await endpoint.s3.completeMultipartUpload(upload)).toMatchObject({
      ...object,
      ETag: '"7cbb08aa3c3309d6882c18fcecc4bee7-2"',
    });

    const seam = await endpoint.s3.getObject({ ...object, Range: `bytes=${5 * MIB - 2}-` });
    expect(await seam.Body!.transformToString()).toBe("aahello");
    const last = await endpoint.s3.getObject({ ...object, PartNumber: 2 });
    expect([last.PartsCount, await last.Body!.transformToString()]).toEqual([2, "hello"]);
  });

  it("dates its object from when it began", async () => {
    await avoid(endpoint, "ministack", "moto"); // They date it from its completion.
    const { s3 } = endpoint;
    const upload = await uploadParts(s3, freshKey(Bucket), ["hello"]);
    const { Uploads } = await s3.listMultipartUploads({ Bucket, Prefix: upload.Key });
    await sleep(1000);
    await s3.completeMultipartUpload(upload);
    expect((await s3.headObject(upload)).LastModified?.toUTCString()).toBe(Uploads?.[0]?.Initiated?.toUTCString());
  });

  it("keeps the last upload of a part, and lists parts by page", async () => {
    const { s3 } = endpoint;
    const { MultipartUpload: _, ...upload } = await uploadParts(s3, freshKey(Bucket), ["a", "bb", "ccc"]);
    await s3.uploadPart({ ...upload, PartNumber: 2, Body: "hello" });
    expect((await s3.listParts(upload)).Parts?.map(({ Size }) => Size)).toEqual([1, 5, 3]);
    const first = await s3.listParts({ ...upload, MaxParts: 2 });
    expect(first).toMatchObject({
      IsTruncated: true,
      Parts: [
        { PartNumber: 1, Size: 1 },
        { PartNumber: 2, Size: 5, ETag: '"5d41402abc4b2a76b9719d911017c592"' },
      ],
    });
    const rest = await s3.listParts({ ...upload, PartNumberMarker: first.NextPartNumberMarker });
    expect(rest).toMatchObject({ IsTruncated: false, Parts: [{ PartNumber: 3, Size: 3 }] });
  });

  it("is listed until it is aborted, which leaves the object and its annotations", async () => {
    const { s3 } = endpoint;
    const object = await annotatedObject(s3, { Bucket });
    const upload = await uploadParts(s3, object, ["new"]);
    const listed = async () => (await s3.listMultipartUploads({ Bucket, Prefix: object.Key })).Uploads;
    expect(await listed()).toMatchObject([{ Key: object.Key, UploadId: upload.UploadId }]);
    expect((await s3.abortMultipartUpload(upload)).$metadata.httpStatusCode).toBe(204);
    expect(await listed()).toBeUndefined();
    expect(await outcome(s3.listParts(upload))).toBe("404 NoSuchUpload");
    expect([await objectText(s3, object), await annotationNames(s3, object)]).toEqual(["hello", ["a"]]);
  });

  it("takes no part and no completion once it is aborted", async () => {
    await avoid(endpoint, "moto"); // It answers 500.
    const { s3 } = endpoint;
    const upload = await uploadParts(s3, freshKey(Bucket), ["a"]);
    await s3.abortMultipartUpload(upload);
    expect(await outcome(s3.uploadPart({ ...upload, PartNumber: 2, Body: "b" }))).toBe("404 NoSuchUpload");
    expect(await outcome(s3.completeMultipartUpload(upload))).toBe("404 NoSuchUpload");
  });

  it("is listed by page, in order of key and then of age", async () => {
    await avoid(endpoint, "ministack", "moto"); // MiniStack orders a key's uploads by id, and moto does not page them.
    const { s3 } = endpoint;
    const ids = [];
    // So many that no order by id could be right by chance.
    for (const Key of ["paged/b", ...Array(8).fill("paged/a")])
      ids.push((await s3.createMultipartUpload({ Bucket, Key })).UploadId);
    const seen = [];
    for (let markers = {}, more = true; more; ) {
      const page = await s3.listMultipartUploads({ Bucket, Prefix: "paged/", MaxUploads: 1, ...markers });
      seen.push(page.Uploads?.map(({ UploadId }) => UploadId));
      markers = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
      more = page.IsTruncated!;
    }
    expect(seen).toEqual([...ids.slice(1), ids[0]].map((id) => [id]));
  });

  it.each([
    ["COMPOSITE", "FKTmaw==-1"],
    ["FULL_OBJECT", "NhCmhg=="],
  ] as const)("has a %s checksum", async (ChecksumType, ChecksumCRC32) => {
    await avoid(endpoint, "ministack", "moto"); // moto checks neither type, and MiniStack lacks FULL_OBJECT.
    const { s3 } = endpoint;
    const object = freshKey(Bucket);
    const { UploadId } = await s3.createMultipartUpload({ ...object, ChecksumAlgorithm: "CRC32", ChecksumType });
    const { ETag } = await s3.uploadPart({ ...object, UploadId, PartNumber: 1, Body: "hello" });
    const MultipartUpload = { Parts: [{ PartNumber: 1, ETag, ChecksumCRC32: "NhCmhg==" }] };
    const complete = (ChecksumCRC32: string) =>
      s3.completeMultipartUpload({ ...object, UploadId, MultipartUpload, ChecksumCRC32, ChecksumType });
    expect(await outcome(complete("AAAAAQ=="))).toBe("400 BadDigest");
    expect(await complete(ChecksumCRC32)).toMatchObject({ ChecksumCRC32, ChecksumType });
    expect(await s3.headObject({ ...object, ChecksumMode: "ENABLED" })).toMatchObject({ ChecksumCRC32, ChecksumType });
  });

  it.each([
    ["PUT", "uploadId=1", "400 InvalidArgument"],
    ["PUT", "uploadId=1&partNumber=0", "400 InvalidArgument"],
    ["PUT", "uploadId=1&partNumber=10001", "400 InvalidArgument"],
    ["PUT", "uploadId=&partNumber=1", "404 NoSuchUpload"],
    ["PUT", "partNumber=1", "501 NotImplemented"],
    ["DELETE", "uploadId=", "404 NoSuchUpload"],
  ])("never lets %s ?%s reach the object", async (method, query, refusal) => {
    const object = await newObject(endpoint.s3, { Bucket });
    expect((await send(endpoint, { method, target: `${pathOf(object)}?${query}`, body: "part" })).outcome).toBe(
      refusal,
    );
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });
});

describe("CompleteMultipartUpload", () => {
  type Parts = { PartNumber: number; ETag?: string }[];

  it.each<[string, (parts: Parts) => Parts, string]>([
    ["a small part before the last", (parts) => parts, "400 EntityTooSmall"],
    ["parts out of order", (parts) => parts.reverse(), "400 InvalidPartOrder"],
    ["another ETag", () => [{ PartNumber: 1, ETag: '"other"' }], "400 InvalidPart"],
    ["a part that was not uploaded", ([first]) => [{ ...first, PartNumber: 3 }], "400 InvalidPart"],
    ["no part", () => [], "400 MalformedXML"],
  ])("refuses %s, and keeps the old object's annotations", async (_, listed, refusal) => {
    await avoid(endpoint, "ministack", "moto"); // MiniStack checks only ETags, and moto not the order.
    const { s3 } = endpoint;
    const object = await annotatedObject(s3, { Bucket });
    const upload = await uploadParts(s3, object, ["a", "b"]);
    const MultipartUpload = { Parts: listed(upload.MultipartUpload.Parts) };
    expect(await outcome(s3.completeMultipartUpload({ ...upload, MultipartUpload }))).toBe(refusal);
    expect([await objectText(s3, object), await annotationNames(s3, object)]).toEqual(["hello", ["a"]]);
  });

  it("never ignores a checksum of the whole", async () => {
    await avoid(endpoint, "ministack", "moto"); // They do.
    const { s3 } = endpoint;
    const plain = await uploadParts(s3, freshKey(Bucket), ["hello"]);
    expect(await outcome(s3.completeMultipartUpload({ ...plain, ChecksumCRC32C: "AAAAAQ==" }))).toBe("400 BadDigest");
    const other = await uploadParts(s3, freshKey(Bucket), ["hello"], { ChecksumAlgorithm: "CRC32" });
    expect(await outcome(s3.completeMultipartUpload({ ...other, ChecksumCRC32C: "AAAAAQ==" }))).toBe(
      "400 InvalidRequest",
    );
  });

  it("honours If-None-Match", async () => {
    const upload = await uploadParts(endpoint.s3, await newObject(endpoint.s3, { Bucket }), ["new"]);
    const completion = endpoint.s3.completeMultipartUpload({ ...upload, IfNoneMatch: "*" });
    expect(await outcome(completion)).toBe("412 PreconditionFailed");
  });

  it("drops the annotations of the object it replaces, even one made of the same parts", async () => {
    const { s3 } = endpoint;
    const object = await annotatedObject(s3, { Bucket });
    // Several, so that two of them surely share a second.
    const uploads = [];
    while (uploads.length < 5) uploads.push(await uploadParts(s3, object, ["new"]));
    for (const upload of uploads) {
      await s3.completeMultipartUpload(upload);
      expect(await annotationNames(s3, object)).toEqual([]);
      await annotate(s3, object, "b");
    }
  });

  it("answers a repeat as it did the first time, and keeps the annotations written since", async () => {
    const { s3 } = endpoint;
    const object = freshKey(Bucket);
    const upload = await uploadParts(s3, object, ["hello"]);
    const { ETag } = await s3.completeMultipartUpload(upload);
    await annotate(s3, object, "a");
    expect((await s3.completeMultipartUpload(upload)).ETag).toBe(ETag);
    expect(await annotationNames(s3, object)).toEqual(["a"]);
  });
});

describe("UploadPartCopy", () => {
  it("copies a range of the source, and none of its annotations", async () => {
    const { s3 } = endpoint;
    const CopySource = sourceOf(await annotatedObject(s3, { Bucket }));
    const object = freshKey(Bucket);
    const upload = { ...object, UploadId: (await s3.createMultipartUpload(object)).UploadId };
    const part = await s3.uploadPartCopy({ ...upload, PartNumber: 1, CopySource, CopySourceRange: "bytes=1-3" });
    const Parts = [{ PartNumber: 1, ETag: part.CopyPartResult?.ETag }];
    await s3.completeMultipartUpload({ ...upload, MultipartUpload: { Parts } });
    expect([await objectText(s3, object), await annotationNames(s3, object)]).toEqual(["ell", []]);
  });

  it("refuses a range or a condition that the source does not meet", async () => {
    await avoid(endpoint, "moto"); // It checks neither.
    const { s3 } = endpoint;
    const CopySource = sourceOf(await newObject(s3, { Bucket }));
    const part = { ...(await uploadParts(s3, freshKey(Bucket), [])), PartNumber: 1, CopySource };
    expect(await outcome(s3.uploadPartCopy({ ...part, CopySourceRange: "bytes=0-5" }))).toBe("400 InvalidArgument");
    expect(await outcome(s3.uploadPartCopy({ ...part, CopySourceIfMatch: '"other"' }))).toBe("412 PreconditionFailed");
  });
});
