import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { fromSidenote } from "../../client/index.js";
import { onCleanUp, SIDENOTE, scratchFolder, sidenote } from "../support/processes.js";

const ROLE = { accessKeyId: "ASIAROLE", secretAccessKey: "role-secret", sessionToken: "role-token" };
const ISSUED = {
  Version: 1,
  AccessKeyId: "SNT1",
  SecretAccessKey: "issued-secret",
  SessionToken: "v1.a.b",
  Expiration: "2030-01-01T00:00:00.000Z",
};

/** Gives these answers in turn, and then the last one again. */
async function issuer(...answers: [status: number, body: unknown][]) {
  const requests: IncomingMessage[] = [];
  const server = createServer((request, response) => {
    const [status, body] = answers[Math.min(requests.push(request), answers.length) - 1]!;
    response.writeHead(status, { location: "/elsewhere" }).end(JSON.stringify(body));
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onCleanUp(() => server.close());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, requests, provider: fromSidenote({ url, region: "eu-west-1", credentials: ROLE }) };
}

describe("fromSidenote", () => {
  test("signs for Lambda as the role, and asks again after a throttle or a fault", async () => {
    const { provider, requests } = await issuer([429, {}], [502, {}], [200, ISSUED]);
    expect(await provider()).toEqual({
      accessKeyId: "SNT1",
      secretAccessKey: "issued-secret",
      sessionToken: "v1.a.b",
      expiration: new Date("2030-01-01T00:00:00Z"),
    });
    const { method, headers } = requests[2]!;
    expect([method, headers["x-amz-security-token"]]).toEqual(["POST", "role-token"]);
    expect(headers.authorization).toMatch(
      /^AWS4-HMAC-SHA256 Credential=ASIAROLE\/\d{8}\/eu-west-1\/lambda\/aws4_request/,
    );
  });

  test.each([
    [403, { Code: "AccessDenied", Message: "It has no grant." }, 1, "(status 403). It has no grant."],
    [403, { Message: "The canonical string should have been role-token" }, 1, "Lambda refused the caller."],
    [200, { AccessKeyId: "SNT1" }, 1, "Check that this is the credentials URL"],
    [307, {}, 1, "(status 307)"],
    [503, { Code: "SlowDown", Message: "Later." }, 3, "(status 503). Later."],
  ])("explains %i %j", async (status, body, attempts, message) => {
    const { provider, requests } = await issuer([status, body]);
    const error = await provider().catch(String);
    expect(error).toContain(message);
    expect(error).not.toContain("role-token");
    expect(requests).toHaveLength(attempts);
  });

  test("wants HTTPS, and a region if the URL has none", () => {
    expect(() => fromSidenote({ url: "http://a.lambda-url.eu-west-1.invalid" })).toThrow("must begin with https://");
    expect(() => fromSidenote({ url: "https://credentials.invalid" })).toThrow("its region must be given");
    expect(fromSidenote({ url: "https://a.lambda-url.eu-west-1.invalid" })).toBeTypeOf("function");
  });
});

describe("sidenote credentials", () => {
  function profiles(url: string) {
    const AWS_CONFIG_FILE = join(scratchFolder(), "config");
    const command = ["credentials", "--url", url, "--region", "eu-west-1"];
    writeFileSync(
      AWS_CONFIG_FILE,
      `[profile work]\naws_access_key_id = ASIAWORK\naws_secret_access_key = work-secret\n` +
        `[profile sidenote]\ncredential_process = "${process.execPath}" "${SIDENOTE}" ${command.join(" ")}\n`,
    );
    const noKey = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };
    return { command, env: { ...noKey, AWS_CONFIG_FILE, AWS_PROFILE: "sidenote" } };
  }

  test("prints what a credential_process must, as the profile that it is given", async () => {
    const { url, requests } = await issuer([200, ISSUED]);
    const { command, env } = profiles(url);
    const { stdout, stderr } = await sidenote([...command, "--profile", "work"], { env });
    expect([JSON.parse(stdout), stderr]).toEqual([ISSUED, ""]);
    expect(requests[0]!.headers.authorization).toContain("Credential=ASIAWORK/");
  });

  test("stops when its profile leads back to itself", async () => {
    const { url, requests } = await issuer([200, ISSUED]);
    const { command, env } = profiles(url);
    expect(await sidenote(command, { env })).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringContaining("Name the profile that has the IAM role with --profile."),
    });
    expect(requests).toEqual([]);
  });
});
