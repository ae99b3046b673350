import { setTimeout as sleep } from "node:timers/promises";
import type { PutObjectCommandInput } from "@aws-sdk/client-s3";
import { describe, expect, it } from "vitest";
import { avoid, freshKey, newVersion, sourceOf, tomorrow, useBucket } from "../support/objects.js";
import { pathOf, send } from "../support/raw.js";
import {
  annotate,
  annotationNames,
  annotationText,
  newBucket,
  newObject,
  type ObjectAddress,
  outcome,
  useEndpoint,
} from "../support/wire.js";

const NO_BYPASS = { accessKeyId: "no-bypass", secretAccessKey: "a-secret-for-the-lesser-key" };
const endpoint = useEndpoint({
  keys: [
    { ...NO_BYPASS, grants: [{ actions: ["s3:*Annotation", "s3:Delete*", "s3:GetObjectVersion"], buckets: ["*"] }] },
  ],
});
const Bucket = useBucket(endpoint, { ObjectLockEnabledForBucket: true });
const [ALLOWED, DENIED] = [
  ["200", "204"],
  ["403 AccessDenied", "403 AccessDenied"],
];

async function annotatedVersion(input?: Partial<PutObjectCommandInput>) {
  const version = await newVersion(endpoint.s3, freshKey(Bucket), input);
  await annotate(endpoint.s3, version, "a");
  return version;
}

async function retained(Mode: "GOVERNANCE" | "COMPLIANCE", RetainUntilDate = tomorrow()) {
  const version = await annotatedVersion();
  await endpoint.s3.putObjectRetention({ ...version, Retention: { Mode, RetainUntilDate } });
  return version;
}

const hold = (version: ObjectAddress, Status: "ON" | "OFF") =>
  endpoint.s3.putObjectLegalHold({ ...version, LegalHold: { Status } });

/** The outcomes of putting the annotation "b" and deleting "a". */
async function writes(version: ObjectAddress, bypass = false, credentials?: typeof NO_BYPASS) {
  const headers: Record<string, string> = bypass ? { "x-amz-bypass-governance-retention": "true" } : {};
  const target = `${pathOf(version)}?annotation=&versionId=${version.VersionId}&annotationName=`;
  const put = await send(endpoint, { method: "PUT", target: `${target}b`, headers, body: "new" }, { credentials });
  const removal = await send(endpoint, { method: "DELETE", target: `${target}a`, headers }, { credentials });
  return [put.outcome, removal.outcome];
}

describe("a bucket's Object Lock configuration", () => {
  const ObjectLockConfiguration = {
    ObjectLockEnabled: "Enabled",
    Rule: { DefaultRetention: { Mode: "GOVERNANCE", Days: 2 } },
  } as const;

  it("gives new objects its retention, which covers their annotations", async () => {
    const { s3 } = endpoint;
    const Bucket = await newBucket(s3, { ObjectLockEnabledForBucket: true });
    await s3.putObjectLockConfiguration({ Bucket, ObjectLockConfiguration });
    expect(await s3.getObjectLockConfiguration({ Bucket })).toMatchObject({ ObjectLockConfiguration });
    const object = await newObject(s3, { Bucket });
    const { ObjectLockMode, ObjectLockRetainUntilDate, LastModified } = await s3.headObject(object);
    const days = Math.round((+ObjectLockRetainUntilDate! - +LastModified!) / 86_400_000);
    expect([ObjectLockMode, days]).toEqual(["GOVERNANCE", 2]);
    expect(await outcome(annotate(s3, object, "a"))).toBe("403 AccessDenied");
  });

  it("needs versioning, and keeps it on", async () => {
    await avoid(endpoint, "ministack", "moto"); // MiniStack lets it be suspended, and moto answers 400.
    const { s3 } = endpoint;
    const plain = { Bucket: await newBucket(s3) };
    expect(await outcome(s3.getObjectLockConfiguration(plain))).toBe("404 ObjectLockConfigurationNotFoundError");
    expect(await outcome(s3.putObjectLockConfiguration({ ...plain, ObjectLockConfiguration }))).toBe(
      "409 InvalidBucketState",
    );
    expect(await outcome(hold(await newObject(s3, plain), "ON"))).toBe("400 InvalidRequest");
    const suspension = s3.putBucketVersioning({ Bucket, VersioningConfiguration: { Status: "Suspended" } });
    expect(await outcome(suspension)).toBe("409 InvalidBucketState");
  });
});

describe("retention and legal hold", () => {
  it("are set on upload and read back, by a caller who may", async () => {
    const { s3 } = endpoint;
    const lock = {
      ObjectLockMode: "GOVERNANCE",
      ObjectLockRetainUntilDate: tomorrow(),
      ObjectLockLegalHoldStatus: "ON",
    } as const;
    const version = await newVersion(s3, freshKey(Bucket), lock);
    expect(await s3.headObject(version)).toMatchObject(lock);
    expect((await s3.getObjectLegalHold(version)).LegalHold).toEqual({ Status: "ON" });
    const seen = await endpoint.client({ credentials: NO_BYPASS }).headObject(version);
    expect([seen.ObjectLockMode, seen.ObjectLockLegalHoldStatus]).toEqual([undefined, undefined]);
  });

  it.each([
    ["GOVERNANCE", "succeeded"],
    ["COMPLIANCE", "403 AccessDenied"],
  ] as const)("in %s mode may be lengthened, and to shorten with a bypass: %s", async (Mode, bypassed) => {
    await avoid(endpoint, "moto"); // It cannot report retention, and lets it be shortened.
    const RetainUntilDate = tomorrow();
    const version = await retained(Mode, RetainUntilDate);
    expect((await endpoint.s3.getObjectRetention(version)).Retention).toEqual({ Mode, RetainUntilDate });
    const move = (hours: number, BypassGovernanceRetention?: boolean) => {
      const Retention = { Mode, RetainUntilDate: new Date(+RetainUntilDate + hours * 3_600_000) };
      return outcome(endpoint.s3.putObjectRetention({ ...version, Retention, BypassGovernanceRetention }));
    };
    expect([await move(1), await move(-1), await move(-1, true)]).toEqual(["succeeded", "403 AccessDenied", bypassed]);
  });

  it("refuse to delete the version, alone or in a batch, which keeps its annotations", async () => {
    const { s3 } = endpoint;
    const version = await retained("GOVERNANCE");
    expect(await outcome(s3.deleteObject(version))).toBe("403 AccessDenied");
    const { Errors } = await s3.deleteObjects({
      Bucket,
      Delete: { Objects: [{ Key: version.Key, VersionId: version.VersionId }] },
    });
    expect(Errors).toMatchObject([{ Key: version.Key, Code: "AccessDenied" }]);
    expect(await annotationText(s3, version, "a")).toBe("note");
  });

  it("let a governed version be deleted by a caller who may bypass", async () => {
    const deletion = { ...(await retained("GOVERNANCE")), BypassGovernanceRetention: true };
    expect(await outcome(endpoint.client({ credentials: NO_BYPASS }).deleteObject(deletion))).toBe("403 AccessDenied");
    expect(await outcome(endpoint.s3.deleteObject(deletion))).toBe("succeeded");
    expect(await outcome(endpoint.s3.listObjectAnnotations(deletion))).toBe("404 NoSuchVersion");
  });
});

describe("the annotations of a locked version", () => {
  it("yield in governance mode only to a caller who asks and may", async () => {
    const version = await retained("GOVERNANCE");
    expect(await writes(version)).toEqual(DENIED);
    expect(await writes(version, true, NO_BYPASS)).toEqual(DENIED);
    expect(await annotationNames(endpoint.s3, version)).toEqual(["a"]);
    expect(await writes(version, true)).toEqual(ALLOWED);
    expect(await annotationNames(endpoint.s3, version)).toEqual(["b"]);
  });

  it("yield to nobody in compliance mode", async () => {
    expect(await writes(await retained("COMPLIANCE"), true)).toEqual(DENIED);
  });

  it("yield to nobody under a legal hold, until it is lifted", async () => {
    const version = await annotatedVersion();
    await hold(version, "ON");
    expect(await writes(version, true)).toEqual(DENIED);
    await hold(version, "OFF");
    expect(await writes(version)).toEqual(ALLOWED);
  });

  it("are free once retention has expired", async () => {
    const version = await annotatedVersion();
    const RetainUntilDate = new Date(Math.ceil(Date.now() / 1000 + 3) * 1000);
    await endpoint.s3.putObjectRetention({ ...version, Retention: { Mode: "COMPLIANCE", RetainUntilDate } });
    await sleep(+RetainUntilDate - Date.now() + 10);
    expect(await writes(version)).toEqual(ALLOWED);
  });

  it("do not bind the next version", async () => {
    const next = await newVersion(endpoint.s3, await retained("COMPLIANCE"));
    expect(await writes(next)).toEqual(ALLOWED);
  });

  it("include those that a copy brings to it", async () => {
    await avoid(endpoint, "ministack", "moto"); // On a copy MiniStack ignores a lock, and moto wants a checksum.
    const { s3 } = endpoint;
    const target = freshKey(Bucket);
    const CopySource = sourceOf(await annotatedVersion());
    const { VersionId } = await s3.copyObject({ ...target, CopySource, ObjectLockLegalHoldStatus: "ON" });
    expect(await writes({ ...target, VersionId })).toEqual(DENIED);
    expect(await annotationNames(s3, target)).toEqual(["a"]);
  });
});
