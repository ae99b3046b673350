import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { s3Client } from "../support/endpoint.js";
import { SIDENOTE, scratchFolder, serve, sidenote, startListening } from "../support/processes.js";
import {
  annotate,
  annotationNames,
  annotationText,
  newBucket,
  newObject,
  type ObjectAddress,
  objectText,
  outcome,
} from "../support/wire.js";

const WRITERS = 8;

/** Sizes on both sides of where payloads leave their record, and objects the database. */
const content = (sequence: number) => String(sequence).padEnd([10, 5000, 70_000][sequence % 3]!, " ");

it("loses no acknowledged write when it is killed under load, 20 times", async () => {
  const data = scratchFolder();
  const Bucket = "durable";
  const writers = Array.from({ length: WRITERS }, (_, index) => ({
    object: { Bucket, Key: `k${index}` },
    acknowledged: 0,
  }));
  const created: { object: ObjectAddress; sequence: number }[] = [];

  for (let round = 0; round <= 20; round++) {
    const server = await serve(["--data", data]);
    const s3 = s3Client(server.url, { maxAttempts: 1 });
    if (round === 0) await newBucket(s3, { Bucket });
    for (const { object, acknowledged } of writers) {
      if (round === 0) await annotate(s3, await newObject(s3, object), "counter", content(0));
      // The write that was under way may have been made too.
      expect([content(acknowledged), content(acknowledged + 1)]).toContain(await annotationText(s3, object, "counter"));
    }
    if (round === 20) {
      for (const { object, sequence } of created) {
        expect([await objectText(s3, object), await annotationText(s3, object, "a")]).toEqual([
          content(sequence),
          content(sequence),
        ]);
      }
      break;
    }

    const load = writers.map(async (writer) => {
      for (;;) {
        const sequence = writer.acknowledged + 1;
        await annotate(s3, writer.object, "counter", content(sequence));
        writer.acknowledged = sequence;
        const object = await newObject(s3, { Bucket, Body: content(sequence) });
        await annotate(s3, object, "a", content(sequence));
        created.push({ object, sequence });
        await s3.copyObject({
          ...writer.object,
          CopySource: `${Bucket}/${writer.object.Key}`,
          MetadataDirective: "REPLACE",
        });
      }
    });
    const ended = Promise.allSettled(load);
    for (const before = created.length; created.length < before + WRITERS; ) await sleep(5);
    await sleep((round * 7) % 40);
    await server.stop("SIGKILL");
    for (const result of await ended)
      expect(result).toMatchObject({ reason: { code: expect.stringMatching(/^E(CONN|PIPE)/) } });
  }
  expect(await sidenote(["check", "--data", data])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("all agree"),
  });
});

it("says so when the disk takes no more, and damages nothing", async () => {
  const data = scratchFolder();
  // A limit on the size of files stands in for a full disk, which takes privileges to make.
  const limited = [
    "-c",
    'ulimit -f 2048 && exec "$@"',
    "sh",
    process.execPath,
    SIDENOTE,
    "serve",
    "--port",
    "0",
    "--data",
    data,
  ];
  const full = await startListening("sh", limited);
  let s3 = s3Client(full.url, { maxAttempts: 1 });
  const object = await newObject(s3);
  const payload = "x".repeat(200_000);
  const names: string[] = [];
  for (let name = "a"; (await outcome(annotate(s3, object, name, payload))) === "succeeded"; name += "a")
    names.push(name);

  const refusal = {
    name: "InsufficientStorage",
    message: expect.stringMatching(/disk/),
    $metadata: { httpStatusCode: 507 },
  };
  expect(names.length).toBeGreaterThan(0);
  await expect(annotate(s3, object, "a", "y".repeat(1_000_000))).rejects.toMatchObject(refusal);
  await expect(s3.putObject({ ...object, Body: Buffer.alloc(3_000_000) })).rejects.toMatchObject(refusal);
  expect(await annotationText(s3, object, "a")).toBe(payload);

  await full.stop("SIGKILL");
  s3 = s3Client((await serve(["--data", data])).url);
  expect([await annotationNames(s3, object), await objectText(s3, object)]).toEqual([names, "hello"]);
  expect(await outcome(annotate(s3, object, "more", payload))).toBe("succeeded");
  expect((await sidenote(["check", "--data", data])).code).toBe(0);
});
