import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, it, vi } from "vitest";
import { connect } from "../../cli/connection.js";
import { type EndpointFlags, resolveEndpoint } from "../../cli/endpoint.js";
import { explain } from "../../cli/explain.js";
import { cli } from "../support/command-line.js";
import { type Env, scratchFolder, serve, sidenote } from "../support/processes.js";
import { startProxy } from "../support/proxy.js";

const config = join(scratchFolder(), "config");
const LOCAL = { url: "http://127.0.0.1:4580", localKey: { accessKeyId: "test", secretAccessKey: "test" } };
const NO_KEYS = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };

writeFileSync(
  config,
  `[profile plain]
region = eu-west-1
[profile notes]
endpoint_url = https://notes.example
region = eu-north-1
[profile by-service]
endpoint_url = https://all.example
services = mine
[services mine]
s3 =
  endpoint_url = https://s3.example
`,
);

function useEnvironment(env: Env) {
  const base = { AWS_ENDPOINT_URL: undefined, AWS_REGION: undefined, AWS_DEFAULT_REGION: undefined };
  const all = { ...base, AWS_CONFIG_FILE: config, AWS_ACCESS_KEY_ID: "the-users-own", ...env };
  for (const [name, value] of Object.entries(all)) vi.stubEnv(name, value);
}

afterEach(() => void vi.unstubAllEnvs());

// In this process, and with nothing sent: these endpoints are not the test's own.
describe("the choice of endpoint and key", () => {
  const theirs = (url: string | undefined) => ({ url, localKey: undefined });
  it.each<[string, EndpointFlags, Env, object]>([
    ["nothing named", {}, {}, { ...LOCAL, region: "us-east-1" }],
    ["a profile in the environment that names no endpoint", {}, { AWS_PROFILE: "plain" }, LOCAL],
    [
      "the server's own variables",
      {},
      { SIDENOTE_ACCESS_KEY_ID: "id", SIDENOTE_SECRET_ACCESS_KEY: "secret" },
      { localKey: { accessKeyId: "id", secretAccessKey: "secret" } },
    ],
    ["a profile", { profile: "notes" }, {}, { ...theirs("https://notes.example"), region: "eu-north-1" }],
    ["a profile's services", {}, { AWS_PROFILE: "by-service" }, theirs("https://s3.example")],
    [
      "variables before a profile",
      { profile: "notes" },
      { AWS_ENDPOINT_URL: "https://a.example", AWS_ENDPOINT_URL_S3: "https://b.example" },
      theirs("https://b.example"),
    ],
    [
      "variables ignored",
      {},
      { AWS_ENDPOINT_URL: "https://a.example", AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: "true" },
      LOCAL,
    ],
    ["loopback with a chosen key", { endpointUrl: "http://localhost:9" }, {}, theirs("http://localhost:9")],
    ["a look-alike of loopback", { endpointUrl: "http://127.0.0.1.example" }, NO_KEYS, { localKey: undefined }],
  ])("%s", async (_, flags, env, expected) => {
    useEnvironment(env);
    expect(await resolveEndpoint(flags)).toMatchObject(expected);
  });

  it.each<[EndpointFlags, Env, string]>([
    [{ profile: "misspelt" }, {}, "There is no AWS profile named misspelt."],
    [{ profile: "plain" }, {}, "The profile plain has no endpoint_url."],
    [{}, { AWS_ENDPOINT_URL: "localhost:4580" }, "AWS_ENDPOINT_URL must be an http:// or https:// URL"],
  ])("does not guess from %j and %j", async (flags, env, message) => {
    useEnvironment(env);
    await expect(resolveEndpoint(flags)).rejects.toThrow(message);
  });

  it("addresses Amazon S3 when asked for aws, whatever the environment names", async () => {
    useEnvironment({ AWS_ENDPOINT_URL: "http://127.0.0.1:1" });
    const { s3 } = await connect({ endpointUrl: "aws", region: "eu-west-1" });
    s3.middlewareStack.add(
      () =>
        async ({ request }: any) =>
          Promise.reject(new Error(request.hostname)),
      { step: "build" },
    );
    await expect(s3.headBucket({ Bucket: "photos" })).rejects.toThrow("photos.s3.eu-west-1.amazonaws.com");
  });

  it("says how to start the default endpoint when it is not there", async () => {
    useEnvironment({});
    const refused = Object.assign(new Error("connect"), { code: "ECONNREFUSED" });
    expect(explain(refused, await resolveEndpoint({})).message).toContain("Run sidenote serve");
  });
});

describe("the program", () => {
  it("signs with the default key for a local server, and with a profile's when it is named", async () => {
    const { url } = await serve();
    const local = await sidenote(["ls", "s3://none/k", "--endpoint-url", url], { env: NO_KEYS });
    expect(local).toMatchObject({ code: 3, stderr: expect.stringContaining("NoSuchBucket") });

    const file = join(scratchFolder(), "config");
    writeFileSync(file, `[profile p]\nendpoint_url=${url}\naws_access_key_id=other\naws_secret_access_key=other\n`);
    const env = { AWS_CONFIG_FILE: file, AWS_ENDPOINT_URL: undefined };
    const named = await sidenote(["ls", "s3://none/k", "--profile", "p"], { env });
    expect(named).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^sidenote: InvalidAccessKeyId.*--profile.*\n$/),
    });
  });

  it.each([
    ["cuts the connection", undefined, "No answer from http"],
    ["is a web server", { status: 404, body: "<html><p>Not found</html>" }, "answered 404, and not as S3 does"],
  ])("says so in one line when the endpoint %s", async (_, answer, cause) => {
    const url = await startProxy({ url: "" }, async () => answer);
    const { code, stderr } = await cli({ url }, ["ls", "s3://bucket/key"]);
    expect({ code, lines: stderr.split("\n") }).toEqual({ code: 1, lines: [expect.stringContaining(cause), ""] });
  });

  it("gives its version and help without loading the SDK", async () => {
    expect((await sidenote(["--version"])).stdout).toMatch(/^\d+\.\d+\.\d+\n$/);
    const { code, stdout, stderr } = await sidenote(["--help"], { env: { NODE_DEBUG: "esm" } });
    expect({ code, stdout }).toEqual({ code: 0, stdout: expect.stringContaining("Exit codes") });
    expect([stderr.includes("commander"), /@aws-sdk|libsql/.test(stderr)]).toEqual([true, false]);
  });
});
