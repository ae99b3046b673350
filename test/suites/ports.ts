// The contract of the Records and PayloadStore ports, which every adapter must meet.
import { beforeAll, describe, expect, it } from "vitest";
import { newId } from "../../core/common/ids.js";
import type { Annotation, AnnotationSet } from "../../core/records/model.js";
import { allOf, type PayloadStore, type Records } from "../../core/records/ports.js";
import type { StoreFactory } from "../support/rig.js";
import { collected } from "../support/s3.js";

function newSet(): AnnotationSet {
  const place = { objectId: newId(), version: "v".repeat(1024), bucket: "b", key: `a\u0000'"${"é".repeat(500)}` };
  return {
    ...place,
    id: newId(),
    revision: newId(),
    countChanges: 0,
    origin: "o",
    incarnation: "i",
    parentEtag: "e",
    count: 0,
  };
}

function record(name: string, more: Partial<Annotation> = {}): Annotation {
  const checksum = { algorithm: "CRC32", value: "AAAAAA==" } as const;
  return {
    name,
    revision: newId(),
    size: 1,
    etag: "e",
    checksum,
    encryption: { algorithm: "AES256" },
    lastModified: 1,
    payload: "key",
    ...more,
  };
}

export function portSuite(stores: StoreFactory) {
  let records: Records;
  let payloadStore: PayloadStore;
  beforeAll(async () => {
    ({ records, payloadStore } = await stores({ decide: () => undefined }));
  });

  async function holding(...annotations: Annotation[]) {
    const set = { ...newSet(), count: annotations.length };
    await records.update(set, [], () => ({ set, writes: annotations.map((after) => ({ before: undefined, after })) }));
    return set;
  }

  describe("Records", () => {
    it("gives each of many sets that are asked for together to its own asker", async () => {
      const sets = await Promise.all(Array.from({ length: 70 }, (_, n) => (n % 3 ? holding() : undefined)));
      const asked = [...sets, ...sets.slice(0, 5)];
      expect(await Promise.all(asked.map((set) => records.getSet(set ?? newSet())))).toEqual(asked);
    });

    it("gives back what it was given", async () => {
      const inline = record("é".repeat(256), {
        payload: Buffer.of(0, 255),
        fields: { big: 1e308, text: "\u0000\ud800", none: null },
      });
      const set = await holding(inline, record("b"));
      expect(await records.getSet(set)).toEqual(set);
      expect(await records.getAnnotation(set, inline.name)).toEqual(inline);
      expect(await records.payloadKeysOf(set.objectId)).toEqual(new Set(["key"]));
      expect(await collected(allOf((cursor) => records.scanSets(cursor)))).toContainEqual(set);
    });

    it("asks again when what a decision saw is out of date", async () => {
      const set = await holding(record("a", { size: 5 }));
      const stale = { set, annotations: new Map([["a", record("a", { size: 100 })]]) };
      const grow = () =>
        records.update(
          set,
          ["a"],
          ({ set, annotations }) => {
            const before = annotations.get("a")!;
            return { set, writes: [{ before, after: record("a", { size: before.size + 1 }) }] };
          },
          stale,
        );
      await Promise.all([grow(), grow(), grow()]);
      expect((await records.getAnnotation(set, "a"))!.size).toBe(8);
    });

    it("does not pass the limit on a stale count", async () => {
      const set = { ...newSet(), count: 1000 };
      await records.update(set, [], () => ({ set, writes: [] }));
      const create = records.update(
        set,
        ["a"],
        ({ set }) =>
          set!.count < 1000
            ? { set: { ...set!, count: set!.count + 1 }, writes: [{ before: undefined, after: record("a") }] }
            : undefined,
        { set: { ...set, count: 3 }, annotations: new Map() },
      );
      expect(await create).toBeUndefined();
      expect(await records.getAnnotation(set, "a")).toBeUndefined();
    });

    it("sends a set that leaves its slot to the trash with its mark, and keeps its records until a purge", async () => {
      const set = await holding(record("a", { fields: { n: 1 } }));
      const { objectId, version, id } = set;
      const entries = async () =>
        (await records.readIndex({ bucket: "b", name: "a", field: "n", from: "!", to: "~" }, 10)).items;
      await records.update(set, [], () => ({ set: undefined, departure: { deadSince: 5 }, writes: [] }));
      const trashed = { ...set, trashId: id, deadSince: 5, revision: expect.any(String) };
      expect([await records.getSet(set), await records.getSet(trashed)]).toEqual([undefined, trashed]);
      expect(await records.setsOf(objectId)).toEqual([trashed]);
      const marks = (from: number, to: number) =>
        collected(allOf((cursor) => records.scanMarks("set", { from, to }, cursor)));
      expect([await marks(0, 4), await marks(6, 9), await marks(5, 5)]).toEqual([
        [],
        [],
        [{ kind: "set", set: { objectId, version, id }, since: 5 }],
      ]);
      expect(
        (await collected(allOf((cursor) => records.scanSets(cursor)))).filter(({ key }) => key !== set.key),
      ).toEqual([]);
      expect(await entries()).toMatchObject([{ key: set.key, fields: { n: 1 } }]);
      await records.purge(set);
      expect([await records.getAnnotation(set, "a"), await entries()]).toEqual([undefined, []]);
    });

    it("sends a set to the trash with its true count, though what the decision first saw was older", async () => {
      const set = await holding(record("a"));
      const create = { before: undefined, after: record("b") };
      await records.update(set, ["b"], () => ({ set: { ...set, count: 2 }, writes: [create] }));
      await records.update(set, [], () => ({ set: undefined, writes: [] }), { set, annotations: new Map() });
      expect(await records.setsOf(set.objectId)).toMatchObject([{ count: 2 }]);
    });

    it("swaps a setting only from the text that is there", async () => {
      expect(await records.swapSetting("n", undefined, "1")).toBe(true);
      expect([await records.swapSetting("n", undefined, "2"), await records.swapSetting("n", "0", "2")]).toEqual([
        false,
        false,
      ]);
      expect([await records.swapSetting("n", "1", "3"), await records.getSetting("n")]).toEqual([true, "3"]);
    });
  });

  describe("Payloads", () => {
    it("stores, lists by prefix and deletes", async () => {
      const payload = { bytes: Buffer.from("hello"), md5: "5d41402abc4b2a76b9719d911017c592" };
      for (const key of ["p/2", "p/1", "q/1"]) await payloadStore.put(key, payload, { algorithm: "AES256" });
      expect(await payloadStore.get("p/1")).toEqual(payload.bytes);
      expect(await collected(allOf((cursor) => payloadStore.list("p/", cursor)))).toEqual(["p/1", "p/2"]);
      for (const _ of [1, 2]) await payloadStore.delete("p/1");
      expect(await payloadStore.get("p/1")).toBeUndefined();
    });
  });
}
