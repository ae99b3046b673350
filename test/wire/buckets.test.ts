import { describe, expect, it } from "vitest";
import { uniqueName } from "../support/emulators.js";
import { avoid, freshKey, newVersion } from "../support/objects.js";
import { send } from "../support/raw.js";
import { newBucket, newObject, objectText, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();

describe("a bucket", () => {
  it("is created, found, and deleted once it is empty", async () => {
    const { s3 } = endpoint;
    const Bucket = uniqueName("bucket");
    expect(await outcome(s3.headBucket({ Bucket }))).toBe("404 NotFound");
    await s3.createBucket({ Bucket });
    expect(await outcome(s3.headBucket({ Bucket }))).toBe("succeeded");
    const object = await newObject(s3, { Bucket });
    expect(await outcome(s3.deleteBucket({ Bucket }))).toBe("409 BucketNotEmpty");
    await s3.deleteObject(object);
    expect((await s3.deleteBucket({ Bucket })).$metadata.httpStatusCode).toBe(204);
    expect(await outcome(s3.deleteBucket({ Bucket }))).toBe("404 NoSuchBucket");
  });

  it("keeps its objects when it is created again in us-east-1", async () => {
    const object = await newObject(endpoint.s3);
    await endpoint.s3.createBucket({ Bucket: object.Bucket });
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });

  it("remembers its location, where it cannot be created twice", async () => {
    const { s3 } = endpoint;
    const abroad = { CreateBucketConfiguration: { LocationConstraint: "eu-west-1" as const } };
    const Bucket = await newBucket(s3, abroad);
    expect((await s3.getBucketLocation({ Bucket })).LocationConstraint).toBe("eu-west-1");
    expect(await outcome(s3.createBucket({ Bucket, ...abroad }))).toBe("409 BucketAlreadyOwnedByYou");
    expect((await s3.getBucketLocation({ Bucket: await newBucket(s3) })).LocationConstraint).toBeFalsy();
  });

  it.each(["ab", "Upper", "a..b", "192.168.0.1", "a".repeat(64), "-a-"])("cannot be named %s", async (name) => {
    await avoid(endpoint, "moto"); // It checks only the length.
    expect((await send(endpoint, { method: "PUT", target: `/${name}` })).outcome).toBe("400 InvalidBucketName");
  });
});

describe("ListBuckets", () => {
  it("lists by name, prefix and page", async () => {
    const { s3 } = endpoint;
    const Prefix = uniqueName("listed");
    for (const suffix of ["c", "a", "b"]) await s3.createBucket({ Bucket: Prefix + suffix });
    const first = await s3.listBuckets({ Prefix, MaxBuckets: 2 });
    expect(first.Buckets).toMatchObject([
      { Name: `${Prefix}a`, CreationDate: expect.any(Date) },
      { Name: `${Prefix}b` },
    ]);
    const rest = await s3.listBuckets({ Prefix, MaxBuckets: 2, ContinuationToken: first.ContinuationToken });
    expect([rest.Buckets?.map(({ Name }) => Name), rest.ContinuationToken]).toEqual([[`${Prefix}c`], undefined]);
  });
});

describe("versioning", () => {
  const setStatus = (Bucket: string, Status: "Enabled" | "Suspended") =>
    endpoint.s3.putBucketVersioning({ Bucket, VersioningConfiguration: { Status } });

  it("is off, then enabled, then suspended", async () => {
    const Bucket = await newBucket(endpoint.s3);
    expect((await endpoint.s3.getBucketVersioning({ Bucket })).Status).toBeUndefined();
    for (const status of ["Enabled", "Suspended"] as const) {
      await setStatus(Bucket, status);
      expect((await endpoint.s3.getBucketVersioning({ Bucket })).Status).toBe(status);
    }
  });

  it("has no other status", async () => {
    await avoid(endpoint, "moto"); // It takes any.
    expect(await outcome(setStatus(await newBucket(endpoint.s3), "On" as never))).toBe("400 MalformedXML");
  });

  it("keeps old versions, and hides them under a delete marker until that is removed", async () => {
    await avoid(endpoint, "moto"); // It answers GET of a marker with 404.
    const { s3 } = endpoint;
    const object = freshKey(await newBucket(s3, { versioned: true }));
    const first = await newVersion(s3, object, { Body: "first" });
    await newVersion(s3, object, { Body: "second" });
    const { DeleteMarker, VersionId } = await s3.deleteObject(object);
    expect(DeleteMarker).toBe(true);
    expect(await outcome(s3.getObject(object))).toBe("404 NoSuchKey");
    expect(await outcome(s3.getObject({ ...object, VersionId }))).toBe("405 MethodNotAllowed");
    expect(await objectText(s3, first)).toBe("first");
    await s3.deleteObject({ ...object, VersionId });
    expect(await objectText(s3, object)).toBe("second");
  });

  it("while suspended, writes and deletes replace the null version and no other", async () => {
    await avoid(endpoint, "moto"); // It drops every version.
    const { s3 } = endpoint;
    const object = await newObject(s3, { Body: "before" });
    await setStatus(object.Bucket, "Enabled");
    const kept = await newVersion(s3, object, { Body: "during" });
    expect(await objectText(s3, { ...object, VersionId: "null" })).toBe("before");
    await setStatus(object.Bucket, "Suspended");
    await newVersion(s3, object, { Body: "after" });
    expect((await s3.listObjectVersions(object)).Versions).toMatchObject([
      { VersionId: "null", Size: 5 },
      { VersionId: kept.VersionId },
    ]);
    expect(await s3.deleteObject(object)).toMatchObject({ DeleteMarker: true, VersionId: "null" });
    expect(await s3.listObjectVersions(object)).toMatchObject({
      DeleteMarkers: [{ VersionId: "null" }],
      Versions: [{ VersionId: kept.VersionId }],
    });
  });
});

describe("request payment", () => {
  it("is the owner's until it is changed", async () => {
    await avoid(endpoint, "ministack", "moto"); // Neither can report it.
    const { s3 } = endpoint;
    const Bucket = await newBucket(s3);
    expect((await s3.getBucketRequestPayment({ Bucket })).Payer).toBe("BucketOwner");
    await s3.putBucketRequestPayment({ Bucket, RequestPaymentConfiguration: { Payer: "Requester" } });
    expect((await s3.getBucketRequestPayment({ Bucket })).Payer).toBe("Requester");
  });
});
