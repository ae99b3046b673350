// Objects: conditions, ranges, metadata, tags, encryption and copies.
import { setTimeout as sleep } from "node:timers/promises";
import { CUSTOMER_KEY, HELLO_ETAG, sourceOf } from "../../support/objects.js";
import { pathOf } from "../../support/raw.js";
import { outcome } from "../../support/s3.js";
import { type Difference, type Direct, elsewhere, OK } from "./difference.js";

const FAILED = "412 PreconditionFailed";
const PAST = "Sat, 01 Jan 2000 00:00:00 GMT";

const statusOfGet = async ({ raw, object }: Direct, headers: Record<string, string>) =>
  (await raw({ method: "GET", target: pathOf(object), headers })).status;

const tag = ({ s3, object }: Direct, Key: string, Value = "v") =>
  s3.putObjectTagging({ ...object, Tagging: { TagSet: [{ Key, Value }] } });

// biome-ignore format: one difference to a paragraph
export const OBJECTS: Record<string, Difference> = {
  "put-conditions": ["It ignores conditions on an upload", FAILED,
    ({ put, object }) => outcome(put({ ...object, IfNoneMatch: "*" }))],

  "put-quoted-match": ["If-Match on an upload fails if the ETag has its quotes", OK,
    ({ put, object }) => outcome(put({ ...object, IfMatch: HELLO_ETAG }))],

  "get-conditions": ["It ignores If-Match and If-Unmodified-Since on a read", [412, 412],
    async (direct) => [await statusOfGet(direct, { "if-match": '"other"' }), await statusOfGet(direct, { "if-unmodified-since": PAST })]],

  "both-conditions": ["If-Match does not override If-Unmodified-Since", 200,
    (direct) => statusOfGet(direct, { "if-match": HELLO_ETAG, "if-unmodified-since": PAST })],

  "own-date": ["It compares If-Modified-Since with a date finer than it shows", 304,
    async (direct) => statusOfGet(direct, { "if-modified-since": (await direct.s3.headObject(direct.object)).LastModified!.toUTCString() })],

  "delete-condition": ["It ignores If-Match on a delete", FAILED,
    ({ s3, object }) => outcome(s3.deleteObject({ ...object, IfMatch: '"other"' }))],

  "batch-delete-condition": ["It ignores an ETag in DeleteObjects", 1,
    async ({ s3, Bucket, object }) => (await s3.deleteObjects({ Bucket, Delete: { Objects: [{ Key: object.Key, ETag: '"other"' }] } })).Errors?.length],

  "copy-source-conditions": ["It ignores conditions on a copy's source", FAILED,
    ({ s3, object }) => outcome(s3.copyObject({ ...elsewhere(object), CopySource: sourceOf(object), CopySourceIfMatch: '"other"' }))],

  "copy-target-condition": ["It ignores If-None-Match on a copy", FAILED,
    async ({ s3, object, put }) => outcome(s3.copyObject({ ...(await put()), CopySource: sourceOf(object), IfNoneMatch: "*" }))],

  "copy-etag": ["A copy's ETag has no quotes", HELLO_ETAG,
    async ({ s3, object }) => (await s3.copyObject({ ...elsewhere(object), CopySource: sourceOf(object) })).CopyObjectResult?.ETag],

  "idle-copy": ["It accepts a copy onto itself that changes nothing", "400 InvalidRequest",
    ({ s3, object }) => outcome(s3.copyObject({ ...object, CopySource: sourceOf(object) }))],

  "copy-metadata": ["A copy mixes the source's metadata with the request's", [{ a: "1" }, undefined],
    async ({ s3, put }) => {
      const source = await put({ Metadata: { a: "1" }, CacheControl: "no-cache" });
      const [kept, CopySource] = [elsewhere(source), sourceOf(source)];
      await s3.copyObject({ ...kept, CopySource, Metadata: { b: "2" } });
      await s3.copyObject({ ...source, CopySource, MetadataDirective: "REPLACE" });
      return [(await s3.headObject(kept)).Metadata, (await s3.headObject(source)).CacheControl];
    }],

  "range-status": ["A range comes with status 200, and the checksum of the whole", 206,
    (direct) => statusOfGet(direct, { range: "bytes=1-3" })],

  "senseless-range": ["A range that makes no sense is 416, and is not ignored", 200,
    (direct) => statusOfGet(direct, { range: "bytes=3-1" })],

  "accept-ranges": ["It does not say that it accepts ranges", ["bytes", "bytes"],
    async ({ s3, object }) => [(await s3.headObject(object)).AcceptRanges, (await s3.getObject(object)).AcceptRanges]],

  "checksums": ["It does not confirm the checksum of an upload", "NhCmhg==",
    async ({ s3, object }) => (await s3.putObject({ ...object, Body: "hello", ChecksumAlgorithm: "CRC32" })).ChecksumCRC32],

  "attributes": ["It lacks GetObjectAttributes, leaves the checksum out, or gives a plain object a part", ["NhCmhg==", undefined],
    async ({ s3, put }) => {
      const object = await put({ ChecksumAlgorithm: "CRC32" });
      const ask = (name: "Checksum" | "ObjectParts") => s3.getObjectAttributes({ ...object, ObjectAttributes: [name] });
      return [(await ask("Checksum")).Checksum?.ChecksumCRC32, (await ask("ObjectParts")).ObjectParts];
    }],

  "storage-classes": ["It lacks S3's storage classes, or does not act on them", ["403 InvalidObjectState", "400 InvalidStorageClass"],
    async ({ s3, put }) => [
      await outcome(s3.getObject(await put({ StorageClass: "GLACIER" }))),
      await outcome(put({ StorageClass: "COLD" as never })),
    ]],

  "system-metadata": ["It refuses or drops some system metadata", ["STANDARD_IA", "/x", "de-CH", "max-age=60", new Date(0)],
    async ({ s3, put }) => {
      const given = { StorageClass: "STANDARD_IA", WebsiteRedirectLocation: "/x", ContentLanguage: "de-CH", CacheControl: "max-age=60", Expires: new Date(0) } as const;
      const head = await s3.headObject(await put(given));
      return Object.keys(given).map((name) => head[name as keyof typeof given]);
    }],

  "metadata-size": ["It counts more toward the 2 KB of metadata than names and decoded values", OK,
    ({ put }) => outcome(put({ Metadata: { ab: `=?UTF-8?B?${Buffer.from("é".repeat(1023)).toString("base64")}?=` } }))],

  "no-tags": ["It has no tags, so a direct call does not see those that Sidenote keeps", [{ Key: "a", Value: "1" }],
    async ({ s3, put }) => (await s3.getObjectTagging(await put({ Tagging: "a=1" }))).TagSet],

  "ascii-tags": ["It refuses tags beyond ASCII", OK,
    (direct) => outcome(tag(direct, "é"))],

  "tag-length": ["It measures a tag in bytes", OK,
    (direct) => outcome(tag(direct, "é".repeat(128), "𠀀".repeat(128)))],

  "tagging-directive": ["It ignores the tagging directive of a copy", [{ Key: "b", Value: "2" }],
    async ({ s3, put, Bucket }) => {
      const [CopySource, copy] = [sourceOf(await put({ Tagging: "a=1" })), elsewhere({ Bucket })];
      await s3.copyObject({ ...copy, CopySource, Tagging: "b=2", TaggingDirective: "REPLACE" });
      return (await s3.getObjectTagging(copy)).TagSet;
    }],

  "moving-date": ["A change of tags moves Last-Modified, of which doctor warns", true,
    async (direct) => {
      const date = async () => Number((await direct.s3.headObject(direct.object)).LastModified);
      const before = await date();
      await sleep(1100);
      await tag(direct, "a");
      return before === (await date());
    }],

  "sse-c": ["It lacks SSE-C over HTTP, or has a code of its own for a missing key", "then 400 InvalidRequest",
    async ({ s3, put }) => `then ${await outcome(s3.getObject(await put(CUSTOMER_KEY)))}`],

  "sse-c-copy": ["It does not copy an SSE-C object to a plain one", undefined,
    async ({ s3, put, Bucket }) => {
      const [CopySource, copy] = [sourceOf(await put(CUSTOMER_KEY)), elsewhere({ Bucket })];
      await s3.copyObject({ ...copy, CopySource, CopySourceSSECustomerAlgorithm: "AES256", CopySourceSSECustomerKey: CUSTOMER_KEY.SSECustomerKey });
      return (await s3.headObject(copy)).SSECustomerAlgorithm;
    }],
};
