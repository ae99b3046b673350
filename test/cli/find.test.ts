import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { addressOf, cli, envFor, jsonLines } from "../support/command-line.js";
import { s3Client } from "../support/endpoint.js";
import { findPage } from "../support/find.js";
import { ROOT, run, SIDENOTE, scratchFolder, serve, sidenote } from "../support/processes.js";
import { annotate, newBucket, newObject, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint({ indexes: [{ name: "label", fields: ["kind", "score"] }] });
let Bucket: string;
const find = (...args: string[]) => cli(endpoint, ["find", `s3://${Bucket}`, ...args]);

beforeAll(async () => {
  Bucket = await newBucket(endpoint.s3);
  for (const [score, Key] of ["a/low", "a/\x1b[2J\n", "b/high"].entries()) {
    const object = await newObject(endpoint.s3, { Bucket, Key, Tagging: `cost center=${Key[0]}` });
    await annotate(endpoint.s3, object, "label", JSON.stringify({ kind: "\u009bcat", score }));
  }
});

describe.concurrent("find", () => {
  it("prints matches with their fields, and no control character", async ({ expect }) => {
    const { stdout } = await cli(endpoint, ["find", `s3://${Bucket}/a/`, "label", "--where", "score > 0"]);
    expect(stdout).toBe(`s3://${Bucket}/a/\\u001b[2J\\u000a  kind="\\u009bcat"  score=1\n`);
    const limited = await find("label", "--limit", "2", "--json");
    expect(jsonLines(limited.stdout)).toMatchObject(Array(2).fill({ versionId: null, fields: { kind: "\u009bcat" } }));
  });

  it("scans when it must, and prints the index that would make it fast", async ({ expect }) => {
    expect(await find("--where", `s3.tags:"cost center" = 'b'`, "--select", "label:score,s3.tags")).toMatchObject({
      code: 0,
      stdout: `s3://${Bucket}/b/high  label:score=2  s3.tags={"cost center":"b"}\n`,
      stderr: expect.stringContaining(`serve with --index 's3.tags:"cost center"'`),
    });
  });

  it("counts and groups", async ({ expect }) => {
    expect((await find("label", "--where", "score > 0", "--count")).stdout).toBe("2\n");
    expect((await find("--group-by", 's3.tags:"cost center"')).stdout).toBe('2  "a"\n1  "b"\n');
    expect(jsonLines((await find("label", "--group-by", "kind", "--json")).stdout)).toEqual([
      { value: "\u009bcat", count: 3 },
    ]);
    expect(await find("--group-by", "kind")).toMatchObject({ code: 2, stderr: expect.stringContaining("NAME:kind") });
  });

  it.for([
    [["label", "--group-by", "kind,score"], "one field"],
    [["--group-by", "label:kind,label:score"], "one field"],
    [["label", "--group-by", "s3.tags.stage"], "s3.tags:stage"],
    [["--group-by", "s3.tags"], "s3.tags:KEY"],
  ] as const)("refuses %j, which would count something else", async ([args, mend], { expect }) => {
    expect(await find(...args)).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining(mend) });
  });

  it("says what it skipped, and exits 5", async ({ expect }) => {
    const sealed = await newObject(endpoint.s3, { SSECustomerAlgorithm: "AES256", SSECustomerKey: "k".repeat(32) });
    expect(await cli(endpoint, ["find", `s3://${sealed.Bucket}`, "--where", "s3.metadata:a IS NULL"])).toMatchObject({
      code: 5,
      stderr: expect.stringContaining("Skipped 1 object"),
    });
  });

  it("runs the examples of docs/find.md", async ({ expect }) => {
    const object = await newObject(endpoint.s3, { Key: "2026/cat", Tagging: "stage=raw" });
    const manual = readFileSync(join(ROOT, "docs/find.md"), "utf8");
    await annotate(endpoint.s3, object, "ml.label", /holds `(.+)`/.exec(manual)![1]!);
    await annotate(endpoint.s3, object, "caption", "On a sofa");
    const examples = /```sh\n([^`]+)/.exec(manual)![1]!.replaceAll("s3://demo", `s3://${object.Bucket}`);
    const script = `sidenote() { "$0" "${SIDENOTE}" "$@"; }\n${examples}`;
    const { stdout } = await run("sh", ["-ec", script, process.execPath], { env: envFor(endpoint) });
    expect(stdout.trimEnd().split("\n")).toEqual([...Array(6).fill(expect.stringContaining("2026/cat")), '1  "pet"']);
  });
});

it("serve backfills by itself, and put and check tell of a payload that find cannot read", async () => {
  const data = ["--data", scratchFolder()];
  const before = await serve(data);
  const object = await newObject(s3Client(before.url), { Tagging: "stage=raw" });
  await annotate(s3Client(before.url), object, "label", '{"kind":"cat"}');
  await before.stop();
  const { url } = await serve([...data, "--index", "label:kind", "--index", "s3.tags:stage"]);
  const credentials = { accessKeyId: "test", secretAccessKey: "test" };
  for (const where of ["label:kind = 'cat'", "s3.tags:stage = 'raw'"]) {
    const answer = async () => (await findPage({ url }, object.Bucket, { where }, { credentials })).text;
    await expect.poll(answer, { timeout: 60_000, interval: 200 }).toMatch(/^(?!.*incomplete).*"key"/);
  }

  const put = await cli({ url, credentials }, ["put", addressOf(object), "label", "--text", '{"kind":NaN}']);
  expect(put).toMatchObject({ code: 0, stderr: expect.stringContaining("JSON has no NaN") });
  expect(await sidenote(["check", ...data])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(`fields of 1 annotation:\n  ${addressOf(object)}, label. The payload is not JSON`),
  });
});
