import { beforeAll, expect, it } from "vitest";
import { cli, jsonLines } from "../support/command-line.js";
import { startProxy } from "../support/proxy.js";
import { annotate, newBucket, newObject, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();
const Bucket = "photos";
const DENIED = { status: 403, body: "<Error><Code>AccessDenied</Code></Error>" };

beforeAll(async () => {
  await newBucket(endpoint.s3, { Bucket: "empty" });
  await newBucket(endpoint.s3, { Bucket });
  const objects = {
    "2026/": [],
    "2026/may/": ["about"],
    "2026/a b.jpg": ["caption", "ml.label"],
    "2026/may/c.jpg": [],
    "\x1b[2J": [],
  };
  for (const [Key, names] of Object.entries(objects)) {
    const object = await newObject(endpoint.s3, { Bucket, Key });
    for (const name of names) await annotate(endpoint.s3, object, name);
  }
});

async function ls(args: string[], url = endpoint.url) {
  const { code, stdout, stderr } = await cli({ url }, ["ls", ...args]);
  return {
    code,
    stderr,
    lines: stdout
      .replace(/^[\d-]{10}T[\d:]{8}Z/gm, "YYYY-MM-DDThh:mm:ssZ")
      .split("\n")
      .slice(0, -1),
  };
}

const FOLDER = [
  "                             folder  s3://photos/2026/may/",
  "YYYY-MM-DDThh:mm:ssZ              5  s3://photos/2026/",
  "YYYY-MM-DDThh:mm:ssZ              5  s3://photos/2026/a b.jpg  caption, ml.label",
];

it("lists the buckets, and a bucket's folders and objects", async () => {
  expect((await ls([])).lines).toEqual(["YYYY-MM-DDThh:mm:ssZ  s3://empty", "YYYY-MM-DDThh:mm:ssZ  s3://photos"]);
  expect(await ls(["s3://empty"])).toEqual({ code: 0, stderr: "", lines: [] });
  expect((await ls(["s3://photos"])).lines).toEqual([
    "                             folder  s3://photos/2026/",
    "YYYY-MM-DDThh:mm:ssZ              5  s3://photos/\\u001b[2J",
  ]);
});

it.each([
  ["with no call for each object", /^\/photos\/2026\/a/],
  ["for a key that may not find", /select=/],
])("lists a folder with its annotations' names, %s", async (_, denied) => {
  const url = await startProxy(endpoint, ({ target }, pass) => (denied.test(target) ? DENIED : pass()));
  expect(await ls(["s3://photos/2026/"], url)).toEqual({ code: 0, stderr: "", lines: FOLDER });
});

it("prints JSON, and does not show annotations that it cannot list as none", async () => {
  const url = await startProxy(endpoint, ({ target }, pass) => (/select=|2026\/\?/.test(target) ? DENIED : pass()));
  const { code, stdout, stderr } = await cli({ url }, ["ls", "s3://photos/2026/", "--json", "--prefix", "ml."]);
  const object = {
    bucket: Bucket,
    etag: '"5d41402abc4b2a76b9719d911017c592"',
    size: 5,
    lastModified: expect.stringMatching(/Z$/),
  };
  expect(jsonLines(stdout)).toEqual([
    { bucket: Bucket, folder: "2026/may/" },
    { ...object, key: "2026/", annotations: null },
    { ...object, key: "2026/a b.jpg", annotations: ["ml.label"] },
  ]);
  expect([code, stderr]).toEqual([5, expect.stringContaining("s3://photos/2026/: AccessDenied")]);
});

it("takes a key that ends in a slash for an object, if it has annotations or is given a version", async () => {
  expect((await ls(["s3://photos/2026/may/"])).lines).toEqual([expect.stringMatching(/[0-9a-f]{32} {2}about$/)]);
  expect(await ls(["s3://photos/2026/", "--version-id", "null"])).toEqual({ code: 0, stderr: "", lines: [] });
});

it.each([
  [["s3://photos/2026"], 3, "is a folder, and no object. To list it, add a /."],
  [["s3://photos/2025/"], 3, "There is nothing in s3://photos/2025/."],
  [["s3://photos", "--version-id", "null"], 2, "--version-id needs an object"],
  [["--prefix", "ph"], 2, "needs an address"],
])("explains %j", async (args, code, cause) => {
  expect(await ls(args)).toEqual({ code, stderr: expect.stringContaining(cause), lines: [] });
});
