// Multipart uploads.
import { setTimeout as sleep } from "node:timers/promises";
import { CUSTOMER_KEY, sourceOf, uploadParts } from "../../support/objects.js";
import { outcome } from "../../support/s3.js";
import { type Difference, type Direct, elsewhere, OK } from "./difference.js";

type Parts = { PartNumber: number; ETag?: string }[];

const begin = ({ s3, object }: Direct, bodies = ["a"], input = {}) => uploadParts(s3, object, bodies, input);

async function withChecksum({ s3, object }: Direct, change = {}) {
  const { UploadId } = await s3.createMultipartUpload({ ...object, ChecksumAlgorithm: "CRC32" });
  const part = { PartNumber: 1, ChecksumCRC32: "NhCmhg==" };
  const { ETag } = await s3.uploadPart({ ...object, ...part, UploadId, Body: "hello" });
  return { ...object, UploadId, MultipartUpload: { Parts: [{ ...part, ETag, ...change }] } };
}

const refusedParts = (reason: string, refusal: string, listed: (parts: Parts) => Parts): Difference => [
  reason,
  refusal,
  async (direct) => {
    const upload = await begin(direct, ["a", "b"]);
    const MultipartUpload = { Parts: listed(upload.MultipartUpload.Parts) };
    return outcome(direct.s3.completeMultipartUpload({ ...upload, MultipartUpload }));
  },
];

// biome-ignore format: one difference to a paragraph
export const UPLOADS: Record<string, Difference> = {
  "small-parts": refusedParts("It accepts a small part before the last", "400 EntityTooSmall", (parts) => parts),
  "part-order": refusedParts("It checks the size of parts before their order", "400 InvalidPartOrder", (parts) => parts.reverse()),
  "no-parts": refusedParts("It has a code of its own for a completion without parts", "400 MalformedXML", () => []),

  "upload-date": ["An object is dated from its completion, and not from when its upload began", true,
    async (direct) => {
      const upload = await begin(direct);
      const begun = Date.now();
      await sleep(1100);
      await direct.s3.completeMultipartUpload(upload);
      return Number((await direct.s3.headObject(upload)).LastModified) <= begun;
    }],

  "upload-etag": ["A completion's ETag is empty, or not the one that the object then has", true,
    async (direct) => (await direct.s3.completeMultipartUpload(await begin(direct))).ETag === (await direct.s3.headObject(direct.object)).ETag],

  "upload-checksums": ["It ignores a completion's checksum, or has a code of its own for a wrong one", "400 BadDigest",
    async (direct) => outcome(direct.s3.completeMultipartUpload({ ...(await begin(direct)), ChecksumCRC32C: "AAAAAQ==" }))],

  "part-checksum": ["It does not give the checksum of a part", "NhCmhg==",
    async (direct) => {
      const upload = await withChecksum(direct);
      await direct.s3.completeMultipartUpload(upload);
      return (await direct.s3.headObject({ ...upload, PartNumber: 1, ChecksumMode: "ENABLED" })).ChecksumCRC32;
    }],

  "listed-checksums": ["It judges the checksums in a completion's list in its own way", ["400 InvalidPart", "400 InvalidPart", "400 InvalidRequest"],
    async (direct) => {
      const results = [];
      for (const change of [{ ChecksumCRC32: "AAAAAQ==" }, { ChecksumCRC32C: "AAAAAQ==" }, { ChecksumCRC32: undefined }]) {
        results.push(await outcome(direct.s3.completeMultipartUpload(await withChecksum(direct, change))));
      }
      return results;
    }],

  "upload-condition": ["It ignores If-None-Match on a completion", "412 PreconditionFailed",
    async (direct) => outcome(direct.s3.completeMultipartUpload({ ...(await begin(direct)), IfNoneMatch: "*" }))],

  "part-key": ["It does not refuse a part under another SSE-C key as S3 does", "then 400 InvalidRequest",
    async (direct) => {
      const part = { ...(await begin(direct, [], CUSTOMER_KEY)), ...CUSTOMER_KEY, SSECustomerKey: "w".repeat(32) };
      return `then ${await outcome(direct.s3.uploadPart({ ...part, PartNumber: 1, Body: "x" }))}`;
    }],

  "upload-tags": ["It loses the tags of a multipart upload", [{ Key: "a", Value: "1" }],
    async (direct) => {
      await direct.s3.completeMultipartUpload(await begin(direct, ["a"], { Tagging: "a=1" }));
      return (await direct.s3.getObjectTagging(direct.object)).TagSet;
    }],

  "repeated-completion": ["It refuses a repeated completion", OK,
    async (direct) => {
      const upload = await begin(direct);
      await direct.s3.completeMultipartUpload(upload);
      return outcome(direct.s3.completeMultipartUpload(upload));
    }],

  "aborted-upload": ["An aborted upload is not NoSuchUpload", "404 NoSuchUpload",
    async (direct) => {
      const upload = await begin(direct);
      await direct.s3.abortMultipartUpload(upload);
      return outcome(direct.s3.listParts(upload));
    }],

  "part-listing": ["It does not replace a part, lists the replaced one too, or does not page parts", [[5, 1], true],
    async (direct) => {
      const upload = await begin(direct, ["a", "b"]);
      await direct.s3.uploadPart({ ...upload, PartNumber: 1, Body: "hello" });
      const [all, one] = await Promise.all([1000, 1].map((MaxParts) => direct.s3.listParts({ ...upload, MaxParts })));
      return [all!.Parts?.map(({ Size }) => Size), one!.IsTruncated];
    }],

  "upload-listing": ["It does not page uploads by prefix, key and age", [7, 0, 1, 2, 3, 4, 5, 6],
    async ({ s3, Bucket }) => {
      const ids: unknown[] = [];
      for (const name of "bbbbbbba") ids.push((await s3.createMultipartUpload({ Bucket, Key: `p/${name}` })).UploadId);
      const seen = [];
      for (let markers = {}, more = true; more && seen.length < 9; ) {
        const page = await s3.listMultipartUploads({ Bucket, Prefix: "p/", MaxUploads: 1, ...markers });
        seen.push(ids.indexOf(page.Uploads?.length === 1 && page.Uploads[0]!.UploadId));
        markers = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
        more = page.IsTruncated!;
      }
      return seen;
    }],

  "one-part": ["It cannot read an object by part", 1,
    async (direct) => {
      await direct.s3.completeMultipartUpload(await begin(direct));
      return (await direct.s3.getObject({ ...direct.object, PartNumber: 1 })).PartsCount;
    }],

  "part-copy": ["It lacks UploadPartCopy, or has a code of its own for a range beyond the source", "400 InvalidArgument",
    async ({ s3, object }) => {
      const part = { ...(await uploadParts(s3, elsewhere(object), [])), PartNumber: 1 };
      return outcome(s3.uploadPartCopy({ ...part, CopySource: sourceOf(object), CopySourceRange: "bytes=0-5" }));
    }],
};
