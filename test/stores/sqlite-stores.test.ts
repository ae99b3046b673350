import { expect, it } from "vitest";
import { Database } from "../../stores/sqlite/database.js";
import { LookUps } from "../../stores/sqlite/look-ups.js";
import { callSuite } from "../suites/calls.js";
import { interleavingSuite } from "../suites/interleavings.js";
import { portSuite } from "../suites/ports.js";
import { upkeepSuite } from "../suites/upkeep.js";
import { workerSuite } from "../suites/workers.js";
import { sqliteStores, startRig } from "../support/rig.js";
import { annotate, annotationText, newBucket, newObject } from "../support/s3.js";

for (const suite of [portSuite, callSuite, interleavingSuite, upkeepSuite, workerSuite]) suite(sqliteStores);

it("tells apart keys that differ only after U+0000, when they are asked for together", async () => {
  const { s3 } = await startRig(sqliteStores);
  const Bucket = await newBucket(s3);
  const objects = await Promise.all(["z", "z\0a", "z\0b"].map((Key) => newObject(s3, { Bucket, Key })));
  await Promise.all(objects.map((object, n) => annotate(s3, object, "a", `${n}`)));
  expect(await Promise.all(objects.map((object) => annotationText(s3, object, "a")))).toEqual(["0", "1", "2"]);
});

it("a damaged row fails its own look-up, and no other", async () => {
  const db = new Database(":memory:", [
    `CREATE TABLE rows (id, json); INSERT INTO rows VALUES ('bad', '[1'), ('good', '2')`,
  ]);
  const rows = new LookUps<number>(db, "SELECT json FROM rows WHERE id = column1");
  const read = (id: string) => rows.read(id, null, (found) => found).catch(() => "failed");
  expect(await Promise.all(["good", "bad", "absent"].map(read))).toEqual([2, "failed", undefined]);
  expect(await read("good")).toBe(2);
  db.close();
});
