import { describe, expect, it } from "vitest";
import { useBucket } from "../support/objects.js";
import { pathOf, send } from "../support/raw.js";
import { newObject, objectText, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();
const Bucket = useBucket(endpoint);

describe("501 NotImplemented", () => {
  it.each([
    "GET ?acl",
    "PUT ?acl",
    "GET ?torrent",
    "PUT ?encryption",
    "PUT ?renameObject",
    "POST ?restore",
    "POST ?select&select-type=2",
    "PUT ?inventedNextYear",
    "DELETE ?inventedNextYear",
    "DELETE ?retention",
    "POST ",
    "PATCH ",
  ])("answers %s on an object, which stays as it was", async (request) => {
    const [method, query] = request.split(" ") as [string, string];
    const object = await newObject(endpoint.s3, { Bucket });
    const body = method === "GET" ? undefined : "<Body/>";
    expect((await send(endpoint, { method, target: pathOf(object) + query, body })).outcome).toBe("501 NotImplemented");
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });

  it.each(["acl", "cors", "encryption", "lifecycle", "notification", "policy", "replication", "tagging", "website"])(
    "answers ?%s on a bucket, which is not listed, made or deleted instead",
    async (name) => {
      for (const method of ["GET", "PUT", "DELETE"]) {
        expect((await send(endpoint, { method, target: `/${Bucket}?${name}` })).outcome).toBe("501 NotImplemented");
      }
    },
  );

  it.each([{ ObjectLockEventHold: "ON" as const }, { WriteOffsetBytes: 5 }])(
    "answers an upload with %j",
    async (input) => {
      const object = await newObject(endpoint.s3, { Bucket });
      expect(await outcome(newObject(endpoint.s3, { ...object, ...input, Body: "new" }))).toBe("501 NotImplemented");
      expect(await objectText(endpoint.s3, object)).toBe("hello");
    },
  );

  it("answers a delete whose condition only directory buckets have", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    expect(await outcome(endpoint.s3.deleteObject({ ...object, IfMatchSize: 1 }))).toBe("501 NotImplemented");
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });

  it.each(["private", "bucket-owner-full-control"] as const)("is not the answer to the ACL %s", async (ACL) => {
    expect(await outcome(newObject(endpoint.s3, { Bucket, ACL }))).toBe("succeeded");
  });
});
