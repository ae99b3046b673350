import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { describe, expect, it } from "vitest";
import { cli, envFor } from "../support/command-line.js";
import { CREDENTIALS } from "../support/endpoint.js";
import { SIDENOTE, scratchFolder } from "../support/processes.js";
import { type Answer, type Meddler, type Passing, startProxy } from "../support/proxy.js";
import { newBucket, useEndpoint } from "../support/wire.js";

const NOTES_ONLY = { accessKeyId: "notes-only", secretAccessKey: "notes-only-secret" };
const ONE_BUCKET = { accessKeyId: "one-bucket", secretAccessKey: "one-bucket-secret" };
const endpoint = useEndpoint({
  keys: [
    { ...ONE_BUCKET, grants: [{ actions: ["*"], buckets: ["photos"] }] },
    { ...NOTES_ONLY, grants: [{ actions: ["s3:*Annotation*", "s3:GetObject"], buckets: ["*"] }] },
  ],
});

async function failuresBehind(meddle: Meddler) {
  const Bucket = await newBucket(endpoint.s3);
  const url = await startProxy(endpoint, meddle);
  const { code, stdout } = await cli({ url }, ["doctor", `s3://${Bucket}`, "--json"]);
  const failures = JSON.parse(stdout).checks.filter(({ result }: any) => result === "fail");
  expect(code).toBe(1);
  for (const failure of failures)
    expect(failure).toMatchObject({ cause: expect.any(String), remedy: expect.any(String) });
  return { failed: failures.map(({ id }: any) => id), left: (await endpoint.s3.listObjectsV2({ Bucket })).KeyCount };
}

const REQUEST_DAMAGE: Record<string, (request: Passing) => void> = {
  presigned(request) {
    request.target = request.target.replace(/&X-Amz-Signature=\w+/, "");
  },
  "aws-chunked"(request) {
    if (request.headers["content-encoding"]) request.body = Buffer.from(String(request.body).split("\r\n")[1]!);
  },
  "content-md5": ({ headers }) => delete headers["content-md5"],
  "dot-segments"(request) {
    request.target = request.target.replace(/^[^?]*/, posix.normalize);
  },
  "key-characters"(request) {
    request.target = request.target.replace("%2541", "%41");
  },
  "header-bytes"({ headers }) {
    for (const name in headers) headers[name] = headers[name]!.replace(/[^ -~]/g, "?");
  },
  "invalid-utf8"(request) {
    request.body = Buffer.from(String(request.body));
  },
};

const ANSWER_DAMAGE: Record<string, (answer: Answer, request: Passing) => Answer> = {
  delete: (answer) => (answer.status === 204 ? { status: 200 } : answer),
  largest: (answer, { body }) => (body.length > 1_000_000 ? { status: 502, body: "<html>Too large</html>" } : answer),
  conditions: (answer) => (answer.status === 412 ? { status: 200 } : answer),
  "not-modified": (answer) => (answer.status === 304 ? { status: 200 } : answer),
  "head-size": (answer, { method }) =>
    method === "HEAD" ? { status: 200, headers: { "content-length": "0" } } : answer,
};

describe("sidenote doctor", () => {
  it("makes a bucket of its own when given none, and removes it", async () => {
    const before = (await endpoint.s3.listBuckets()).Buckets;
    const { code, stdout } = await cli(endpoint, ["doctor"]);
    expect(stdout).toMatch(/^Trying http.*\n(pass {2}.*\n){24}24 passed, 0 warnings, 0 failed\.\n$/);
    expect(code).toBe(0);
    expect((await endpoint.s3.listBuckets()).Buckets).toEqual(before);
  });

  it("fails exactly the checks whose requests a proxy damages, and still cleans up", async () => {
    const found = await failuresBehind((request, pass) => {
      for (const damage of Object.values(REQUEST_DAMAGE)) damage(request);
      return pass();
    });
    expect(found).toEqual({ failed: [...Object.keys(REQUEST_DAMAGE), "large-upload", "broken-upload"], left: 0 });
  });

  it("fails exactly the checks whose answers a proxy damages", async () => {
    const found = await failuresBehind(async (request, pass) =>
      Object.values(ANSWER_DAMAGE).reduce((answer, damage) => damage(answer, request), await pass()),
    );
    expect(found).toEqual({ failed: [...Object.keys(ANSWER_DAMAGE), "large-upload", "broken-upload"], left: 0 });
  });

  it("stops at once if the signature does not arrive", async () => {
    const found = await failuresBehind(({ headers }, pass) => {
      delete headers.authorization;
      return pass();
    });
    expect(found).toEqual({ failed: ["signature"], left: 0 });
  });

  it("does not blame the signature for a bucket that the key may not use", async () => {
    const { stdout } = await cli({ url: endpoint.url, credentials: ONE_BUCKET }, ["doctor", "--json"]);
    expect(JSON.parse(stdout).checks.slice(0, 3)).toMatchObject([
      { id: "signature", result: "pass" },
      { id: "origin", result: "pass" },
      { id: "scratch", result: "fail" },
    ]);
  });

  it("says so if it cannot clean up", async () => {
    const found = await failuresBehind(({ method, target }, pass) =>
      method === "DELETE" && !/annotation|tagging/.test(target) ? { status: 403 } : pass(),
    );
    expect(found).toEqual({ failed: ["clean-up"], left: 12 });
  });

  it("cleans up when it is interrupted", async () => {
    const Bucket = await newBucket(endpoint.s3);
    const url = await startProxy(endpoint, ({ method, target }, pass) => {
      if (method === "PUT" && target.includes("doctor.basic")) child.kill("SIGINT");
      return pass();
    });
    const env = { ...process.env, ...envFor({ url }) };
    const child = spawn(process.execPath, [SIDENOTE, "doctor", `s3://${Bucket}`], { env, stdio: "ignore" });
    const [code] = await once(child, "exit");
    expect([code, (await endpoint.s3.listObjectsV2({ Bucket })).KeyCount]).toEqual([1, 0]);
  });

  it("writes its objects through --origin where the endpoint's key may not", async () => {
    const address = `s3://${await newBucket(endpoint.s3)}`;
    const limited = { ...endpoint, credentials: NOTES_ONLY };
    const refused = await cli(limited, ["doctor", address]);
    expect(refused).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/FAIL {2}A scratch.*\n.*\n.*add --origin/),
    });

    const file = join(scratchFolder(), "credentials");
    const { accessKeyId, secretAccessKey } = CREDENTIALS;
    writeFileSync(file, `[owner]\naws_access_key_id=${accessKeyId}\naws_secret_access_key=${secretAccessKey}\n`);
    const flags = ["--origin", endpoint.url, "--origin-profile", "owner"];
    const passed = await cli(limited, ["doctor", address, ...flags], { env: { AWS_SHARED_CREDENTIALS_FILE: file } });
    expect(passed).toMatchObject({ code: 0, stdout: expect.stringContaining("19 passed, 5 warnings"), stderr: "" });
  });
});
