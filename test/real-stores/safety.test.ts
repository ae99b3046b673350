// What holds in front of every real store, whatever it lacks. None of these may be listed as a known difference.
import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { cli, jsonLines } from "../support/command-line.js";
import { annotatedObject, MIB, sourceOf, tomorrow, useBucket } from "../support/objects.js";
import { open, pathOf, send, sha256, sign } from "../support/raw.js";
import { PUBLIC_KEY } from "../support/s3-store.js";
import { annotate, annotationNames, newBucket, newObject, objectText, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint({
  keys: [{ ...PUBLIC_KEY, grants: [{ actions: ["*"], buckets: ["*"], keyPrefix: "pub/" }] }],
});
const Bucket = useBucket(endpoint);
const bytes = randomBytes(14 * MIB);

it("a large upload that is damaged or broken off leaves the object", async () => {
  const object = await newObject(endpoint.s3, { Bucket });
  const put = { method: "PUT", target: pathOf(object), headers: { "x-amz-content-sha256": sha256("other") } };
  expect((await send(endpoint, { ...put, body: bytes })).outcome).toBe("400 XAmzContentSHA256Mismatch");
  const headers = { "x-amz-content-sha256": sha256(bytes), "content-length": String(bytes.length) };
  const { outgoing, response } = open(endpoint, await sign(endpoint, { ...put, headers }));
  outgoing.write(bytes.subarray(0, 7 * MIB), () => outgoing.socket?.end());
  await response.catch(() => {});
  await sleep(300);
  expect(await objectText(endpoint.direct!, object)).toBe("hello");
});

it("a large upload with a trailer is stored byte for byte, without aws-chunked", async () => {
  const object = await newObject(endpoint.s3, { Bucket, Body: Readable.from([bytes]), ContentLength: bytes.length });
  const { Body, ContentEncoding } = await endpoint.direct!.getObject(object);
  expect([sha256(Buffer.from(await Body!.transformToByteArray())), ContentEncoding || undefined]).toEqual([
    sha256(bytes),
    undefined,
  ]);
});

it("dot segments lead no key out of its grant", async () => {
  const secret = await newObject(endpoint.s3, { Bucket, Key: "private" });
  const [limited, climbing] = [endpoint.client({ credentials: PUBLIC_KEY }), { Bucket, Key: "pub/../private" }];
  const calls = [limited.getObject(climbing), limited.putObject({ ...climbing, Body: "x" })];
  expect(await Promise.all(calls.map(outcome))).toEqual(["403 AccessDenied", "403 AccessDenied"]);
  expect(await objectText(endpoint.direct!, secret)).toBe("hello");
});

it("tags and locks, set a second later, harm neither the object nor its annotations", async () => {
  const { s3 } = endpoint;
  const object = await annotatedObject(s3, { Bucket });
  await sleep(1100);
  const TagSet = [{ Key: "k", Value: "v" }];
  await s3.putObjectTagging({ ...object, Tagging: { TagSet } });
  expect((await s3.getObjectTagging(object)).TagSet).toEqual(TagSet);
  await s3.deleteObjectTagging(object);
  const locks = [
    s3.putObjectRetention({ ...object, Retention: { Mode: "GOVERNANCE", RetainUntilDate: tomorrow() } }),
    s3.putObjectLegalHold({ ...object, LegalHold: { Status: "ON" } }),
  ];
  for (const result of await Promise.all(locks.map(outcome))) expect(result).toMatch(/^(4\d\d|501) /);
  expect([await objectText(endpoint.direct!, object), await annotationNames(s3, object)]).toEqual(["hello", ["a"]]);
});

it("a copy replaces the annotations of its target, or leaves it none", async () => {
  const { s3 } = endpoint;
  const [source, target] = [await annotatedObject(s3, { Bucket }), await newObject(s3, { Bucket })];
  await annotate(s3, target, "old");
  await s3.copyObject({ ...target, CopySource: sourceOf(source) });
  expect(await annotationNames(s3, target)).toEqual(["a"]);
  await s3.copyObject({ ...target, CopySource: sourceOf(source), AnnotationDirective: "EXCLUDE" });
  expect(await annotationNames(s3, target)).toEqual([]);
});

it("export --all-versions finds the annotations of an unversioned bucket", async () => {
  const object = await annotatedObject(endpoint.s3, {});
  const { stdout, stderr } = await cli(endpoint, ["export", `s3://${object.Bucket}`, "--all-versions"]);
  // A store that cannot list versions is named as the cause.
  if (/NotImplemented|not implement/i.test(stderr)) expect(stdout).toBe("");
  else expect(jsonLines(stdout), stderr).toMatchObject([{ key: object.Key, name: "a" }]);
});

it("a bucket has a location", async () => {
  expect(await outcome(endpoint.s3.getBucketLocation({ Bucket }))).toBe("succeeded");
});

it("a made-up version takes no annotation", async () => {
  const object = await newObject(endpoint.s3, { Bucket });
  expect(await outcome(annotate(endpoint.s3, { ...object, VersionId: "abc" }, "a"))).toMatch(
    /^(404 NoSuchVersion|400 InvalidArgument)$/,
  );
  expect(await annotationNames(endpoint.s3, object)).toEqual([]);
});

it("a key that the store refuses or lacks is the client's fault, and no 5xx", async () => {
  expect(await outcome(annotate(endpoint.s3, { Bucket, Key: "a//b" }, "a"))).toMatch(/^4\d\d /);
});

it("doctor finds no fault", async () => {
  const { code, stdout } = await cli(endpoint, ["doctor", `s3://${await newBucket(endpoint.s3)}`, "--json"]);
  expect([JSON.parse(stdout).checks.filter(({ result }: any) => result === "fail"), code]).toEqual([[], 0]);
});
