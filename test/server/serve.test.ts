import { once } from "node:events";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import { s3Client } from "../support/endpoint.js";
import { type Env, scratchFolder, serve, sidenote } from "../support/processes.js";
import { open, pathOf, sendUnsigned, sign } from "../support/raw.js";
import { annotate, annotationText, newBucket, newObject, objectText, outcome } from "../support/wire.js";

const TEST_KEY = { credentials: { accessKeyId: "test", secretAccessKey: "test" } };
const OWN_KEY = { SIDENOTE_ACCESS_KEY_ID: "mine", SIDENOTE_SECRET_ACCESS_KEY: "very secret" };

function fileWith(content: string | Buffer) {
  const path = join(scratchFolder(), "file");
  writeFileSync(path, content);
  return path;
}

async function ownOrigin() {
  const earlier = await serve();
  await earlier.stop();
  return ["--port", new URL(earlier.url).port, "--origin", earlier.url];
}

describe("sidenote serve", () => {
  it("prints its URL and a first command, and keeps its data across a restart", async () => {
    const data = join(scratchFolder(), "new/folder");
    const first = await serve(["--data", data]);
    const s3 = s3Client(first.url);
    const Bucket = await newBucket(s3);
    const keys = ["a", "a/b", "a//b", "a/../b", "../../escape", "nul\u0000", "x".repeat(1024)];
    for (const Key of keys) await annotate(s3, await newObject(s3, { Bucket, Key, Body: Key.repeat(100) }), "a", Key);
    expect(await first.stop()).toMatchObject({
      code: 0,
      stderr: "",
      stdout:
        `Sidenote is listening on ${first.url}\n` +
        `Console: ${first.url}/_console/\n` +
        `Try: AWS_ACCESS_KEY_ID=test AWS_SECRET_ACCESS_KEY=test aws --endpoint-url ${first.url} --region us-east-1 s3 mb s3://demo\n`,
    });

    for (const file of readdirSync(data, { recursive: true }))
      expect(file).toMatch(/^((annotations|objects)\.db(-wal|-shm)?|folder\.json|blobs(\/[0-9a-f]{24})?)$/);
    const again = s3Client((await serve(["--data", data])).url);
    for (const Key of keys) {
      expect([await objectText(again, { Bucket, Key }), await annotationText(again, { Bucket, Key }, "a")]).toEqual([
        Key.repeat(100),
        Key,
      ]);
    }
  });

  it("finishes a request that is under way when it gets SIGTERM", async () => {
    const server = await serve();
    const target = `${pathOf(await newObject(s3Client(server.url)))}?annotation&annotationName=a`;
    const request = await sign(
      server,
      { method: "PUT", target, body: "late", headers: { expect: "100-continue", "content-length": "4" } },
      TEST_KEY,
    );
    const { outgoing, response } = open(server, request);
    await once(outgoing, "continue");
    const stopped = server.stop();
    await vi.waitFor(() => expect(sendUnsigned(server, { method: "GET", target: "/" })).rejects.toThrow(), 10_000);
    outgoing.end("late");
    expect([(await response).status, (await stopped).code]).toEqual([200, 0]);
  });

  it("takes its key from the environment, and neither prints nor logs a secret", async () => {
    const server = await serve(["--log-requests"], { env: OWN_KEY });
    const s3 = s3Client(server.url, { credentials: { accessKeyId: "mine", secretAccessKey: "very secret" } });
    await annotate(s3, await newObject(s3, { Key: "a\n\u001b[31m\u009b" }), "a", "the payload");
    expect(await outcome(s3Client(server.url).listBuckets())).toBe("403 InvalidAccessKeyId");
    const { stdout, stderr } = await server.stop();
    expect(stdout + stderr).not.toMatch(/very secret|the payload|Signature|[^\n -~]/);
    expect(JSON.parse(stderr.split("\n")[2]!)).toMatchObject({
      operation: "PutObjectAnnotation",
      key: "a\n\u001b[31m\u009b",
      requester: "mine",
      status: 200,
    });
  });

  it.each([
    ["UTF-8 with a byte-order mark", "utf8"],
    ["UTF-16", "utf16le"],
  ] as const)("reads a key file in %s", async (_, encoding) => {
    const credentials = { accessKeyId: "reader", secretAccessKey: "sécret" };
    const json = JSON.stringify(
      { keys: [{ ...credentials, grants: [{ actions: ["s3:List*"], buckets: ["*"] }] }] },
      null,
      2,
    );
    const { url } = await serve(["--keys", fileWith(Buffer.from(`\ufeff${json.replaceAll("\n", "\r\n")}`, encoding))]);
    expect(await outcome(s3Client(url, { credentials }).listBuckets())).toBe("succeeded");
  });

  it("accepts a signature for the host that a proxy was asked for", async () => {
    const server = await serve(["--signed-host", "notes.example.com"]);
    const viaProxy = async (host: string) => {
      const signed = await sign(server, { method: "GET", target: "/", headers: { host } }, TEST_KEY);
      return (await sendUnsigned(server, { ...signed, headers: { ...signed.headers, host: new URL(server.url).host } }))
        .outcome;
    };
    expect([await viaProxy("notes.example.com"), await viaProxy("other.example.com")]).toEqual([
      "200",
      "403 SignatureDoesNotMatch",
    ]);
  });

  const key = (more: object) =>
    JSON.stringify({
      keys: [{ accessKeyId: "a", secretAccessKey: "hush", grants: [{ actions: ["*"], buckets: ["*"], ...more }] }],
    });

  it.each<[string, () => Promise<string[]> | string[], RegExp, Env?]>([
    ["a taken port", async () => ["--port", new URL((await serve()).url).port], /Port \d+ on 127.0.0.1 is in use/],
    ["a port that is no number", () => ["--port", "http"], /whole number/],
    ["a file for a folder", () => ["--data", fileWith("")], /Cannot keep data in .*: a file is in its way/],
    ["the default key on every address", () => ["--host", "0.0.0.0"], /test\/test is only for loopback/],
    [
      "the default key before a real store",
      () => ["--origin", "http://127.0.0.1:1"],
      /test\/test is only for loopback/,
    ],
    ["half a key", () => [], /Set both/, { SIDENOTE_ACCESS_KEY_ID: "mine" }],
    ["an origin that is no URL", () => ["--origin", "localhost:9000"], /--origin must be/, OWN_KEY],
    ["itself as its origin", ownOrigin, /The origin is this server itself/, OWN_KEY],
    [
      "an origin and no credentials",
      () => ["--origin", "http://127.0.0.1:1"],
      /no AWS credentials/,
      { ...OWN_KEY, AWS_ACCESS_KEY_ID: "" },
    ],
    ["an empty table name", () => ["--table", "", "--payload-bucket", ""], /It is empty/],
    ["an empty host", () => ["--host", ""], /It is empty/],
    ["a table alone", () => ["--table", "t"], /go together/, OWN_KEY],
    ["a table that cannot be reached", () => ["--table", "t", "--payload-bucket", "b"], /ECONNREFUSED/, OWN_KEY],
    ["a certificate alone", () => ["--tls-cert", fileWith("")], /go together/],
    [
      "a certificate that is none",
      () => ["--tls-cert", fileWith("x"), "--tls-key", fileWith("x")],
      /as a PEM certificate/,
    ],
    ["a bad index", () => ["--index", "ml.label:a..b"], /"a..b" is not a dotted path/],
    ["too many fields", () => ["--index", "x:a,b,c,d,e,f", "--index", "x:g,h,i,j,k"], /more than 10 fields/],
    ["a short grace period", () => ["--grace", "5m"], /15m or more/],
    ["a key file that is not JSON", () => ["--keys", fileWith('{"keys": hush}')], /not valid JSON/],
    [
      "a misspelt grant",
      () => ["--keys", fileWith(key({ keyprefix: "a/" }))],
      /keys.0.grants.0.keyprefix is not a known setting/,
    ],
    [
      "an unknown action",
      () => ["--keys", fileWith(key({ actions: ["s3:GetObjet"] }))],
      /"s3:GetObjet" names no action/,
    ],
  ])("refuses to start with %s, in one line", async (_, flags, message, env) => {
    const { code, stdout, stderr } = await sidenote(
      ["serve", "--port", "0", "--data", scratchFolder(), ...(await flags())],
      { env },
    );
    expect(stderr).toMatch(message);
    expect(stderr).not.toContain("hush");
    expect([
      code === 0,
      stdout,
      stderr
        .trimEnd()
        .replace(/\nAdd --help.*/, "")
        .split("\n").length,
    ]).toEqual([false, "", 1]);
  });
});
