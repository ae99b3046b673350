import { beforeAll, describe, expect, it } from "vitest";
import { SidenoteClient } from "../../client/index.js";
import { findAll, findKeys, findPage } from "../support/find.js";
import { pathOf, send } from "../support/raw.js";
import { annotate, collected, newBucket, newObject, useEndpoint } from "../support/wire.js";

const fields = ["label", "score", "tags", "things.name", "id", "not", '"odd name"', "model"];
const endpoint = useEndpoint({ indexes: [{ name: "indexed", fields }] });

const PAYLOADS = {
  cat: '{"label":"cat","score":0.9,"tags":["pet","small"],"things":[{"name":"lamp"},{"name":"rug"}],"not":1}',
  dog: 'Here it is:\r\n```json\r\n{"label":"Dög 100%","score":[0,9],"tags":[],"id":1234567890123456789}\r\n```\r\nEnjoy!',
  odd: '{"label":7,"score":-0.0,"tags":[["pet"],null],"odd name":true,"id":1234567890123456788,"model":{}}',
  raw: '{"label":"cat",}',
};
let Bucket: string;

beforeAll(async () => {
  Bucket = await newBucket(endpoint.s3);
  for (const [Key, payload] of Object.entries(PAYLOADS)) {
    const object = await newObject(endpoint.s3, { Bucket, Key });
    for (const name of ["indexed", "plain"]) await annotate(endpoint.s3, object, name, payload);
  }
});

describe.each(["indexed", "plain"])("on an annotation that is %s", (name) => {
  it.each([
    ["label = 'cat' OR score < 0.5", "cat dog odd"],
    ["label = 'cat' OR label = 7 AND score > 1", "cat"],
    ["(label = 'cat' or label = 7) and score = 0", "odd"],
    ["label != 'cat'", "dog"],
    ["label <> 'cat'", "dog"],
    ["NOT label = 'cat'", "dog odd raw"],
    ["NOT (NOT label = 'cat' AND NOT label = 7)", "cat odd"],
    ["label IN ('cat', 7, true)", "cat odd"],
    ["label NOT IN ('cat', 7)", "dog raw"],
    ["score BETWEEN 0.5 AND 5", "cat"],
    ["score > 0.5 AND score < 5", "cat dog"],
    ["label LIKE 'c_t'", "cat"],
    ["label LIKE 'C%'", ""],
    ["label ILIKE 'dÖg%'", "dog"],
    ["label LIKE '%!%' ESCAPE '!'", "dog"],
    ["label LIKE 'c.t' OR label LIKE 'ca' OR label LIKE 'cat%t'", ""],
    ["label NOT LIKE '%a%'", "dog odd raw"],
    ["tags IS NULL", "dog raw"],
    ["model IS NOT NULL", "odd"],
    ["tags = 'pet'", "cat odd"],
    ["tags = 'pet' AND tags = 'small'", "cat"],
    ["tags IN ('pet', 'small') OR tags >= 'a'", "cat odd"],
    ["things.name = 'rug'", "cat"],
    ["things.0.name = 'rug'", ""],
    ["id = 1234567890123456789", "dog"],
    ["id < 1234567890123456789", "odd"],
    ["not = 1", "cat"],
    ['"odd name" = true', "odd"],
    ["text(plain) LIKE '%Enjoy!' AND has(indexed)", "dog"],
  ])("%s", async (where, keys) => {
    expect((await findKeys(endpoint, Bucket, { name, where, scan: "true", "max-results": "1" })).join(" ")).toBe(keys);
  });
});

it.each([
  ['label = "cat"', 9, "Double quotes are for names. Write 'cat'."],
  ["label = cat", 9, "If it is text, write 'cat'."],
  ["label = ‘cat’", 9, "straight single quotes"],
  ["label == 'cat'", 7, "Write =."],
  ["label = NULL", 9, "Write IS NULL or IS NOT NULL."],
  ["a = '🙂' && b = 1", 9, "Write AND."],
  ["tags CONTAINS 'pet'", 6, "= matches any member of a list"],
  ["boxes[0] = 1", 6, "boxes.0"],
  ["label IN 'cat'", 10, "Write IN ('cat', 'dog')."],
  ["has('review')", 5, "A name takes no quotes, or double ones."],
  ["a = 1 AND !has(review)", 11, "Write NOT."],
  ["(a = 1", 7, "expected AND, OR or )"],
  ["'label' = 1", 1, "between double quotes"],
  ["s3.tags.stage = 'a'", 1, "Write s3.tags:stage."],
  ["s3.tag:stage = 'a'", 1, "s3.tags:stage"],
  ["s3.object:bytes > 1", 11, "key, size, lastModified, contentType"],
  ["a LIKE 'x!' ESCAPE '!'", 8, "ends in its escape character"],
  [`a LIKE '${"_".repeat(257)}'`, 8, "at most 256 characters"],
  [`${"(".repeat(40)}a = 1`, 34, "at most 32 deep"],
])("%s is refused at its place, with the mend", async (where, position, mend) => {
  const { outcome, text } = await findPage(endpoint, Bucket, { name: "indexed", where });
  expect(outcome).toBe("400 InvalidArgument");
  expect(text).toContain(`<Position>${position}</Position>`);
  expect(text).toContain(mend);
});

it.each([
  [{ where: "label = 'cat'" }, "Write NAME:label"],
  [{ where: "s3.tags.stage = 'raw'" }, "Write s3.tags:stage."],
  [
    { where: "plain:label = 'cat'" },
    "Send scan=true to look at every object under the prefix, or declare plain:label with",
  ],
  [{ where: "NOT has(indexed)" }, "Send scan=true"],
  [{ name: "plain", scan: "yes" }, "scan must be true or false"],
  [{ select: "a b" }, "select at position 3"],
  [{ select: [..."abcdefghijklmnopq"].join() }, "at most 16 annotations"],
  [{ name: "indexed", delimiter: "/" }, "delimiter is for a listing"],
])("refuses %j", async (query, message) => {
  expect(await findPage(endpoint, Bucket, query)).toMatchObject({
    status: 400,
    text: expect.stringContaining(message),
  });
});

it.each([
  ["indexed:label = 'cat' AND plain:score > 0", { type: "index", indexes: ["indexed:label"], suggested: [] }, 1],
  ["indexed:label = 7 OR indexed:id = 5", { type: "index", indexes: ["indexed:id,label"], suggested: [] }, 1],
  ["indexed:other = 1", { type: "index", indexes: ["indexed"], suggested: ["indexed:other"] }, 4],
  ["indexed:label = 7 OR s3.tags:a = 'b'", { type: "scan", indexes: [], suggested: ["s3.tags:a"] }, 4],
])("says how it answered %s", async (where, plan, examined) => {
  const page = JSON.parse((await findPage(endpoint, Bucket, { where, scan: "true" })).text);
  expect(page).toMatchObject({ plan, examined });
});

it("gives back every digit of a long integer", async () => {
  const { text } = await findPage(endpoint, Bucket, { name: "indexed", prefix: "dog", select: "plain:id" });
  expect(text).toContain('"id":1234567890123456789,');
  expect(text).toContain('"plain:id":[1234567890123456789]');
});

it("keeps a large double a number, and reads a long integer beside deep lists", async () => {
  const object = await newObject(endpoint.s3);
  const deep = "[".repeat(20_000) + "]".repeat(20_000);
  await annotate(endpoint.s3, object, "indexed", `{"score":1.5e18,"id":1234567890123456789,"deep":${deep}}`);
  const matches = new SidenoteClient(endpoint.s3).find({ bucket: object.Bucket, name: "indexed", where: "id > 0" });
  expect(await collected(matches)).toMatchObject([{ fields: { score: 1.5e18, id: "1234567890123456789" } }]);
});

it("matches a pattern that would take a backtracking search for ever", async () => {
  const object = await newObject(endpoint.s3);
  await annotate(endpoint.s3, object, "a", "a".repeat(1_000_000));
  const keys = (end: string) =>
    findKeys(endpoint, object.Bucket, { where: `text(a) LIKE '${"%a".repeat(100)}%${end}'`, scan: "true" });
  expect([await keys("b"), await keys("a")]).toEqual([[], [object.Key]]);
});

it.each([
  ['{"label":"a, ]",}', "The payload is not JSON: a comma stands before a closing bracket."],
  ['{"score": NaN}', "The payload is not JSON: JSON has no NaN or Infinity."],
  ["{'label': 'cat'}", "The payload is not JSON: JSON takes double quotes, not single ones."],
  ["```\n{}\n```\nor\n```\n{}\n```", "The payload has more than one Markdown fence."],
  ["a cat", "The payload is not JSON."],
  ['```json{"label":"cat"}```', undefined],
  ['``` json\n{"label":"cat"}\n```', undefined],
  ["{}", undefined],
])("a Put of %j says whether its fields can be read", async (body, reason) => {
  const object = await newObject(endpoint.s3);
  const put = (name: string) =>
    send(endpoint, { method: "PUT", target: `${pathOf(object)}?annotation&annotationName=${name}`, body });
  expect((await put("indexed")).headers["x-sidenote-unreadable"]).toBe(reason);
  expect((await put("plain")).headers["x-sidenote-unreadable"]).toBeUndefined();
});

it("counts the payloads that a scan could not read", async () => {
  const query = { where: "plain:label = 'cat'", scan: "true" };
  expect(JSON.parse((await findPage(endpoint, Bucket, query)).text)).toMatchObject({ unreadable: 1, examined: 4 });
  expect(await findAll(endpoint, Bucket, query)).toEqual([{ key: "cat", versionId: null }]);
});
