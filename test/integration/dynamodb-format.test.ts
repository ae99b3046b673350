import { readFileSync } from "node:fs";
import { join } from "node:path";
import { DynamoDB } from "@aws-sdk/client-dynamodb";
import { expect, it } from "vitest";
import { copyOfSample, formatSuite, KEY_ENV } from "../suites/format.js";
import { createTable, localStackUrl } from "../support/emulators.js";
import { CREDENTIALS, s3Client } from "../support/endpoint.js";
import { serve, sidenote } from "../support/processes.js";
import { annotate, newBucket, outcome } from "../support/s3.js";

/** The sample's objects are in an embedded store, since no emulator lets a test choose an object's date. */
async function load(format = 1, isNewer = (_item: any) => false) {
  const endpoint = localStackUrl();
  const [dynamo, s3, data] = [new DynamoDB({ endpoint }), s3Client(endpoint), copyOfSample("dynamodb", format)];
  const [TableName, Bucket] = [await createTable(), await newBucket(s3)];
  for (const line of readFileSync(join(data, "items.jsonl"), "utf8").trimEnd().split("\n")) {
    const Item = JSON.parse(line, (name, value) => (name === "B" ? Buffer.from(value, "base64") : value));
    await dynamo.putItem({ TableName, Item: isNewer(Item) ? { ...Item, fmt: { N: "99" } } : Item });
  }
  for (const [Key, Body] of Object.entries<string>(JSON.parse(readFileSync(join(data, "payloads.json"), "utf8")))) {
    await s3.putObject({ Bucket, Key, Body });
  }
  const contents = async () => [
    (await dynamo.scan({ TableName })).Items,
    (await s3.listObjectsV2({ Bucket })).Contents,
  ];
  return {
    flags: ["--data", data, "--table", TableName, "--payload-bucket", Bucket],
    env: { AWS_ENDPOINT_URL: endpoint, ...KEY_ENV },
    contents,
  };
}

formatSuite(load);

it("refuses a table of a newer format, and leaves it untouched", async () => {
  const { flags, env, contents } = await load(1, () => true);
  const before = await contents();
  for (const command of [["serve", "--port", "0"], ["check", "--repair"], ["reindex"]]) {
    expect(await sidenote([...command, ...flags], { env })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("format 99"),
    });
  }
  expect(await contents()).toEqual(before);
});

it("neither replaces nor deletes a record that a newer release has written", async () => {
  const { flags, env, contents } = await load(1, ({ sk }) => sk.S.endsWith("#ml.label"));
  const s3 = s3Client((await serve(flags, { env })).url, { credentials: { ...CREDENTIALS }, maxAttempts: 1 });
  const cat = { Bucket: "plain", Key: "pets/é cat" };
  expect(await outcome(annotate(s3, cat, "ml.label"))).toBe("500 InternalError");
  await expect(s3.deleteObjectAnnotation({ ...cat, AnnotationName: "ml.label" })).rejects.toThrow("format 99");
  expect((await contents())[0]).toContainEqual(expect.objectContaining({ fmt: { N: "99" } }));
});
