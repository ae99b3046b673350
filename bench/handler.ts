import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { build } from "esbuild";
import { BUNDLE_OPTIONS } from "../scripts/bundle-options.mjs";
import { createSecret, createTable, localStackUrl, uniqueName } from "../test/support/emulators.js";
import { CREDENTIALS, s3Client } from "../test/support/endpoint.js";
import { type Env, ROOT, run, scratchFolder } from "../test/support/processes.js";
import { pathOf, sign } from "../test/support/raw.js";
import { newBucket, newObject } from "../test/support/s3.js";
import { inTurns } from "./load.js";
import { heading, row, verdict } from "./report.js";

const HANDLER = join(ROOT, "dist/bundles/api/index.mjs");

const LIBRARIES_ALONE = `
  export { default as middy } from "@middy/core";
  export { DynamoDBClient, GetItemCommand, QueryCommand, TransactWriteItemsCommand } from "@aws-sdk/client-dynamodb";
  export { GetObjectCommand, HeadObjectCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";`;

/** The three digests are the signature's, the ETag's and the client's checksum. */
const BYTES_ALONE = `
  import { hash } from "node:crypto";
  import { crc32 } from "node:zlib";
  import { PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
  const client = new S3Client({ forcePathStyle: true, requestChecksumCalculation: "WHEN_REQUIRED" });
  export async function handler({ body }) {
    const Body = Buffer.from(body, "base64");
    hash("sha256", Body);
    crc32(Body);
    await client.send(new PutObjectCommand({ Bucket: process.env.BUCKET, Key: "k", Body, ContentMD5: hash("md5", Body, "base64") }));
    return { statusCode: 200 };
  }`;

const CLIENTS_MADE = `${LIBRARIES_ALONE}
  import { DynamoDBClient } from "@aws-sdk/client-dynamodb";
  import { S3Client } from "@aws-sdk/client-s3";
  export const clients = [new DynamoDBClient(), new S3Client()];`;

const TIME_IMPORT = `
  const started = performance.now();
  await import(process.argv[1]);
  console.log(performance.now() - started);`;

const TIME_CPU = `
  import { readFileSync } from "node:fs";
  const { handler } = await import(process.argv[1]);
  const [large, small] = process.argv.slice(2, 4).map((file) => JSON.parse(readFileSync(file, "utf8")));
  const invoke = async (event, times) => {
    for (let n = 0; n < times; n++) {
      const result = await handler(event, { getRemainingTimeInMillis: () => 60_000 });
      if (result.statusCode !== 200) throw new Error(atob(result.body));
    }
  };
  await invoke(small, Number(process.argv[4]));
  await invoke(large, 50);
  const before = process.cpuUsage();
  await invoke(large, 100);
  const { user, system } = process.cpuUsage(before);
  console.log((user + system) / 100 / 1000);`;

async function bundled(contents: string) {
  const outfile = join(scratchFolder(), "index.mjs");
  await build({ ...BUNDLE_OPTIONS, stdin: { contents, resolveDir: ROOT }, outfile });
  return outfile;
}

/** Runs the script in a new process. Its last line is the measurement. */
const measurement =
  (script: string, env: Env, ...args: string[]) =>
  async () => {
    const { code, stdout, stderr } = await run(process.execPath, ["--input-type=module", "-e", script, ...args], {
      env,
    });
    if (code !== 0) throw new Error(stderr);
    return Number(stdout.trimEnd().split("\n").at(-1));
  };

async function putEvent(bytes: number) {
  const body = Buffer.alloc(bytes, "x");
  const checksum = Buffer.alloc(4);
  checksum.writeUInt32BE(crc32(body));
  const rawPath = pathOf(await newObject(s3Client(localStackUrl())));
  const rawQueryString = "annotation&annotationName=a";
  const request = {
    method: "PUT",
    target: `${rawPath}?${rawQueryString}`,
    body,
    headers: { "x-amz-checksum-crc32": checksum.toString("base64") },
  };
  const { headers } = await sign({ url: "https://127.0.0.1" }, request);
  const file = join(scratchFolder(), "event.json");
  const requestContext = { http: { method: "PUT", sourceIp: "127.0.0.1" } };
  writeFileSync(
    file,
    JSON.stringify({
      rawPath,
      rawQueryString,
      headers,
      requestContext,
      body: body.toString("base64"),
      isBase64Encoded: true,
    }),
  );
  return file;
}

export async function handlerCosts() {
  const payloadBucket = await newBucket(s3Client(localStackUrl()), { Bucket: uniqueName("payloads") });
  const keysSecret = await createSecret(
    JSON.stringify({ keys: [{ ...CREDENTIALS, grants: [{ actions: ["*"], buckets: ["*"] }] }] }),
  );
  const deployment = { table: await createTable(), payloadBucket, keysSecret, buckets: "any" };
  const env = {
    SIDENOTE_DEPLOYMENT: JSON.stringify(deployment),
    AWS_ENDPOINT_URL: localStackUrl(),
    BUCKET: payloadBucket,
  };

  const events = [await putEvent(1024 * 1024), await putEvent(1024)];
  heading("The handler, milliseconds", "", "Sidenote", "Baseline", "Times", "Target");
  for (const [label, script, baseline, rounds, atMost, args] of [
    ["Import", TIME_IMPORT, LIBRARIES_ALONE, 21, 1.2, []],
    ["The same, if the baseline also constructs its clients", TIME_IMPORT, CLIENTS_MADE, 21, 1.2, []],
    ["CPU for a 1 MiB Put, after 50 requests", TIME_CPU, BYTES_ALONE, 3, 1.5, [...events, "0"]],
    ["The same, after 2,000 more", TIME_CPU, BYTES_ALONE, 3, 1.5, [...events, "2000"]],
  ] as const) {
    const bundles = [HANDLER, await bundled(baseline)];
    const [ours = 0, theirs = 0] = await inTurns(
      rounds,
      bundles.map((bundle) => measurement(script, env, bundle, ...args)),
    );
    row(label, ours, theirs, ours / theirs, verdict(ours / theirs, { atMost }));
  }
}
