// Races that are too narrow to meet by chance, played out step by step.
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { S3Error } from "../../core/http/errors.js";
import { pathOf, send } from "../support/raw.js";
import {
  bypass,
  COMMIT,
  DAY_MS,
  type Fault,
  justBefore,
  overriding,
  PAYLOAD_READ,
  type StoreFactory,
  startRig,
} from "../support/rig.js";
import {
  annotate,
  annotationNames,
  annotationText,
  newBucket,
  newObject,
  type ObjectAddress,
  outcome,
} from "../support/wire.js";

const inPlace = (object: ObjectAddress) => ({
  ...object,
  CopySource: `${object.Bucket}/${object.Key}`,
  MetadataDirective: "REPLACE" as const,
});

export function interleavingSuite(stores: StoreFactory) {
  describe.each([
    ["has no annotation", []],
    ["has one", ["a"]],
  ])("on an object that %s", (_, names) => {
    async function start() {
      const rig = await startRig(stores);
      const object = await newObject(rig.s3);
      for (const name of names) await annotate(rig.s3, object, name);
      return { rig, s3: rig.s3, object };
    }

    it("a put survives a copy in place that overtakes it", async () => {
      const { rig, s3, object } = await start();
      justBefore(rig, COMMIT, () => s3.copyObject(inPlace(object)));
      await annotate(s3, object, "slow");
      expect(await annotationNames(s3, object)).toEqual([...names, "slow"]);
    });

    it("a copy in place keeps a put, and another copy, that overtake it", async () => {
      const { rig, s3, object } = await start();
      justBefore(rig, /^answer$/, async () => {
        await annotate(s3, object, "quick");
        await s3.copyObject(inPlace(object));
      });
      await s3.copyObject(inPlace(object));
      expect(await annotationNames(s3, object)).toEqual([...names, "quick"]);
    });

    it("a put that an overwrite overtakes does not displace the new object's annotations", async () => {
      const { rig, s3, object } = await start();
      justBefore(rig, COMMIT, async () => {
        await bypass(rig, "PutObject", object);
        await annotate(s3, object, "new");
      });
      await annotate(s3, object, "slow");
      expect(await annotationNames(s3, object)).toEqual(["new", "slow"]);
    });
  });

  it("a copy does not put one object's annotations on another's bytes", async () => {
    const rig = await startRig(stores);
    const source = await newObject(rig.s3);
    await annotate(rig.s3, source, "a");
    justBefore(rig, /^answer$/, () => bypass(rig, "PutObject", source));
    const copy = rig.s3.copyObject({
      Bucket: source.Bucket,
      Key: "copy",
      CopySource: `${source.Bucket}/${source.Key}`,
    });
    await expect(copy).rejects.toMatchObject({ name: "SlowDown" });
  });

  it("a copy with a condition on its target is pinned to its source too, and still fails that condition", async () => {
    const rig = await startRig(stores);
    const source = await newObject(rig.s3);
    await annotate(rig.s3, source, "a");
    const copy = (Key: string) =>
      outcome(
        rig.s3.copyObject({
          Bucket: source.Bucket,
          Key,
          CopySource: `${source.Bucket}/${source.Key}`,
          IfNoneMatch: "*",
        }),
      );
    expect([await copy("first"), await copy("first")]).toEqual(["succeeded", "412 PreconditionFailed"]);
    justBefore(rig, /^answer$/, () => bypass(rig, "PutObject", source));
    expect(await copy("second")).toBe("503 SlowDown");
  });

  it.each(["a", "new"])(
    "a put of %s that a copy to a KMS key overtakes ends up under that key",
    async (AnnotationName) => {
      const rig = await startRig(stores, { inlinePayloadBytes: 100 });
      const object = await newObject(rig.s3);
      await annotate(rig.s3, object, "a");
      justBefore(rig, COMMIT, () => rig.s3.copyObject({ ...inPlace(object), ServerSideEncryption: "aws:kms" }));
      await annotate(rig.s3, object, AnnotationName, "slow");
      expect(await rig.s3.getObjectAnnotation({ ...object, AnnotationName })).toMatchObject({
        ServerSideEncryption: "aws:kms",
        ContentLength: 4,
      });
    },
  );

  it("a copy is not acknowledged if a reader had to give its carry up", async () => {
    let refusing = false;
    const rig = await startRig(stores, {
      alter: (backends) => ({
        ...backends,
        payloadStore: overriding(backends.payloadStore, {
          put: (...args) =>
            refusing ? Promise.reject(new S3Error("AccessDenied")) : backends.payloadStore.put(...args),
        }),
      }),
    });
    const source = await newObject(rig.s3);
    const target = { ...source, Key: "copy" };
    await annotate(rig.s3, source, "a");
    justBefore(rig, PAYLOAD_READ, async () => {
      refusing = true;
      await annotationNames(rig.s3, target).catch(() => {});
      refusing = false;
    });
    const copy = () => rig.s3.copyObject({ ...target, CopySource: `${source.Bucket}/${source.Key}` });
    await expect(copy()).rejects.toThrow("not all of its annotations");
    await copy();
    expect(await annotationNames(rig.s3, target)).toEqual(["a"]);
  });

  describe("after a copy onto itself has died", () => {
    async function died(fault: Fault) {
      const rig = await startRig(stores);
      const Bucket = await newBucket(rig.s3, { versioned: true });
      const object = await newObject(rig.s3, { Bucket, ServerSideEncryption: "aws:kms" });
      await annotate(rig.s3, object, "a");
      rig.gate.decide = (call) => (call === "answer" ? fault : undefined);
      await expect(rig.s3.copyObject(inPlace(object))).rejects.toThrow();
      rig.gate.decide = () => undefined;
      return { rig, object };
    }

    it("its result has the annotations, even if a delete marker covered it for a while", async () => {
      const { rig, object } = await died("lost");
      const { VersionId } = await rig.s3.deleteObject(object);
      await rig.sweepAfter(DAY_MS);
      await rig.s3.deleteObject({ ...object, VersionId });
      expect(await annotationNames(rig.s3, object)).toEqual(["a"]);
    });

    it("an overwrite of the same size is never taken for its result, even one that dies too", async () => {
      const { rig, object } = await died("refused");
      rig.gate.decide = (call) => (call === "answer" ? "lost" : undefined);
      await expect(rig.s3.putObject({ ...object, Body: "other" })).rejects.toThrow();
      expect(await annotationNames(rig.s3, object)).toEqual([]);
    });
  });

  it("a put that was frozen for long does not commit a payload that may have been swept", async () => {
    const rig = await startRig(stores);
    const object = await newObject(rig.s3);
    onTestFinished(() => void vi.useRealTimers());
    justBefore(rig, /^(put|PUT)$/, async () => vi.setSystemTime(Date.now() + 6 * 60_000));
    await expect(annotate(rig.s3, object, "a")).rejects.toMatchObject({ name: "SlowDown" });
    expect(await annotationNames(rig.s3, object)).toEqual([]);
  });

  it("a condition is decided in the commit, not when the request arrives", async () => {
    const rig = await startRig(stores);
    const object = await newObject(rig.s3);
    const target = `${pathOf(object)}?annotation&annotationName=a`;
    for (const method of ["PUT", "DELETE"]) {
      const { ETag } = await annotate(rig.s3, object, "a", "read");
      justBefore(rig, COMMIT, () => annotate(rig.s3, object, "a", "changed"));
      const write = await send(rig, {
        method,
        target,
        headers: { "if-match": ETag! },
        body: method === "PUT" ? "stale" : "",
      });
      expect(write.outcome).toBe("412 PreconditionFailed");
      expect(await annotationText(rig.s3, object, "a")).toBe("changed");
    }
  });
}
