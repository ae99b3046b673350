// What operators and stores get wrong, in front of an S3 origin. None of it may cost an annotation.
import { setTimeout as sleep } from "node:timers/promises";
import pMap from "p-map";
import { describe, expect, it } from "vitest";
import { check } from "../../core/upkeep/check.js";
import { takeOver, takeOverOnce } from "../../core/upkeep/ownership.js";
import { sourceOf, uploadParts } from "../support/objects.js";
import {
  bypass,
  COMMIT,
  DAY_MS,
  justBefore,
  overS3,
  PAYLOAD_READ,
  type Rig,
  type StoreFactory,
  startRig,
} from "../support/rig.js";
import {
  annotate,
  annotationsOf,
  collected,
  newBucket,
  newObject,
  type ObjectAddress,
  outcome,
} from "../support/s3.js";
import {
  answering,
  type Habit,
  newEmbeddedOrigin,
  refusal,
  shiftingDates,
  startS3Store,
  WELL_BEHAVED,
} from "../support/s3-store.js";

const HOUR_MS = 3600_000;
const NOTHING = { sets: 0, annotations: 0, payloads: 0, marks: 0 };
const COSTLY = { a: "costly" };
const NO_KEY = answering(404, "NoSuchKey");

type Server = Pick<Rig, "s3" | "sidenote" | "sweepAfter">;

const trashOf = async ({ sidenote }: Server, { Bucket }: ObjectAddress) =>
  (await collected(sidenote.trash({ bucket: Bucket }))).map(({ reason, count, expires }) => [
    reason,
    count,
    Boolean(expires),
  ]);

const restore = ({ sidenote }: Server, { Bucket }: ObjectAddress, more = {}) =>
  collected(sidenote.restore({ bucket: Bucket, ...more }));

async function daysPass({ sweepAfter }: Server) {
  for (const _ of [1, 2, 3]) await sweepAfter(DAY_MS);
}

async function during<Result>({ store }: Rig, habit: Habit, act: () => Promise<Result>) {
  store.habit = habit;
  return act().finally(() => {
    store.habit = WELL_BEHAVED;
  });
}

export function accidentSuite(stores: StoreFactory) {
  async function start({ versioned = false, ...options } = {}) {
    const rig = await startRig(overS3(stores), options);
    const object = await newObject(rig.s3, { Bucket: await newBucket(rig.s3, { versioned }) });
    await annotate(rig.s3, object, "a", "costly");
    return { rig, object, direct: rig.store.direct };
  }

  describe("an origin that wrongly says that an object is gone", () => {
    it.each<[string, (rig: Rig, object: ObjectAddress) => Promise<unknown>]>([
      ["a put", ({ s3 }, object) => annotate(s3, object, "a", "costly")],
      ["a read", ({ s3 }, object) => annotationsOf(s3, object)],
      ["the very next sweep", (rig) => rig.sweepAfter(60_000)],
      [
        "a sweep later in the wait",
        async (rig) => {
          await during(rig, NO_KEY, () => rig.sweepAfter(60_000));
          await rig.sweepAfter(4 * HOUR_MS);
        },
      ],
    ])("twice, a grace period apart, is outweighed by %s in between", async (_, signOfLife) => {
      const { rig, object } = await start();
      expect((await during(rig, NO_KEY, () => rig.sweepAfter(0))).marked).toBe(1);
      await signOfLife(rig, object);
      await during(rig, NO_KEY, () => rig.sweepAfter(DAY_MS));
      expect(await annotationsOf(rig.s3, object)).toEqual(COSTLY);
    });

    it("is asked again before anything is destroyed", async () => {
      const { rig, object } = await start();
      await during(rig, NO_KEY, () => rig.sweepAfter(0));
      await rig.sweepAfter(DAY_MS);
      expect([await annotationsOf(rig.s3, object), rig.destroyed]).toEqual([COSTLY, []]);
    });

    it("must say so for a whole grace period again, once it has been in doubt", async () => {
      const { rig, object } = await start();
      await during(rig, NO_KEY, () => rig.sweepAfter(0));
      await during(rig, answering(404, "NoSuchBucket"), () => rig.sweepAfter(DAY_MS));
      await during(rig, NO_KEY, () => rig.sweepAfter(DAY_MS));
      expect([await annotationsOf(rig.s3, object), rig.destroyed]).toEqual([COSTLY, []]);
    });

    it("loses to a sign of life that comes between the last answer and the destruction", async () => {
      const { rig, object } = await start();
      rig.store.habit = NO_KEY;
      await rig.sweepAfter(0);
      justBefore(rig, COMMIT, () => {
        rig.store.habit = WELL_BEHAVED;
        return annotationsOf(rig.s3, object);
      });
      await rig.sweepAfter(DAY_MS);
      expect(await annotationsOf(rig.s3, object)).toEqual(COSTLY);
    });

    it.each<[string, boolean, Habit]>([
      ["NoSuchBucket", false, () => refusal(404, "NoSuchBucket")],
      [
        "a bare 405",
        false,
        (call, passOn) =>
          call.rawQuery.includes("versionId") ? refusal(405, "MethodNotAllowed") : NO_KEY(call, passOn),
      ],
      ["405 for a named version", true, answering(405, "MethodNotAllowed", "", { "x-amz-delete-marker": "true" })],
      ["SSE-C for a named version", true, answering(400, "InvalidRequest", "It is stored with encryption.")],
      ["403", false, answering(403, "AccessDenied")],
    ])("by %s proves nothing, however long it goes on", async (_, versioned, habit) => {
      const { rig, object } = await start({ versioned });
      await during(rig, habit, () => daysPass(rig));
      expect(await annotationsOf(rig.s3, object)).toEqual(COSTLY);
    });

    it("by an answer that is no answer does not get live annotations purged", async () => {
      const { rig, object } = await start();
      const entries = await during(rig, NO_KEY, () => collected(rig.sidenote.trash({ bucket: object.Bucket })));
      const kept = { erased: 0, kept: [expect.objectContaining({ key: object.Key })] };
      expect(await during(rig, answering(403, "AccessDenied"), () => rig.sidenote.purge(entries))).toEqual(kept);
      expect(await rig.sidenote.purge(entries)).toEqual(kept);
      expect(await annotationsOf(rig.s3, object)).toEqual(COSTLY);
    });
  });

  describe("an object that looks different", () => {
    it("on a replica, where it is annotated, has both annotations after going back and a restore", async () => {
      const { rig, object } = await start();
      await during(rig, shiftingDates(5000), async () => {
        await annotate(rig.s3, object, "b", "on the replica");
        await daysPass(rig);
      });
      await daysPass(rig);
      expect((await trashOf(rig, object)).sort()).toEqual([
        ["date-changed", 1, false],
        ["object-back", 1, false],
      ]);
      expect(await restore(rig, object)).toMatchObject([{ restored: ["a", "b"] }]);
      expect(await annotationsOf(rig.s3, object)).toEqual({ ...COSTLY, b: "on the replica" });
      await daysPass(rig);
      expect([await trashOf(rig, object), await rig.inventory()]).toMatchObject([
        [],
        { sets: 1, annotations: 2, payloads: 2 },
      ]);
    });

    it("on another origin, where its key is written and deleted, has its annotations on going back", async () => {
      const { rig, object } = await start();
      const wrong = await rig.serverWith({ origin: newEmbeddedOrigin() });
      await newBucket(wrong.s3, { Bucket: object.Bucket });
      await newObject(wrong.s3, { ...object, Body: "something else" });
      await daysPass(wrong);
      await wrong.s3.deleteObject(object);
      await daysPass(wrong);
      expect(await annotationsOf(rig.s3, object)).toEqual(COSTLY);
    });

    it.each([false, true])(
      "on a new store is counted by check, kept, and restored (versioned: %s)",
      async (versioned) => {
        const { rig, object } = await start({ versioned });
        const store = await startS3Store();
        store.habit = shiftingDates(5000);
        await newBucket(store.direct, { Bucket: object.Bucket, versioned });
        await newObject(store.direct, object);
        const moved = await rig.serverWith({ origin: await store.newOrigin() });
        await daysPass(moved);
        let hidden = 0;
        await moved.sidenote
          .object({ bucket: object.Bucket, key: object.Key })
          .list({ onHidden: (count) => (hidden = count) });
        expect([hidden, (await check(moved.core)).hidden]).toEqual([1, { "other-origin": 1 }]);
        await restore(moved, object);
        expect([await annotationsOf(moved.s3, object), (await check(moved.core)).hidden]).toEqual([COSTLY, {}]);
      },
    );

    it("on a new store gets only its own version's annotations, and the old store loses none by that", async () => {
      const { rig, object } = await start({ versioned: true });
      const first = { ...object, VersionId: (await rig.s3.headObject(object)).VersionId };
      await newObject(rig.s3, { ...object, Body: "second" });
      await annotate(rig.s3, object, "label", "second");
      await annotate(rig.s3, first, "label", "first");
      const store = await startS3Store();
      await newBucket(store.direct, { Bucket: object.Bucket, versioned: true });
      await store.direct.completeMultipartUpload(await uploadParts(store.direct, object, ["second"]));
      const moved = await rig.serverWith({ origin: await store.newOrigin() });
      await restore(moved, object, { match: "key" });
      expect(await annotationsOf(moved.s3, object)).toEqual({ label: "second" });
      await moved.s3.deleteObjectAnnotation({ ...object, AnnotationName: "label" });
      expect(await restore(moved, object, { match: "key" })).toEqual([]);
      await daysPass(moved);
      expect(await annotationsOf(rig.s3, object)).toEqual({ label: "second" });
      expect(await annotationsOf(rig.s3, first)).toEqual({ ...COSTLY, label: "first" });
    });

    it("under a new version id, as from a backup, is kept and restored", async () => {
      const { rig, object, direct } = await start({ versioned: true });
      await direct.deleteObject({ ...object, VersionId: (await direct.headObject(object)).VersionId });
      await newObject(direct, object);
      await daysPass(rig);
      expect(await trashOf(rig, object)).toEqual([["version-changed", 1, false]]);
      await restore(rig, object);
      expect(await annotationsOf(rig.s3, object)).toEqual(COSTLY);
    });

    it("by an ETag that is no MD5 is kept, and restored by key", async () => {
      const { rig, object, direct } = await start();
      await direct.completeMultipartUpload(await uploadParts(direct, object, ["hello"]));
      await daysPass(rig);
      expect(await restore(rig, object)).toMatchObject([{ restored: [], otherContent: 1 }]);
      expect(await restore(rig, object, { match: "key" })).toMatchObject([{ restored: ["a"] }]);
    });

    it("since it was lost and is uploaded again through Sidenote is kept", async () => {
      const { rig, object, direct } = await start();
      await direct.deleteObject(object);
      await newObject(rig.s3, object);
      await daysPass(rig);
      expect(await restore(rig, object)).toMatchObject([{ restored: ["a"] }]);
    });

    it("since a delete through Sidenote was rolled back is kept", async () => {
      const rig = await startRig(overS3(stores));
      const old = shiftingDates(-HOUR_MS);
      rig.store.habit = old;
      const object = await newObject(rig.s3);
      await annotate(rig.s3, object, "a", "costly");
      rig.store.habit = (call, passOn) => {
        if (call.method !== "DELETE") return old(call, passOn);
        rig.store.habit = NO_KEY;
        return { status: 204, headers: {} };
      };
      await rig.s3.deleteObject(object);
      rig.store.habit = old;
      await daysPass(rig);
      expect(await restore(rig, object)).toMatchObject([{ restored: ["a"] }]);
    });

    it("again and again keeps a bounded number of sets, and the latest of each name", async () => {
      const { rig, object } = await start();
      for (let round = 1; round <= 5; round++) {
        rig.store.habit = shiftingDates(round * 1000);
        await annotate(rig.s3, object, "label", `round ${round}`);
      }
      rig.store.habit = shiftingDates(6000);
      await daysPass(rig);
      expect(await rig.inventory()).toMatchObject({ sets: 2, annotations: 2, payloads: 2 });
      await restore(rig, object);
      expect(await annotationsOf(rig.s3, object)).toEqual({ ...COSTLY, label: "round 5" });
    });

    it("again and again, with a new name each time, keeps the latest hundred sets", async () => {
      const { rig } = await start();
      rig.store.habit = shiftingDates(1000);
      const { records } = rig.core;
      const [first] = (await records.scanSets()).items;
      for (let round = 1; round <= 101; round++) {
        const id = `set${round}`;
        const set = { ...first!, id, trashId: id, createdAt: first!.createdAt! + round };
        const after = { ...(await records.getAnnotation(first!, "a"))!, name: `n${round}` };
        await records.update(set, [], () => ({ set, writes: [{ before: undefined, after }] }));
      }
      const verdicts = await Promise.all(
        [1, 2].map(async (round) => rig.core.judge.ask((await records.getSet({ ...first!, trashId: `set${round}` }))!)),
      );
      expect(verdicts).toEqual([
        { kind: "replaced", reason: "superseded" },
        { kind: "unknown", reason: "date-changed" },
      ]);
    });
  });

  describe("a restore", () => {
    it("encrypts as the new parent is, and stops at the limit", async () => {
      const { rig, object } = await start({ inlinePayloadBytes: 100 });
      await annotate(rig.s3, object, "b");
      await newObject(rig.s3, { ...object, ServerSideEncryption: "aws:kms" });
      await annotate(rig.s3, object, "live");
      const { slot } = await rig.core.binder.bind({ bucket: object.Bucket, key: object.Key }, {});
      await rig.core.records.update(slot, [], ({ set }) => ({
        set: { ...set!, count: 999, revision: "nearly full" },
        writes: [],
      }));

      const [{ restored, failed }] = (await restore(rig, object)) as any;
      expect([restored.length, failed]).toMatchObject([1, [{ code: "AnnotationLimitExceeded" }]]);
      expect(await rig.s3.getObjectAnnotation({ ...object, AnnotationName: restored[0] })).toMatchObject({
        ServerSideEncryption: "aws:kms",
      });
      expect(await trashOf(rig, object)).toEqual([["overwritten", 1, true]]);
    });

    it.each<[string, (rig: Rig, object: ObjectAddress) => Promise<unknown>, object]>([
      ["a put of the name", ({ s3 }, object) => annotate(s3, object, "a", "newer"), { a: "newer" }],
      ["an upload of other bytes", ({ s3 }, object) => newObject(s3, { ...object, Body: "other" }), {}],
    ])("gives way to %s that overtakes it", async (_, meanwhile, expected) => {
      const { rig, object } = await start();
      await newObject(rig.s3, object);
      const overtake = async () => justBefore(rig, PAYLOAD_READ, () => meanwhile(rig, object));
      // A table that could be a copy first reads who owns the payloads.
      if ((await rig.core.identity()).location) justBefore(rig, PAYLOAD_READ, overtake);
      else await overtake();
      expect(await restore(rig, object)).toEqual([]);
      expect([await annotationsOf(rig.s3, object), await trashOf(rig, object)]).toEqual([
        expected,
        [["overwritten", 1, true]],
      ]);
    });

    it("and a listing go on over many pages", async () => {
      const rig = await startRig(stores, { inlinePayloadBytes: 100 });
      const Bucket = await newBucket(rig.s3);
      const keys = Array.from({ length: 450 }, (_, index) => `k${1000 + index}`);
      const hide = async (Key: string) => {
        await bypass(rig, "PutObject", { Bucket, Key });
        await annotate(rig.s3, { Bucket, Key }, "a");
        await bypass(rig, "PutObject", { Bucket, Key });
      };
      await pMap(keys, hide, { concurrency: 16 });
      expect((await collected(rig.sidenote.trash({ bucket: Bucket }))).map(({ key }) => key).sort()).toEqual(keys);
      const progress: number[] = [];
      const restored = await collected(
        rig.sidenote.restore({ bucket: Bucket }, { onProgress: (count) => progress.push(count) }),
      );
      expect([restored.map(({ key }) => key), progress.at(-1), progress.length > 2]).toEqual([keys, 450, true]);
    });
  });

  describe("identity by content", () => {
    const identityIn = () => "content" as const;

    it("shows annotations whose object's date has moved, and can be switched off again", async () => {
      const { rig, object } = await start();
      rig.store.habit = shiftingDates(5000);
      expect(await annotationsOf(rig.s3, object)).toEqual({});
      const byContent = await rig.serverWith({ identityIn });
      await annotate(byContent.s3, object, "b");
      expect(await annotationsOf(byContent.s3, object)).toEqual({ ...COSTLY, b: "note" });
      expect(await annotationsOf(rig.s3, object)).toEqual({ ...COSTLY, b: "note" });
    });

    it("still drops them for other bytes, and for an overwrite through Sidenote", async () => {
      const { rig, object, direct } = await start({ identityIn });
      await newObject(direct, { ...object, Body: "HELLO" });
      expect(await annotationsOf(rig.s3, object)).toEqual({});
      await annotate(rig.s3, object, "b");
      await newObject(rig.s3, { ...object, Body: "HELLO" });
      expect(await annotationsOf(rig.s3, object)).toEqual({});
      await daysPass(rig);
      expect(await rig.inventory()).toMatchObject(NOTHING);
    });
  });

  it.each(["", " \n", '<?xml version="1.0"?><CopyObjectResult><ETag>"5d41', "<CopyObjectResult/>"])(
    "a copy or a completion that the origin answers with 200 and %j fails, and the target keeps its annotations",
    async (body) => {
      const { rig, object } = await start();
      const CopySource = sourceOf(await newObject(rig.s3, { Bucket: object.Bucket }));
      const upload = await uploadParts(rig.s3, object, ["part"]);
      rig.store.habit = ({ method }, passOn) =>
        method === "PUT" || method === "POST" ? { status: 200, headers: {}, body: Buffer.from(body) } : passOn();
      expect(await outcome(rig.s3.copyObject({ ...object, CopySource }))).toBe("503 ServiceUnavailable");
      expect(await outcome(rig.s3.completeMultipartUpload(upload))).toBe("503 ServiceUnavailable");
      expect(await annotationsOf(rig.s3, object)).toEqual(COSTLY);
    },
  );

  describe("real garbage goes, and is logged,", () => {
    it.each<[string, (rig: Rig, other: Server, object: ObjectAddress) => Promise<unknown>]>([
      ["deleted through Sidenote", (_, other, object) => other.s3.deleteObject(object)],
      ["overwritten through Sidenote", (_, other, object) => newObject(other.s3, object)],
      [
        "deleted directly, once a sweep has seen it alive there",
        async ({ store }, other, object) => {
          await other.sweepAfter(0);
          await store.direct.deleteObject(object);
        },
      ],
    ])("when the origin has a new port and the object is %s", async (_, remove) => {
      const { rig, object } = await start();
      const other = await rig.serverWith({ origin: await rig.store.newOrigin() });
      await remove(rig, other, object);
      await daysPass(other);
      expect(await rig.inventory()).toMatchObject(NOTHING);
      expect(rig.destroyed).toMatchObject([
        { what: "annotations", bucket: object.Bucket, key: object.Key, count: 1, by: "sweep" },
        { what: "payloads", keys: [expect.stringMatching(/^payloads\//)] },
      ]);
    });

    it("when its bucket was emptied and deleted through Sidenote", async () => {
      const { rig, object } = await start();
      await rig.s3.deleteObject(object);
      await rig.s3.deleteBucket(object);
      expect(await trashOf(rig, object)).toEqual([["deleted", 1, true]]);
      await daysPass(rig);
      expect(await rig.inventory()).toMatchObject(NOTHING);
    });

    it("when a version is deleted through Sidenote, though the current one has the same bytes", async () => {
      const { rig, object } = await start({ versioned: true });
      const { VersionId } = await rig.s3.headObject(object);
      await newObject(rig.s3, object);
      await rig.s3.deleteObject({ ...object, VersionId });
      await daysPass(rig);
      expect(await rig.inventory()).toMatchObject(NOTHING);
    });
  });
}

/** For records that are kept apart from their payloads. */
export function tableCopySuite(stores: StoreFactory) {
  async function start() {
    const rig = await startRig(stores);
    const object = await newObject(rig.s3);
    await annotate(rig.s3, object, "a", "before");
    const copy = await rig.serverWith({ records: await rig.copy!() });
    return { rig, copy, object };
  }

  describe("a copy of the table", () => {
    it("and the original each leave the other's payloads alone, in a sweep and in a purge", async () => {
      const { rig, copy, object } = await start();
      await annotate(rig.s3, object, "b", "original");
      await annotate(copy.s3, object, "c", "copy");
      for (const server of [copy, rig]) await daysPass(server);
      expect(await annotationsOf(copy.s3, object)).toEqual({ a: "before", c: "copy" });
      expect([String(rig.warnings[0]), (await check(copy.core)).sharesPayloads]).toEqual([
        expect.stringContaining("--take-over"),
        true,
      ]);

      const elsewhere = await rig.serverWith({ records: copy.core.records, origin: newEmbeddedOrigin() });
      const entries = await collected(elsewhere.sidenote.trash({ bucket: object.Bucket }));
      expect(await elsewhere.sidenote.purge(entries)).toMatchObject({ erased: 2 });
      expect(await annotationsOf(rig.s3, object)).toEqual({ a: "before", b: "original" });
    });

    it("sweeps them once it has taken over, and then the original does not", async () => {
      const { rig, copy, object } = await start();
      await annotate(rig.s3, object, "a", "after the backup");
      await takeOverOnce(copy.core);
      await daysPass(rig);
      await daysPass(copy);
      expect(await annotationsOf(copy.s3, object)).toEqual({ a: "before" });
      expect(rig.destroyed).toMatchObject([{ what: "payloads", keys: { length: 1 } }]);

      await takeOver(rig.core);
      await takeOverOnce(copy.core);
      expect((await check(copy.core)).sharesPayloads).toBe(true);
    });

    it("gives what was overdue in its trash a whole grace period more", async () => {
      const rig = await startRig(stores, { graceMs: 300 });
      const object = await newObject(rig.s3);
      await annotate(rig.s3, object, "a");
      await rig.s3.deleteObject(object);
      await sleep(300);
      const copy = await rig.serverWith({ records: await rig.copy!() });
      await copy.sweepAfter(0);
      expect(await trashOf(copy, object)).toEqual([["deleted", 1, true]]);
    });

    it("looks for the objects of its overdue marks during that period", async () => {
      const rig = await startRig(overS3(stores));
      const object = await newObject(rig.s3);
      await annotate(rig.s3, object, "a");
      const longAgo = Date.now() - 3 * DAY_MS;
      await during(rig, NO_KEY, () => rig.sweepAfter(0, { now: longAgo }));
      const copy = await rig.serverWith({ records: await rig.copy!() });
      await during(rig, NO_KEY, () => copy.sweepAfter(1000));
      await copy.sweepAfter(4 * HOUR_MS);
      const { items } = await copy.core.records.scanSets();
      expect(items.map(({ deadSince }) => deadSince)).toEqual([undefined]);
    });
  });
}
