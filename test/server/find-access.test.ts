import { beforeAll, expect, it } from "vitest";
import type { Grant } from "../../core/auth/grants.js";
import { findAll, findKeys, findPage } from "../support/find.js";
import { annotate, newBucket, newObject, useEndpoint } from "../support/wire.js";

const FIND = "sidenote:FindAnnotations";
const ACTIONS = [
  "s3:ListBucket",
  "s3:GetObject",
  "s3:GetObjectTagging",
  "s3:GetObjectAnnotation",
  "s3:ListObjectAnnotations",
];
const grant = (actions: string[], more = {}): Grant => ({ actions, buckets: ["*"], ...more });
const GRANTS: Record<string, Grant[]> = {
  ...Object.fromEntries(
    ACTIONS.map((lacked) => [
      `no-${lacked.slice(3)}`,
      [grant([FIND, ...ACTIONS.filter((action) => action !== lacked)])],
    ]),
  ),
  finder: [grant([FIND])],
  team: [grant(["*"], { keyPrefix: "team/" })],
  "team-tags": [grant([FIND, "s3:ListBucket"]), grant(["s3:GetObjectTagging"], { keyPrefix: "team/" })],
  labeller: [grant(["*"], { namePrefix: "ml." })],
};
const as = (accessKeyId: string) => ({ credentials: { accessKeyId, secretAccessKey: `secret of ${accessKeyId}` } });
const endpoint = useEndpoint({
  keys: Object.entries(GRANTS).map(([id, grants]) => ({ ...as(id).credentials, grants })),
  indexes: [{ name: "ml.pay", fields: ["amount"] }, { name: "private" }],
});
let Bucket: string;

beforeAll(async () => {
  Bucket = await newBucket(endpoint.s3);
  for (const [Key, amount] of Object.entries({ boss: 900, "team/a": 1, "team/b": 2, zoo: 3 })) {
    const object = await newObject(endpoint.s3, { Bucket, Key, Tagging: "stage=raw" });
    await annotate(endpoint.s3, object, "ml.pay", JSON.stringify({ amount, secret: 1 }));
    await annotate(endpoint.s3, object, "private");
  }
});

it.each([
  ["s3:ListBucket", { where: "s3.object:key != ''" }],
  ["s3:GetObjectTagging", { name: "ml.pay", where: "s3.tags:stage = 'raw'" }],
  ["s3:GetObjectTagging", { name: "ml.pay", select: "s3.tags" }],
  ["s3:GetObject", { name: "ml.pay", where: "s3.metadata:a IS NULL" }],
  ["s3:GetObject", { name: "ml.pay", where: "s3.object:contentType LIKE '%'" }],
  ["s3:GetObjectAnnotation", { name: "ml.pay", where: "secret = 1" }],
  ["s3:GetObjectAnnotation", { name: "ml.pay", where: "text(ml.pay) LIKE '%'" }],
  ["s3:GetObjectAnnotation", { name: "ml.pay", select: "ml.pay" }],
  ["s3:GetObjectAnnotation", { name: "ml.pay", select: "ml.pay:secret" }],
  ["s3:GetObjectAnnotation", { where: "ml.pay:amount > 0" }],
  ["s3:GetObjectAnnotation", { select: "*" }],
  ["s3:ListObjectAnnotations", { select: "*", payloads: "false" }],
])("%s is needed for %j, and no other action", async (needed, query) => {
  for (const lacked of ACTIONS) {
    const { status, text } = await findPage(endpoint, Bucket, { ...query, scan: "true" }, as(`no-${lacked.slice(3)}`));
    const isListing = !("name" in query || "where" in query);
    if (lacked === needed || (isListing && lacked.startsWith("s3:List")))
      expect([status, text]).toEqual([403, expect.stringContaining(lacked)]);
    else expect([lacked, JSON.parse(text).matches?.length]).toEqual([lacked, 4]);
  }
});

it("finding alone is enough for the declared fields of the name, and shows nothing else", async () => {
  const query = { name: "ml.pay", where: "amount = 1 OR NOT amount < 900", scan: "true" };
  expect(await findKeys(endpoint, Bucket, query, as("finder"))).toEqual(["boss", "team/a"]);
  for (const where of ["has(private)", "s3.object:size > 0"]) {
    expect((await findPage(endpoint, Bucket, { name: "ml.pay", where }, as("finder"))).status).toBe(403);
  }
  const [{ object }] = (await findAll(endpoint, Bucket, { select: "s3.object" }, as("no-GetObject"))) as any;
  expect(Object.keys(object)).toEqual(["size", "lastModified", "etag"]);
});

it("leaves out an object unless every part is granted on it, so that NOT tells nothing", async () => {
  for (const where of ["s3.tags:stage = 'raw'", "NOT s3.tags:stage = 'other'"]) {
    expect(await findKeys(endpoint, Bucket, { where, scan: "true" }, as("team-tags"))).toEqual(["team/a", "team/b"]);
  }
});

it("keeps to the names that are granted", async () => {
  const [{ annotations }] = (await findAll(endpoint, Bucket, { select: "*" }, as("labeller"))) as any;
  expect(annotations).toMatchObject([{ name: "ml.pay" }]);
  for (const query of [{ select: "private" }, { name: "ml.pay", where: "NOT has(private)" }]) {
    expect((await findPage(endpoint, Bucket, query, as("labeller"))).status).toBe(403);
  }
});

it("gives the same answer whatever the value of an object outside the grant", async () => {
  const answers = async () => {
    const queries = [0, 2, 500].flatMap((least) =>
      ["amount", "secret"].map((field) => ({ name: "ml.pay", where: `${field} >= ${least}`, "max-results": "1" })),
    );
    const pages = await Promise.all(
      [...queries, { where: "NOT has(x)", scan: "true" }].map((query) => findPage(endpoint, Bucket, query, as("team"))),
    );
    return pages.map(({ text }) => text.replace(/Token":"[^"]+"/, (token) => `Token":${token.length}`));
  };
  const before = await answers();
  await annotate(endpoint.s3, { Bucket, Key: "boss" }, "ml.pay", '{"amount":1.5,"secret":600}');
  expect(await answers()).toEqual(before);
  expect(JSON.parse(before.at(-1)!).examined).toBe(2);
});

it("ends a page of many ranges at the same place, whether or not one has hidden entries", async () => {
  const points = Array.from({ length: 48 }, (_, n) => -n - 1).join();
  const hasToken = async (least: number) => {
    const query = {
      name: "ml.pay",
      where: `amount IN (${points}) OR amount BETWEEN ${least} AND 70000`,
      "max-results": "1",
    };
    return (await findPage(endpoint, Bucket, query, as("team"))).text.includes("Token");
  };
  for (const [Key, amount] of Object.entries({ boss: 61234, zoo: 61235 })) {
    await annotate(endpoint.s3, { Bucket, Key }, "ml.pay", JSON.stringify({ amount }));
  }
  expect([await hasToken(61234), await hasToken(61236)]).toEqual([false, false]);
});

it("lists folders only of a prefix that is granted whole", async () => {
  const list = (prefix: string) => findPage(endpoint, Bucket, { prefix, delimiter: "/" }, as("team"));
  expect([(await list("")).status, (await list("team/")).status]).toEqual([403, 200]);
});
