import { GetSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import { beforeAll, beforeEach, expect, test } from "vitest";
import { KeySecret } from "../../cli/keys/key-secret.js";
import { createSecret, localStackUrl } from "../support/emulators.js";
import { sidenote } from "../support/processes.js";
import { Recorder } from "./lambda/recorder.js";

const aws = new Recorder();
let secret: string;

beforeAll(async () => {
  process.env.AWS_ENDPOINT_URL = (await aws.start()).url;
});
beforeEach(async () => {
  aws.intercept = undefined;
  secret = await createSecret('{"keys":[],"unused":"kept"}');
});

const keys = (...args: string[]) => sidenote(["keys", ...args, "--secret", secret, "--json"]);
const add = (accessKeyId: string, name?: string) =>
  new KeySecret(secret).edit((all) => [...all, { accessKeyId, name, secretAccessKey: "s", grants: [] }]);

async function stored() {
  const client = new SecretsManagerClient({ endpoint: localStackUrl() });
  return JSON.parse((await client.send(new GetSecretValueCommand({ SecretId: secret }))).SecretString!);
}
const storedIds = async () => (await stored()).keys.map((key: any) => key.accessKeyId).sort();

test("keys are created, listed and revoked, and the secret's other members stay", async () => {
  const key = JSON.parse((await keys("create", "--name", "app", "--action", "s3:Get*", "--bucket", "photos")).stdout);
  expect(await stored()).toEqual({ keys: [key], unused: "kept" });
  expect(JSON.parse((await keys("list")).stdout)).toEqual([
    { accessKeyId: key.accessKeyId, name: "app", grants: [{ actions: ["s3:Get*"], buckets: ["photos"] }] },
  ]);
  expect((await keys("revoke", key.accessKeyId)).code).toBe(0);
  expect(await stored()).toEqual({ keys: [], unused: "kept" });
});

test("none of eight edits made at once is lost", async () => {
  const ids = [..."abcdefgh"];
  await Promise.all(ids.map((id) => add(id)));
  expect(await storedIds()).toEqual(ids);
});

test("a key revoked between another edit's read and its write stays revoked", async () => {
  await add("leaked");
  aws.intercept = async ({ needs }) => {
    if (needs[0]!.action !== "secretsmanager:UpdateSecretVersionStage") return undefined;
    aws.intercept = undefined;
    await keys("revoke", "leaked");
    return undefined;
  };
  await add("new");
  expect(await storedIds()).toEqual(["new"]);
});

test("a change that is refused prints no key, and changes nothing", async () => {
  aws.failing("secretsmanager:UpdateSecretVersionStage", 400, "AccessDeniedException", "Not authorized.");
  expect(await keys("create", "--action", "*", "--bucket", "*")).toMatchObject({
    code: 1,
    stdout: "",
    stderr: `sidenote: The secret ${secret} cannot be changed: Not authorized.\n`,
  });
  expect(await storedIds()).toEqual([]);
});

test("a secret that is full says so", async () => {
  await expect(add("large", "x".repeat(65_536))).rejects.toThrow("is full at 65536 bytes");
});
