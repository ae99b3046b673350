import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { PutSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import { beforeAll, describe, expect, test } from "vitest";
import { fromSidenote } from "../../../client/index.js";
import { canonicalRequest, Signer, sha256Hex } from "../../../core/auth/sigv4.js";
import { localStackUrl, pythonTool } from "../../support/emulators.js";
import { onCleanUp, run, SIDENOTE, scratchFolder, sidenote } from "../../support/processes.js";
import { annotate, annotationText, newObject, type ObjectAddress, outcome } from "../../support/wire.js";
import { fromCaller, jsonLines, LABELLER, SESSION_SECRET, useStage } from "./stage.js";

const ROLE_KEY = { accessKeyId: "ASIALABELLER", secretAccessKey: "role-secret" };

const stage = useStage();
let object: ObjectAddress;
let url: string;

/** Lambda's part at an AWS_IAM URL: it checks the signature, and tells the function whose it is. */
async function startIamUrl() {
  const server = createServer(async ({ method = "", url: path = "", headers }, response) => {
    const [, scope = "", names = "", signature] =
      /Credential=ASIALABELLER\/(\d+\/us-east-1\/lambda\/aws4_request), SignedHeaders=(.+), Signature=(.+)/.exec(
        headers.authorization!,
      ) ?? [];
    const signed = {
      method,
      path,
      query: "",
      headers: headers as any,
      signedHeaders: names.split(";"),
      payloadHash: sha256Hex(""),
    };
    const signer = new Signer(ROLE_KEY.secretAccessKey, String(headers["x-amz-date"]), scope);
    if (signer.signRequest(canonicalRequest(signed)) !== signature) return void response.writeHead(403).end("{}");
    const { result } = await stage.invoke("Credentials", fromCaller(LABELLER, method));
    response.writeHead(result.statusCode, result.headers).end(result.body);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onCleanUp(() => server.close());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

async function issue(options?: { clockAheadMs: number }) {
  const { result, log } = await stage.invoke("Credentials", fromCaller(LABELLER), options);
  const {
    AccessKeyId: accessKeyId,
    SecretAccessKey: secretAccessKey,
    SessionToken: sessionToken,
  } = JSON.parse(result.body);
  return { credentials: { accessKeyId, secretAccessKey, sessionToken }, result, log };
}

const attempt = (credentials: object, endpoint?: string) =>
  outcome(annotate(stage.client(credentials, endpoint), object, "ml.note"));

beforeAll(async () => {
  object = await newObject(stage.s3, { Bucket: stage.writable });
  url = await startIamUrl();
});

describe("an IAM role", () => {
  test("gets its own grants and no more through the JS provider, though its ARN has a path", async () => {
    const s3 = stage.client(fromSidenote({ url, region: "us-east-1", credentials: ROLE_KEY }));
    await annotate(s3, object, "ml.note", "cat");
    expect(await annotationText(s3, object, "ml.note")).toBe("cat");
    expect(await outcome(annotate(s3, object, "legal.note"))).toBe("403 AccessDenied");
    expect(await outcome(s3.deleteObject(object))).toBe("403 AccessDenied");
    expect(stage.aws.calls.filter(({ caller }) => caller === "Credentials")).toHaveLength(1);
    expect(jsonLines(stage.api.output())).toContainEqual(expect.objectContaining({ requester: LABELLER, status: 200 }));
  });

  test("gets them in boto3 through credential_process", async () => {
    await annotate(stage.s3, object, "ml.boto", "dog");
    const AWS_CONFIG_FILE = join(scratchFolder(), "config");
    writeFileSync(
      AWS_CONFIG_FILE,
      `[profile role]
aws_access_key_id = ${ROLE_KEY.accessKeyId}
aws_secret_access_key = ${ROLE_KEY.secretAccessKey}
[profile sidenote]
credential_process = "${process.execPath}" "${SIDENOTE}" credentials --profile role --region us-east-1 --url ${url}
`,
    );
    const script = `import boto3, sys
url, ca, bucket, key = sys.argv[1:]
s3 = boto3.Session(profile_name="sidenote").client("s3", endpoint_url=url, verify=ca)
print(s3.get_object_annotation(Bucket=bucket, Key=key, AnnotationName="ml.boto")["AnnotationPayload"].read().decode())`;
    const args = ["-c", script, stage.api.url, stage.certificate.certFile, object.Bucket, object.Key];
    expect(await run(pythonTool("python"), args, { env: { AWS_CONFIG_FILE } })).toMatchObject({
      code: 0,
      stdout: "dog\n",
    });
  });

  test("is logged, and nothing that it is given is", async () => {
    const { credentials, result, log } = await issue();
    expect(result.headers["cache-control"]).toBe("no-store");
    expect(jsonLines(log)[0]).toMatchObject({ operation: "IssueCredentials", requester: LABELLER, status: 200 });
    expect(await attempt(credentials)).toBe("succeeded");
    for (const secret of [
      credentials.secretAccessKey,
      ...credentials.sessionToken.split(".").slice(1),
      SESSION_SECRET,
    ]) {
      expect(log + stage.api.output()).not.toContain(secret);
    }
  });

  test.each([
    ["another role", "arn:aws:sts::111122223333:assumed-role/Labeller2/Labeller", "POST", 403],
    ["its namesake in another account", "arn:aws:sts::444455556666:assumed-role/Labeller/task-1", "POST", 403],
    ["a user of the same name", "arn:aws:iam::111122223333:user/Labeller", "POST", 403],
    ["a request with no identity", undefined, "POST", 403],
    ["a GET", LABELLER, "GET", 405],
  ])("%s gets none", async (_, caller, method, statusCode) => {
    const { result } = await stage.invoke("Credentials", fromCaller(caller, method));
    expect(result.statusCode).toBe(statusCode);
    expect(Object.keys(JSON.parse(result.body))).toEqual(["Code", "Message", "RequestId"]);
  });

  test("gets a 500, and the log names the permission, when the secret cannot be read", async () => {
    stage.aws.failing("secretsmanager:GetSecretValue", 400, "AccessDeniedException");
    const { result, log } = await issue();
    expect(result.statusCode).toBe(500);
    expect(jsonLines(log)).toMatchObject([
      { ServerErrors: 1 },
      {
        level: "ERROR",
        cause: expect.stringContaining(`need secretsmanager:GetSecretValue on ${stage.sessionSecret}`),
      },
    ]);
  });
});

describe("a session token", () => {
  test("lasts an hour", async () => {
    expect(await attempt((await issue({ clockAheadMs: -55 * 60_000 })).credentials)).toBe("succeeded");
    expect(await attempt((await issue({ clockAheadMs: -60 * 60_000 })).credentials)).toBe("400 ExpiredToken");
  });

  test("is refused if it is altered, left out, or mixed with another session", async () => {
    const [{ credentials: own }, { credentials: other }] = await Promise.all([issue(), issue()]);
    const [version, claims, signature] = own.sessionToken.split(".");
    const widened = Buffer.from(Buffer.from(claims, "base64url").toString().replace('"ml."', '""')).toString(
      "base64url",
    );
    expect(await attempt({ ...own, sessionToken: `${version}.${widened}.${signature}` })).toBe("400 InvalidToken");
    expect(await attempt({ ...own, sessionToken: other.sessionToken })).toBe("400 InvalidToken");
    expect(await attempt({ ...own, secretAccessKey: other.secretAccessKey })).toBe("403 SignatureDoesNotMatch");
    expect(await attempt({ ...own, sessionToken: undefined })).toBe("403 InvalidAccessKeyId");
  });
});

test("a running function drops a revoked key, and every session once their secret is replaced", async () => {
  const keys = (...args: string[]) =>
    sidenote(["keys", ...args, "--secret", stage.keysSecret, "--json"], { env: { AWS_ENDPOINT_URL: localStackUrl() } });
  const create = async () => JSON.parse((await keys("create", "--action", "*", "--bucket", "*")).stdout);
  const [key, { credentials: session }] = await Promise.all([create(), issue()]);
  const { url: endpoint } = await stage.startApi();
  expect([await attempt(key, endpoint), await attempt(session, endpoint)]).toEqual(["succeeded", "succeeded"]);

  await keys("revoke", key.accessKeyId);
  const replace = new PutSecretValueCommand({ SecretId: stage.sessionSecret, SecretString: "another" });
  await new SecretsManagerClient({ endpoint: localStackUrl() }).send(replace);
  // A key that the function has not heard of makes it read its secrets early.
  const newcomer = await create();
  await expect.poll(() => attempt(newcomer, endpoint), { timeout: 60_000, interval: 500 }).toBe("succeeded");
  expect([await attempt(key, endpoint), await attempt(session, endpoint)]).toEqual([
    "403 InvalidAccessKeyId",
    "400 InvalidToken",
  ]);
});
