// Buckets, versions and locks.
import { newVersion, sourceOf, tomorrow } from "../../support/objects.js";
import { newBucket, outcome } from "../../support/s3.js";
import { type Difference, type Direct, OK } from "./difference.js";

const versioning = ({ s3, Bucket }: Direct, Status: string) =>
  s3.putBucketVersioning({ Bucket, VersioningConfiguration: { Status: Status as "Enabled" } });

async function version(direct: Direct) {
  await versioning(direct, "Enabled");
  return newVersion(direct.s3, direct.object);
}

async function marker(direct: Direct) {
  await versioning(direct, "Enabled");
  return { ...direct.object, VersionId: (await direct.s3.deleteObject(direct.object)).VersionId };
}

async function governed({ s3 }: Direct) {
  const object = { Bucket: await newBucket(s3, { ObjectLockEnabledForBucket: true }), Key: "k" };
  return newVersion(s3, object, {
    ObjectLockMode: "GOVERNANCE",
    ObjectLockRetainUntilDate: tomorrow(),
    ChecksumAlgorithm: "CRC32",
  });
}

const ObjectLockConfiguration = {
  ObjectLockEnabled: "Enabled",
  Rule: { DefaultRetention: { Mode: "GOVERNANCE", Days: 2 } },
} as const;

// biome-ignore format: one difference to a paragraph
export const BUCKETS: Record<string, Difference> = {
  "create-twice": ["Creating one's own bucket again is refused, in us-east-1 too", OK,
    ({ s3, Bucket }) => outcome(s3.createBucket({ Bucket }))],

  "one-region": ["It has one region, and refuses or forgets another", "eu-west-1",
    async ({ s3 }) => {
      const Bucket = await newBucket(s3, { CreateBucketConfiguration: { LocationConstraint: "eu-west-1" } });
      return (await s3.getBucketLocation({ Bucket })).LocationConstraint;
    }],

  "bucket-names": ["It takes bucket names that S3 refuses", "400 InvalidBucketName",
    async ({ raw, Bucket }) => (await raw({ method: "PUT", target: `/${Bucket}..b` })).outcome],

  "missing-bucket": ["An upload into a missing bucket creates it", "404 NoSuchBucket",
    ({ s3, Bucket }) => outcome(s3.putObject({ Bucket: `${Bucket}-x`, Key: "k", Body: "x" }))],

  "no-requester-pays": ["It has no Requester Pays", "Requester",
    async ({ s3, Bucket }) => {
      await s3.putBucketRequestPayment({ Bucket, RequestPaymentConfiguration: { Payer: "Requester" } });
      return (await s3.getBucketRequestPayment({ Bucket })).Payer;
    }],

  "owner-never-pays": ["A bucket's owner need not agree to pay for object calls", "403 AccessDenied",
    async ({ s3, Bucket, object }) => {
      await s3.putBucketRequestPayment({ Bucket, RequestPaymentConfiguration: { Payer: "Requester" } });
      return outcome(s3.getObject(object));
    }],

  "payer-header": ["It refuses x-amz-request-payer", OK,
    ({ s3, object }) => outcome(s3.headObject({ ...object, RequestPayer: "requester" }))],

  "expected-owner": ["It ignores or refuses the expected owner, or has no account ids", ["403 AccessDenied", OK],
    ({ s3, object }) => Promise.all(["111111111111", "000000000000"].map((ExpectedBucketOwner) =>
      outcome(s3.getObject({ ...object, ExpectedBucketOwner }))))],

  "no-versions": ["It has no versioning", OK,
    (direct) => outcome(versioning(direct, "Enabled"))],

  "versioning-status": ["It has a code of its own for an unknown versioning status", "400 MalformedXML",
    (direct) => outcome(versioning(direct, "On"))],

  "marker-is-missing": ["A delete marker that is named is 404, and not 405", "405 MethodNotAllowed",
    async (direct) => outcome(direct.s3.getObject(await marker(direct)))],

  "marker-tags": ["Tags of a delete marker are 404, and not 405", ["405 MethodNotAllowed", "405 MethodNotAllowed"],
    async (direct) => Promise.all([await marker(direct), direct.object].map((object) => outcome(direct.s3.getObjectTagging(object))))],

  "marker-copy": ["A copy from a delete marker has another outcome", ["400 InvalidRequest", "404 NoSuchKey"],
    async (direct) => Promise.all([await marker(direct), direct.object].map((source) =>
      outcome(direct.s3.copyObject({ ...direct.object, CopySource: sourceOf(source), MetadataDirective: "REPLACE" }))))],

  "missing-version-tags": ["Tagging a missing version is NoSuchKey", "404 NoSuchVersion",
    async (direct) => {
      const gone = await version(direct);
      await direct.s3.deleteObject(gone);
      return outcome(direct.s3.putObjectTagging({ ...gone, Tagging: { TagSet: [] } }));
    }],

  "suspended": ["It names, orders or hides the null version in its own way while versioning is suspended", ["null", "null", "405 MethodNotAllowed"],
    async (direct) => {
      const { s3, object, Bucket } = direct;
      await version(direct);
      await versioning(direct, "Suspended");
      await newVersion(s3, object);
      const newest = (await s3.listObjectVersions({ Bucket })).Versions?.[0]?.VersionId;
      const { VersionId } = await s3.deleteObject(object);
      return [newest, VersionId, await outcome(s3.getObject({ ...object, VersionId: "null" }))];
    }],

  "unnamed-version": ["Its answer to PutObjectTagging does not name the version", true,
    async (direct) => {
      const named = await version(direct);
      const Tagging = { TagSet: [{ Key: "a", Value: "1" }] };
      const answers = [named, direct.object].map((object) => direct.s3.putObjectTagging({ ...object, Tagging }));
      return (await Promise.all(answers)).every(({ VersionId }) => VersionId === named.VersionId);
    }],

  "unnamed-copy": ["Its answer to a copy does not name both versions", [true, true],
    async (direct) => {
      const copy = await direct.s3.copyObject({ ...direct.object, Key: "copy", CopySource: sourceOf(await version(direct)) });
      return [Boolean(copy.VersionId), Boolean(copy.CopySourceVersionId)];
    }],

  "unnamed-null": ["Its answer to a copy does not name the null version", "null",
    async (direct) => {
      await versioning(direct, "Enabled");
      await versioning(direct, "Suspended");
      return (await direct.s3.copyObject({ ...direct.object, Key: "copy", CopySource: sourceOf(direct.object) })).VersionId;
    }],

  "copy-in-place": ["A copy onto itself edits the current version, and makes no new one", 3,
    async (direct) => {
      const { s3, object, Bucket } = direct;
      await version(direct);
      await s3.copyObject({ ...object, CopySource: sourceOf(object), MetadataDirective: "REPLACE" });
      return (await s3.listObjectVersions({ Bucket })).Versions?.length;
    }],

  "batch-delete-answer": ["DeleteObjects adds members to the entry of a deleted version", ["Key", "VersionId"],
    async (direct) => {
      const { Bucket, ...entry } = await version(direct);
      return Object.keys((await direct.s3.deleteObjects({ Bucket, Delete: { Objects: [entry] } })).Deleted![0]!).sort();
    }],

  "version-paging": ["A listing of versions loses its place if the marker's version is deleted", 2,
    async (direct) => {
      const { s3, Bucket, object } = direct;
      await version(direct);
      const newest = await version(direct);
      await s3.deleteObject(newest);
      return (await s3.listObjectVersions({ Bucket, KeyMarker: object.Key, VersionIdMarker: newest.VersionId })).Versions?.length;
    }],

  "no-locks": ["It has no Object Lock", "Enabled",
    async ({ s3 }) => {
      const Bucket = await newBucket(s3, { ObjectLockEnabledForBucket: true });
      return (await s3.getObjectLockConfiguration({ Bucket })).ObjectLockConfiguration?.ObjectLockEnabled;
    }],

  "lock-status": ["InvalidBucketState is 400, and not 409", "409 InvalidBucketState",
    async (direct) => {
      const Bucket = await newBucket(direct.s3, { ObjectLockEnabledForBucket: true });
      return outcome(versioning({ ...direct, Bucket }, "Suspended"));
    }],

  "lock-refusal": ["A lock refuses with 400 InvalidRequest", "403 AccessDenied",
    async (direct) => outcome(direct.s3.deleteObject(await governed(direct)))],

  "default-retention": ["HeadObject does not show a bucket's default retention, so it does not bind annotations", "GOVERNANCE",
    async ({ s3, put }) => {
      const Bucket = await newBucket(s3, { ObjectLockEnabledForBucket: true });
      await s3.putObjectLockConfiguration({ Bucket, ObjectLockConfiguration });
      return (await s3.headObject(await put({ Bucket, ChecksumAlgorithm: "CRC32" }))).ObjectLockMode;
    }],
};
