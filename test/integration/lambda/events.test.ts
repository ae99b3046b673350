import { beforeEach, expect, test } from "vitest";
import { annotate, newObject } from "../../support/wire.js";
import { jsonLines, streamRecord, useStage } from "./stage.js";

const stage = useStage();
let firstCall = 0;
beforeEach(() => {
  firstCall = stage.aws.calls.length;
});

const eventItemOf = async (key: string) =>
  (await stage.items()).find(({ sk, json }) => sk!.S!.startsWith("E#") && json!.S!.includes(JSON.stringify(key)))!;

/** The entries of each PutEvents call of this test. */
const batches = (): any[][] =>
  stage.aws.calls
    .slice(firstCall)
    .filter(({ caller }) => caller === "Events")
    .map(({ body }) => JSON.parse(body.toString()).Entries);

/** A stream of this many events, numbered from 100. */
async function streamOf(count: number) {
  const object = await newObject(stage.s3, { Bucket: stage.writable });
  await annotate(stage.s3, object, "note");
  const item = await eventItemOf(object.Key);
  return Array.from({ length: count }, (_, index) => streamRecord(item, String(100 + index)));
}

test("a put and a delete become S3's two events, whose sequencers sort as the stream does", async () => {
  const object = { Bucket: stage.versioned, Key: "a b/ü.txt" };
  const { VersionId } = await stage.s3.putObject({ ...object, Body: "hello" });
  const put = await annotate(stage.s3, object, "ml.label", "cat");
  const created = streamRecord(await eventItemOf(object.Key), "999999999999999999999");
  await stage.s3.deleteObjectAnnotation({ ...object, AnnotationName: "ml.label" });
  const removed = { ...streamRecord(await eventItemOf(object.Key), "9".repeat(40)), eventName: "MODIFY" };

  const { result, log } = await stage.invoke("Events", { Records: [created, removed] });
  expect(result).toEqual({ batchItemFailures: [] });
  expect(jsonLines(log)).toMatchObject([{ service: "SidenoteApi", EventsPublished: 2, EventFailures: 0 }]);

  const [first, second] = batches()[0]!.map((entry) => ({ ...entry, Detail: JSON.parse(entry.Detail) }));
  expect(first).toEqual({
    EventBusName: "arn:aws:events:us-east-1:000000000000:event-bus/default",
    Source: "sidenote",
    DetailType: "Object Annotation Created",
    Time: expect.any(Number),
    Resources: [`arn:aws:s3:::${stage.versioned}`],
    Detail: {
      version: "0",
      bucket: { name: stage.versioned },
      object: {
        key: "a b/ü.txt",
        etag: "5d41402abc4b2a76b9719d911017c592",
        "version-id": VersionId,
        sequencer: "00000000000000003635C9ADC5DE9FFFFF",
      },
      "request-id": put.$metadata.requestId,
      requester: "admin",
      "source-ip-address": "127.0.0.1",
      reason: "PutObjectAnnotation",
      "object-annotation": { name: "ml.label", size: 3, etag: "d077f244def8a70e5ea758bd8352fcd8" },
    },
  });
  expect(second).toMatchObject({
    DetailType: "Object Annotation Removed",
    Detail: { reason: "DeleteObjectAnnotation", object: { sequencer: "1D6329F1C35CA4BFABB9F560FFFFFFFFFF" } },
  });
  expect(second.Detail["object-annotation"]).toEqual({ name: "ml.label" });
});

test("other items and expired events are passed over, and the rest go ten at a time", async () => {
  const stream = await streamOf(23);
  const others = (await stage.items())
    .filter(({ sk }) => !sk!.S!.startsWith("E#"))
    .map((item) => streamRecord(item, "1"));
  const expiry = { eventName: "REMOVE", dynamodb: { Keys: stream[0]!.dynamodb.Keys, SequenceNumber: "2" } };
  const { result } = await stage.invoke("Events", { Records: [...others, expiry, ...stream] });
  expect(result).toEqual({ batchItemFailures: [] });
  expect(batches().map(({ length }) => length)).toEqual([10, 10, 3]);
});

test("an entry that the bus refuses is where Lambda is told to resume, and no later batch is sent", async () => {
  const Records = await streamOf(25);
  const Entries = Array.from({ length: 10 }, (_, index) =>
    index === 3 ? { ErrorCode: "ThrottlingException" } : { EventId: "id" },
  );
  stage.aws.intercept = () =>
    batches().length === 2 ? { status: 200, body: { FailedEntryCount: 1, Entries } } : undefined;
  const { result, log } = await stage.invoke("Events", { Records });
  expect(result).toEqual({ batchItemFailures: [{ itemIdentifier: "113" }] });
  expect(batches()).toHaveLength(2);
  expect(log).toContain("ThrottlingException");
});

test("a missing permission loses nothing, and is logged by name", async () => {
  const Records = await streamOf(2);
  stage.aws.failing("events:PutEvents", 400, "AccessDeniedException");
  const { result, log } = await stage.invoke("Events", { Records });
  expect(result).toEqual({ batchItemFailures: [{ itemIdentifier: "100" }] });
  expect(log).toContain("need events:PutEvents on arn:aws:events:us-east-1:000000000000:event-bus/default");
  expect(log).not.toContain("the-functions-own-token");
});

test("an event in a newer format is held back, and those before it go", async () => {
  const Records = await streamOf(3);
  Records[1] = streamRecord({ ...Records[1]!.dynamodb.NewImage, fmt: { N: "99" } }, "101");
  const { result, log } = await stage.invoke("Events", { Records });
  expect(result).toEqual({ batchItemFailures: [{ itemIdentifier: "101" }] });
  expect(batches().map(({ length }) => length)).toEqual([1]);
  expect(log).toContain("The table holds format 99");
});
