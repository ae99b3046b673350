import { beforeAll, describe, expect, it } from "vitest";
import { findAll, findKeys, findPage } from "../support/find.js";
import { annotate, annotationText, newBucket, newObject, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint({
  indexes: [{ name: "ml.label", fields: ["label", "score", "model.ok", "boxes.0"] }, { name: "seen" }],
});
const name = "ml.label";

const PAYLOADS = {
  "pets/cat": '{"label":"cat","score":0.9,"model":{"ok":true},"boxes":[7],"other":1}',
  "pets/dog": '\ufeff{"label":"dog","score":10,"model":{"ok":false}}',
  "pets/odd": '{"label":"it\'s <odd>","score":"10"}',
  "wild/cat": '{"label":"cat","score":-2e3}',
  "wild/none": '{"label":null,"score":{"a":1},"model":3}',
  "wild/text": "not JSON",
};
let Bucket: string;

beforeAll(async () => {
  Bucket = await newBucket(endpoint.s3);
  for (const [Key, payload] of Object.entries(PAYLOADS))
    await annotate(endpoint.s3, await newObject(endpoint.s3, { Bucket, Key }), name, payload);
  await annotate(endpoint.s3, await newObject(endpoint.s3, { Bucket, Key: "bare" }), "seen");
});

describe("find", () => {
  it("answers in JSON, with the declared fields", async () => {
    const { text, headers } = await findPage(endpoint, Bucket, { name, where: "score = 0.9" });
    const { ETag } = (await endpoint.s3.listObjectAnnotations({ Bucket, Key: "pets/cat" })).Annotations![0]!;
    expect(headers["content-type"]).toBe("application/json");
    expect(JSON.parse(text)).toEqual({
      matches: [
        {
          key: "pets/cat",
          versionId: null,
          etag: ETag,
          lastModified: expect.stringMatching(/^\d{4}-.*Z$/),
          fields: { label: "cat", score: 0.9, "model.ok": true, "boxes.0": 7 },
        },
      ],
      plan: { type: "index", indexes: ["ml.label:score"], suggested: [] },
      examined: 2,
    });
  });

  it.each([
    [undefined, undefined, Object.keys(PAYLOADS)],
    [undefined, "wild/", ["wild/cat", "wild/none", "wild/text"]],
    ["label = 'cat'", undefined, ["pets/cat", "wild/cat"]],
    ["label='cat'", "pets/", ["pets/cat"]],
    ["label = 'it''s <odd>'", undefined, ["pets/odd"]],
    ["label > 'cat'", undefined, ["pets/dog", "pets/odd"]],
    ["score > 9", undefined, ["pets/dog"]],
    ["score = 1e1", undefined, ["pets/dog"]],
    ["score = '10'", undefined, ["pets/odd"]],
    ["score < 0", undefined, ["wild/cat"]],
    ["score >= -2000 AND score < 10", undefined, ["pets/cat", "wild/cat"]],
    ["score > 5 AND score < 1", undefined, []],
    ["score <= 10 and label = 'cat' AND model.ok = true", undefined, ["pets/cat"]],
    ["model.ok = false", undefined, ["pets/dog"]],
  ])("where %s, under %s", async (where, prefix, keys) => {
    expect(await findKeys(endpoint, Bucket, { name, where, prefix })).toEqual(keys);
  });

  it("finds by a name that has no fields, and stores a payload that is not JSON as usual", async () => {
    expect(await findAll(endpoint, Bucket, { name: "seen" })).toMatchObject([{ key: "bare", fields: {} }]);
    expect(await annotationText(endpoint.s3, { Bucket, Key: "wild/text" }, name)).toBe("not JSON");
  });

  it("pages, with a token that serves only its own query", async () => {
    const first = JSON.parse((await findPage(endpoint, Bucket, { name, "max-results": "4" })).text);
    expect(first.matches).toHaveLength(4);
    expect(await findKeys(endpoint, Bucket, { name, "max-results": "1" })).toEqual(Object.keys(PAYLOADS));
    const misused = await findPage(endpoint, Bucket, {
      name: "seen",
      "continuation-token": first.nextContinuationToken,
    });
    expect(misused.outcome).toBe("400 InvalidArgument");
  });

  it("matches only current versions", async () => {
    const object = { Bucket: await newBucket(endpoint.s3, { versioned: true }), Key: "k" };
    const versions = async () =>
      (await findAll(endpoint, object.Bucket, { name: "seen" })).map(({ versionId }) => versionId);
    const first = await endpoint.s3.putObject({ ...object, Body: "1" });
    await annotate(endpoint.s3, object, "seen");
    expect(await versions()).toEqual([first.VersionId]);
    const marker = await endpoint.s3.deleteObject(object);
    expect(await versions()).toEqual([]);
    await endpoint.s3.deleteObject({ ...object, VersionId: marker.VersionId });
    expect(await versions()).toEqual([first.VersionId]);
    await (endpoint.direct ?? endpoint.s3).putObject({ ...object, Body: "2" });
    expect(await versions()).toEqual([]);
  });

  it.each([
    [{ name: "other" }, "Declared: ml.label, seen."],
    [{ name, where: "" }, "position 1: expected a field name"],
    [{ name, where: "label == 'cat'" }, "position 7: expected one of"],
    [{ name, where: "label = cat" }, "position 9: expected 'text'"],
    [{ name, where: "label = 'cat" }, "This text has no closing quote"],
    [{ name, where: "score = 1 AND" }, "position 14: expected a field name"],
    [{ name, "max-results": "1001" }, "from 1 to 1000"],
    [{ name, "continuation-token": "abc" }, "does not come from this query"],
  ])("refuses %j", async (query, message) => {
    const refused = await findPage(endpoint, Bucket, query);
    expect(refused.outcome).toBe("400 InvalidArgument");
    expect(refused.text).toContain(message);
  });

  it("tells a missing bucket from one with no matches", async () => {
    expect((await findPage(endpoint, "no-such-bucket", { name })).outcome).toBe("404 NoSuchBucket");
  });
});
