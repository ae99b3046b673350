// Races that are too narrow to meet by chance, played out step by step.
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { pathOf, send } from "../support/raw.js";
import { bypass, COMMIT, justBefore, type StoreFactory, startRig } from "../support/rig.js";
import { annotate, annotationNames, annotationText, newObject, type ObjectAddress } from "../support/wire.js";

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
