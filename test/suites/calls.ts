import { describe, expect, it } from "vitest";
import { once } from "../../core/common/once.js";
import { objectIdOf } from "../../core/records/model.js";
import { CREDENTIALS } from "../support/endpoint.js";
import { findKeys, findPage } from "../support/find.js";
import { pathOf, send, sendUnsigned, sign } from "../support/raw.js";
import { overriding, PAYLOAD_READ, type Rig, type StoreFactory, startRig } from "../support/rig.js";
import { annotate, annotationText, newBucket, newObject } from "../support/wire.js";

async function callsOf({ gate }: Rig, act: () => Promise<unknown>) {
  const calls: string[] = [];
  gate.decide = (call) => void calls.push(call);
  await act();
  gate.decide = () => undefined;
  return calls;
}

export function callSuite(stores: StoreFactory) {
  describe("back ends", () => {
    it("hear nothing of a request whose signature or body is not right", async () => {
      const rig = await startRig(stores);
      const object = await newObject(rig.s3);
      const wrongKey = { credentials: { ...CREDENTIALS, secretAccessKey: "wrong" } };
      const calls = await callsOf(rig, async () => {
        for (const query of ["", "?annotation&annotationName=a"]) {
          const request = { method: "PUT", target: pathOf(object) + query, body: "signed" };
          expect((await sendUnsigned(rig, request)).status).toBe(403);
          expect((await send(rig, request, wrongKey)).status).toBe(403);
          expect((await sendUnsigned(rig, { ...(await sign(rig, request)), body: "forged" })).status).toBe(400);
        }
      });
      expect(calls).toEqual([]);
    });

    it("are not asked for the payload of a 304", async () => {
      const rig = await startRig(stores);
      const object = await newObject(rig.s3);
      const { ETag } = await annotate(rig.s3, object, "a");
      const payloadReads = async (etag: string) => {
        const get = {
          method: "GET",
          target: `${pathOf(object)}?annotation&annotationName=a`,
          headers: { "if-none-match": etag },
        };
        return (await callsOf(rig, () => send(rig, get))).filter((call) => PAYLOAD_READ.test(call)).length;
      };
      expect([await payloadReads(ETag!), await payloadReads('"other"')]).toEqual([0, 1]);
    });

    it("keep a small payload in its record if asked to, but never one under a KMS key", async () => {
      const rig = await startRig(stores, { inlinePayloadBytes: 5 });
      const object = await newObject(rig.s3);
      await annotate(rig.s3, object, "small", "12345");
      await annotate(rig.s3, object, "large", "123456");
      expect(await rig.inventory()).toMatchObject({ annotations: 2, payloads: 1, indexEntries: 0 });
      await rig.s3.copyObject({
        ...object,
        CopySource: `${object.Bucket}/${object.Key}`,
        ServerSideEncryption: "aws:kms",
      });
      expect(await annotationText(rig.s3, object, "small")).toBe("12345");
      expect(
        (await callsOf(rig, () => annotationText(rig.s3, object, "small"))).some((call) => PAYLOAD_READ.test(call)),
      ).toBe(true);
    });

    it.each([
      ["entries that it reads", 5200, "other = 1", {}],
      ["objects that it asks about", 2100, "other = 0", {}],
      ["bytes that it sends", 400, "other = 0", { text: "x".repeat(9000) }],
    ])("see a page of a find end at a bound on the %s", async (bound, count, where, more) => {
      const rig = await startRig(stores, { indexes: [{ name: "a", fields: ["n", "other"] }] });
      const object = await newObject(rig.s3);
      await annotate(rig.s3, object, "a", '{"n":1,"other":0}');
      const { records } = rig.core;
      const index = { bucket: object.Bucket, name: "a", field: "n", from: "!", to: "~" };
      const [real] = (await records.readIndex(index, 1)).items;
      // The one real entry, many times over: filtered out, stale, or large.
      const entries = Array.from({ length: count }, (_, n) => ({
        ...real!,
        position: real!.position + String(n).padStart(4, "0"),
        fields: { ...real!.fields, ...more },
        ...(bound.startsWith("objects") && { setId: "stale" }),
      }));
      const inflated = overriding(records, {
        async readIndex({ from }, limit) {
          const items = entries.filter(({ position }) => position >= from).slice(0, limit);
          return { items, next: items.at(-1) === entries.at(-1) ? undefined : items.at(-1)?.position };
        },
        ...(bound.startsWith("objects") && {
          getSet: once(() =>
            records.setsOf(objectIdOf({ bucket: object.Bucket, key: object.Key })).then(([set]) => set),
          ),
        }),
      });
      const server = await rig.serverWith({ records: inflated });
      const query = { name: "a", where: `n = 1 AND ${where}`, "max-results": "1000" };
      const page = JSON.parse((await findPage(server, object.Bucket, query)).text);
      expect(page.nextContinuationToken).toEqual(expect.any(String));
      expect(page.matches.length).toBeLessThan(400);
    });

    it("are not scanned by a find, which misses nothing however short their pages", async () => {
      const rig = await startRig(stores, { indexes: [{ name: "a", fields: ["n"] }] });
      const Bucket = await newBucket(rig.s3);
      const keys = Array.from({ length: 60 }, (_, n) => `k${String(n).padStart(2, "0")}`);
      await Promise.all(
        keys.map(async (Key, n) => annotate(rig.s3, await newObject(rig.s3, { Bucket, Key }), "a", `{"n":${n}}`)),
      );
      const calls = await callsOf(rig, () => findKeys(rig, Bucket, { name: "a", where: "n = 7" }));
      expect(calls.filter((call) => /describe|scan/i.test(call))).toEqual(["describe"]);
      rig.gate.decide = (_, possible) => possible.find((fault) => fault === "short");
      expect(await findKeys(rig, Bucket, { name: "a", where: "n >= 10", "max-results": "20" })).toEqual(keys.slice(10));
    });
  });
}
