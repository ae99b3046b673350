// The bundled handlers on the emulator, each with the environment that the synthesized template gives it.
import { join } from "node:path";
import { DynamoDBClient, ScanCommand } from "@aws-sdk/client-dynamodb";
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { ACCOUNT, environmentOf, type Handler, KMS_KEY, rightsOf, synthesized } from "../../cdk/synthesis.js";
import { createSecret, createTable, localStackUrl, uniqueName } from "../../support/emulators.js";
import { CREDENTIALS, s3Client, startFunctionUrl } from "../../support/endpoint.js";
import { type Env, ROOT, run } from "../../support/processes.js";
import { loopbackCertificate } from "../../support/tls.js";
import { newBucket } from "../../support/wire.js";
import { permits, tableArn } from "./permissions.js";
import { Recorder } from "./recorder.js";

export const SESSION_SECRET = "a-session-secret-that-no-log-may-hold";
export const LABELLER = `arn:aws:sts::${ACCOUNT}:assumed-role/Labeller/task-1`;

/** The documented shape of what each trigger sends. */
export const SCHEDULED = { source: "aws.events", "detail-type": "Scheduled Event", detail: {} };

export const objectDeleted = (name: string, key: string, versionId?: string) => ({
  source: "aws.s3",
  "detail-type": "Object Deleted",
  resources: [`arn:aws:s3:::${name}`],
  detail: { version: "0", bucket: { name }, object: { key, "version-id": versionId }, reason: "DeleteObject" },
});

export const fromCaller = (userArn: string | undefined, method = "POST") => ({
  version: "2.0",
  rawPath: "/",
  requestContext: { http: { method, sourceIp: "192.0.2.1" }, ...(userArn && { authorizer: { iam: { userArn } } }) },
});

export const streamRecord = (NewImage: any, SequenceNumber: string) => ({
  eventName: "INSERT",
  eventSource: "aws:dynamodb",
  eventSourceARN: `${tableArn("records")}/stream/2026-01-01T00:00:00.000`,
  dynamodb: { Keys: { pk: NewImage.pk, sk: NewImage.sk }, NewImage, SequenceNumber, StreamViewType: "NEW_IMAGE" },
});

export const jsonLines = (log: string): any[] =>
  log.split("\n").flatMap((line) => (line.startsWith("{") ? JSON.parse(line) : []));

interface Extras {
  settings?: object;
  env?: Env;
}

async function startStage({ settings, env }: Extras) {
  const direct = s3Client(localStackUrl());
  const [readOnly, writable, versioned, payloadBucket] = await Promise.all([
    newBucket(direct),
    newBucket(direct),
    newBucket(direct, { ObjectLockEnabledForBucket: true, versioned: true }),
    newBucket(direct, { Bucket: uniqueName("payloads"), versioned: true }),
  ]);
  const table = await createTable();
  const admin = { ...CREDENTIALS, name: "admin", grants: [{ actions: ["*"], buckets: ["*"] }] };
  const keysSecret = await createSecret(JSON.stringify({ keys: [admin] }));
  const sessionSecret = await createSecret(SESSION_SECRET);
  const values = {
    "AWS::AccountId": keysSecret.split(":")[4]!,
    "Records.{8}Arn": tableArn(table),
    RefRecords: table,
    "Payloads.{8}Arn": `arn:aws:s3:::${payloadBucket}`,
    RefPayloads: payloadBucket,
    RefKeys: keysSecret,
    RefSessions: sessionSecret,
  };
  const grant = { actions: ["s3:*Annotation*"], buckets: [writable], namePrefix: "ml." };
  // test/cdk has the CDK validate its templates. Here that would add seconds to every file.
  process.env.CDK_VALIDATION = "false";
  const { api: template } = synthesized({
    buckets: [readOnly],
    writableBuckets: [writable, versioned],
    kmsKeys: [KMS_KEY],
    indexes: ["ml.label:label"],
    events: true,
    roles: { [`arn:aws:iam::${ACCOUNT}:role/teams/ml/Labeller`]: [grant] },
    ...settings,
  });

  const aws = await new Recorder().start();
  // Each handler signs with its own name, which is how its calls are told apart.
  const envOf = (handler: Handler): Env => ({
    ...environmentOf(template, handler, values),
    AWS_ENDPOINT_URL: aws.url,
    AWS_ACCESS_KEY_ID: handler,
    AWS_SESSION_TOKEN: "the-functions-own-token",
    ...env,
  });
  const certificate = await loopbackCertificate();
  const startApi = () => startFunctionUrl("api", certificate, envOf("Api"));
  const api = await startApi();
  const client = (credentials: any, url = api.url) => s3Client(url, { credentials, maxAttempts: 1 }, certificate.pem);

  async function invoke(
    handler: Handler,
    event: object,
    options: { remainingMs?: number; clockAheadMs?: number; env?: Env } = {},
  ) {
    const args = [
      join(import.meta.dirname, "invoke.mjs"),
      join(ROOT, `dist/bundles/${handler.toLowerCase()}/index.mjs`),
    ];
    const input = JSON.stringify({ event, ...options });
    const { code, stdout, stderr } = await run(process.execPath, args, {
      env: { ...envOf(handler), ...options.env },
      input,
    });
    if (code !== 0) throw new Error(`The ${handler} handler did not start: ${stderr}`);
    const lines = stdout.trimEnd().split("\n");
    const { result, thrown } = JSON.parse(lines.pop()!);
    return { result, thrown, log: `${lines.join("\n")}\n${stderr}` };
  }

  const dynamo = new DynamoDBClient({ endpoint: localStackUrl() });
  const items = async () => (await dynamo.send(new ScanCommand({ TableName: table }))).Items!;
  const rights = (handler: Handler) => rightsOf(template, handler, values);
  const names = { readOnly, writable, versioned, payloadBucket, table, keysSecret, sessionSecret };
  const tools = { aws, api, startApi, certificate, client, direct, dynamo, envOf, invoke, items, rights };
  return { ...names, ...tools, s3: client(CREDENTIALS) };
}

export type Stage = Awaited<ReturnType<typeof startStage>>;

/** The calls made so far that the caller's synthesized role would not allow. */
export function refusedCalls({ aws, rights }: Stage) {
  return [...new Set(aws.calls.map(({ caller }) => caller as Handler))].flatMap((handler) => {
    const allowed = rights(handler);
    return aws.calls
      .flatMap(({ caller, needs }) => (caller === handler ? needs : []))
      .filter((need) => !allowed.some((right) => permits(right, need)))
      .map(({ action, resource }) => `${handler}: ${action} on ${resource}`);
  });
}

/** Filled in before the first test. No emulator enforces IAM, so after the last, every call is held to its role. */
export function useStage(extras: () => Extras | Promise<Extras> = () => ({})) {
  const stage = {} as Stage;
  beforeAll(async () => void Object.assign(stage, await startStage(await extras())));
  afterEach(() => {
    stage.aws.intercept = undefined;
  });
  afterAll(() => expect(refusedCalls(stage)).toEqual([]));
  return stage;
}
