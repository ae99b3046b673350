import { beforeAll, expect, it } from "vitest";
import { SidenoteClient } from "../../client/index.js";
import { annotate, collected, newBucket, newObject, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint({ indexes: [{ name: "ml.label", fields: ["tags"] }] });
let bucket: string;
let sidenote: SidenoteClient;

beforeAll(async () => {
  const { s3 } = endpoint;
  sidenote = new SidenoteClient(s3);
  bucket = await newBucket(s3);
  const put = (Key: string, more = {}) => newObject(s3, { Bucket: bucket, Key, ...more });
  const cat = await put("cat", { Tagging: "stage=raw", Metadata: { owner: "zoo" }, ContentType: "image/png" });
  await annotate(s3, cat, "ml.label", '{"tags":["pet","small"],"score":0.95,"id":12345678901234567890}');
  await annotate(s3, cat, "caption", "On the Sofa");
  const dog = await put("dog", { Tagging: "stage=done", Body: "a longer body" });
  await annotate(s3, dog, "ml.label", '{"tags":["pet"],"score":0.99}');
  await annotate(s3, dog, "review", "{}");
  for (const key of ["old/1", "old/2", "wolf"]) await put(key);
});

it.each([
  ["ml.label:score > 0.9 AND NOT has(review) AND s3.tags:stage = 'raw' AND text(caption) ILIKE '%sofa%'", "cat"],
  ["NOT has(ml.label)", "old/1 old/2 wolf"],
  ["s3.tags:stage IN ('done') OR s3.metadata:Owner = 'zoo'", "cat dog"],
  ["s3.object:size > 5 OR s3.object:contentType = 'image/png'", "cat dog"],
  ["s3.object:key LIKE 'old/%' AND s3.object:lastModified > '2020'", "old/1 old/2"],
])("finds %s", async (where, keys) => {
  const matches = await collected(sidenote.find({ bucket, where, scan: true, pageSize: 2 }));
  expect(matches.map(({ key }) => key).join(" ")).toBe(keys);
});

it("brings what is selected with each match", async () => {
  const select = ["caption", "absent", "ml.label:tags", "ml.label:id", "s3.tags", "s3.metadata", "s3.object"];
  expect(await collected(sidenote.find({ bucket, where: "ml.label:tags = 'small'", select }))).toMatchObject([
    {
      key: "cat",
      annotations: [{ name: "caption", payload: "On the Sofa", size: 11, lastModified: expect.any(Date) }],
      values: { "ml.label:tags": ["pet", "small"], "ml.label:id": [12345678901234567890n] },
      tags: { stage: "raw" },
      metadata: { owner: "zoo" },
      object: { size: 5, contentType: "image/png", lastModified: expect.any(Date) },
    },
  ]);
});

it("lists objects with the names of their annotations", async () => {
  const matches = await collected(sidenote.find({ bucket, select: ["*"], payloads: false }));
  expect(
    matches.map(({ key, annotations }) => [key, ...annotations!.map(({ name, payload }) => payload ?? name)]),
  ).toEqual([["cat", "caption", "ml.label"], ["dog", "ml.label", "review"], ["old/1"], ["old/2"], ["wolf"]]);
});

it.each([1, 100])("lists each folder once, %i to a page", async (pageSize) => {
  const pages = await collected(sidenote.findPages({ bucket, delimiter: "/", pageSize }));
  const listed = pages.flatMap(({ folders, matches }) => [...folders, ...matches.map(({ key }) => key)]);
  expect(listed.sort()).toEqual(["cat", "dog", "old/", "wolf"]);
});

it("counts, and groups by the members of a list", async () => {
  expect(await sidenote.count({ bucket, groupBy: "ml.label:tags" })).toEqual({
    total: 5,
    groups: [
      { value: null, count: 3 },
      { value: "pet", count: 2 },
      { value: "small", count: 1 },
    ],
  });
  expect(await sidenote.indexes({ bucket })).toEqual([{ name: "ml.label", fields: ["tags"], complete: true }]);
});

it("leaves out payloads that do not fit a page, and the client fetches them", async () => {
  const object = await newObject(endpoint.s3);
  const payloads = { a: "\u0001".repeat(1024 * 1024), b: "small" };
  for (const [name, payload] of Object.entries(payloads)) await annotate(endpoint.s3, object, name, payload);
  const query = { bucket: object.Bucket, select: ["*"] };
  const sizes = ([match]: any[]) => match.annotations.map(({ payload }: any) => payload?.length);
  expect(sizes((await collected(sidenote.findPages(query)))[0]!.matches)).toEqual([undefined, 5]);
  expect(sizes(await collected(sidenote.find(query)))).toEqual([1024 * 1024, 5]);
});
