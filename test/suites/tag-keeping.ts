// Who keeps the tags is decided once, so no race or passing failure may decide it. And tags reach only their own object.
import { describe, expect, it } from "vitest";
import { ignoringFeatures, refusingFeatures } from "../support/habits.js";
import { annotatedObject, CUSTOMER_KEY, sourceOf, uploadParts } from "../support/objects.js";
import { overS3, type StoreFactory, startRig } from "../support/rig.js";
import { annotationNames, newBucket, newObject, type ObjectAddress, objectText, outcome } from "../support/s3.js";
import { refusal } from "../support/s3-store.js";

export function tagKeepingSuite(stores: StoreFactory) {
  async function start() {
    const { s3, store } = await startRig(overS3(stores));
    const tagged = await newObject(store.direct, { Tagging: "keep=1" });
    const tagsOf = async (address: ObjectAddress, client = s3) =>
      (await client.getObjectTagging(address)).TagSet!.map(({ Key, Value }) => `${Key}=${Value}`);
    return { s3, store, tagged, Bucket: tagged.Bucket, tagsOf };
  }

  describe("a store that has tags goes on owning them", () => {
    it("if the first tagged object is overwritten at once", async () => {
      const { s3, store, tagged, Bucket, tagsOf } = await start();
      store.habit = async ({ method, rawQuery }, passOn) => {
        const response = await passOn();
        if (method === "PUT" && rawQuery.includes("tagging"))
          await newObject(store.direct, { Bucket, Key: "k", Body: "later" });
        return response;
      };
      const object = await newObject(s3, { Bucket, Key: "k", Tagging: "a=b" });
      expect([await tagsOf(object), await tagsOf(tagged)]).toEqual([[], ["keep=1"]]);
    });

    it("if a proxy refuses a delete of tags", async () => {
      const { s3, store, tagged, tagsOf } = await start();
      store.habit = ({ method }, passOn) => (method === "DELETE" ? refusal(501, "NotImplemented") : passOn());
      expect([await outcome(s3.deleteObjectTagging(tagged)), await tagsOf(tagged)]).toEqual([
        "501 NotImplemented",
        ["keep=1"],
      ]);
    });

    it("if our credentials may not read them", async () => {
      const { s3, store, Bucket, tagsOf } = await start();
      store.habit = ({ method, rawQuery }, passOn) =>
        method === "GET" && rawQuery.includes("tagging") ? refusal(403, "AccessDenied") : passOn();
      expect(await tagsOf(await newObject(s3, { Bucket, Tagging: "a=b" }), store.direct)).toEqual(["a=b"]);
    });
  });

  describe("on a store without tags", () => {
    it("an upload has its own, though the store names a version that it lacks", async () => {
      const { s3, store, Bucket, tagsOf } = await start();
      store.habit = async (call, passOn) => {
        const response = await refusingFeatures(call, passOn);
        if (call.method === "PUT") response.headers["x-amz-version-id"] = "7e5f";
        return response;
      };
      const object = await annotatedObject(s3, { Bucket, Tagging: "a=b" });
      expect(await tagsOf(object)).toEqual(["a=b"]);
      await newObject(s3, object);
      expect([await tagsOf(object), await annotationNames(s3, object)]).toEqual([[], []]);
    });

    it("a write that would give them to an SSE-C object is refused before it is made", async () => {
      const { s3, store, Bucket } = await start();
      store.habit = ignoringFeatures;
      const [source, target] = [await newObject(s3, { Bucket, Tagging: "a=b" }), await newObject(s3, { Bucket })];
      const writes = [
        s3.putObject({ ...target, ...CUSTOMER_KEY, Tagging: "a=b", Body: "new" }),
        s3.copyObject({ ...target, ...CUSTOMER_KEY, CopySource: sourceOf(source) }),
      ];
      expect(await Promise.all(writes.map(outcome))).toEqual(Array(2).fill("501 NotImplemented"));
      expect(await objectText(s3, target)).toBe("hello");
    });

    it("those of a multipart upload do not land on the object that has replaced it", async () => {
      const { s3, store, Bucket, tagsOf } = await start();
      const object = { Bucket, Key: "k" };
      store.habit = async (call, passOn) => {
        const response = await ignoringFeatures(call, passOn);
        if (call.method === "POST" && call.rawQuery.includes("uploadId")) await newObject(store.direct, object);
        return response;
      };
      await newObject(s3, { Bucket, Tagging: "a=b" });
      await s3.completeMultipartUpload(await uploadParts(s3, object, ["part"], { Tagging: "from=upload" }));
      expect(await tagsOf(object)).toEqual([]);
    });
  });

  it("a store that drops the lock of a copy gives it the date that was asked for, and not the bucket's", async () => {
    const { s3, store } = await start();
    const Bucket = await newBucket(s3, { ObjectLockEnabledForBucket: true });
    const Rule = { DefaultRetention: { Mode: "GOVERNANCE", Days: 1 } } as const;
    await s3.putObjectLockConfiguration({ Bucket, ObjectLockConfiguration: { ObjectLockEnabled: "Enabled", Rule } });
    const CopySource = sourceOf(await newObject(s3, { Bucket }));
    store.habit = ({ headers }, passOn) =>
      passOn({
        headers: Object.fromEntries(Object.entries(headers).filter(([name]) => !name.includes("object-lock"))),
      });
    const lock = { ObjectLockMode: "GOVERNANCE", ObjectLockRetainUntilDate: new Date("2099-01-01") } as const;
    await s3.copyObject({ Bucket, Key: "copy", CopySource, ...lock });
    expect(await store.direct.headObject({ Bucket, Key: "copy" })).toMatchObject(lock);
  });
}
