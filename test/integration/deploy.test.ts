// The real CDK command line against the emulator's CloudFormation, which then runs the functions itself.

import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { Agent } from "node:http";
import { join } from "node:path";
import { DynamoDB } from "@aws-sdk/client-dynamodb";
import { EventBridge } from "@aws-sdk/client-eventbridge";
import { S3 } from "@aws-sdk/client-s3";
import { SecretsManager } from "@aws-sdk/client-secrets-manager";
import { beforeAll, describe, expect, test } from "vitest";
import { issueSession } from "../../core/auth/sessions.js";
import { EVERYTHING, synthesized } from "../cdk/synthesis.js";
import { addressOf, envFor } from "../support/command-line.js";
import { localStackUrl, pythonTool, uniqueName } from "../support/emulators.js";
import { s3Client } from "../support/endpoint.js";
import { ROOT, run, scratchFolder, serve, sidenote } from "../support/processes.js";
import {
  annotate,
  annotationNames,
  annotationsOf,
  annotationText,
  newObject,
  objectText,
  outcome,
} from "../support/wire.js";

// test/cdk has the CDK validate its templates. Here that would add seconds to every synthesis.
process.env.CDK_VALIDATION = "false";

test("cfn-lint finds nothing, with no settings and with every one", async () => {
  const folder = scratchFolder();
  const files = [synthesized(), synthesized(EVERYTHING)]
    .flatMap(({ storage, api }) => [storage, api])
    .map((template, index) => {
      const file = join(folder, `${index}.json`);
      writeFileSync(file, JSON.stringify(template));
      return file;
    });
  // The CDK writes a DependsOn for each function's role, which W3005 calls redundant.
  const { code, stdout } = await run(pythonTool("cfn-lint"), ["--ignore-checks", "W3005", "--", ...files]);
  expect({ code, stdout }).toEqual({ code: 0, stdout: "" });
});

describe("cdk deploy", () => {
  const name = uniqueName("Sidenote");
  const folder = scratchFolder();
  const env = { AWS_ENDPOINT_URL: localStackUrl(), AWS_ENDPOINT_URL_S3: localStackUrl() };
  let outputs: Record<string, string>;
  let key: { accessKeyId: string; secretAccessKey: string };

  async function cdk(cwd: string, ...args: string[]) {
    const { code, stderr } = await run(join(ROOT, "node_modules/.bin/cdk"), args, { cwd, env });
    if (code !== 0) throw new Error(`cdk ${args[0]} failed: ${stderr}`);
  }

  async function deploy(...args: string[]) {
    const file = join(folder, "outputs.json");
    const own = ["--context", `sidenote:name=${name}`, "--output", join(folder, "cdk.out"), "--outputs-file", file];
    await cdk(ROOT, "deploy", "--all", "--require-approval", "never", ...own, ...args);
    outputs = JSON.parse(readFileSync(file, "utf8"))[`${name}Api`];
  }

  /** Signs for the Function URL's own host name, and connects to the emulator, which routes by that name. */
  function client(credentials = key) {
    const { hostname: host, port } = new URL(localStackUrl());
    const requestHandler = { httpAgent: new Agent({ host, port: Number(port) }) };
    return new S3({
      endpoint: outputs.Url!.replace("https:", "http:"),
      forcePathStyle: true,
      credentials,
      requestHandler,
    });
  }

  async function sqs(operation: string, input: object) {
    const headers = { "x-amz-target": `AmazonSQS.${operation}`, "content-type": "application/x-amz-json-1.0" };
    return (await fetch(localStackUrl(), { method: "POST", headers, body: JSON.stringify(input) })).json() as any;
  }

  beforeAll(async () => {
    await cdk(folder, "bootstrap", "aws://000000000000/us-east-1");
    await deploy();
    const [command, ...args] = outputs.Next!.replaceAll('"', "").split(" ");
    expect(command).toBe("sidenote");
    key = JSON.parse((await sidenote([...args, "--json"], { env })).stdout);
  }, 300_000);

  test("with no settings gives an endpoint at which the key from its next command does the four operations", async () => {
    const s3 = client();
    const object = await newObject(s3, { Bucket: outputs.Buckets });
    await annotate(s3, object, "summary", "Ünïcode");
    expect(await annotationNames(s3, object)).toEqual(["summary"]);
    expect(await annotationText(s3, object, "summary")).toBe("Ünïcode");
    await s3.deleteObjectAnnotation({ ...object, AnnotationName: "summary" });
    expect([await annotationNames(s3, object), await objectText(s3, object)]).toEqual([[], "hello"]);
    expect(await outcome(client({ ...key, secretAccessKey: "wrong" }).listBuckets())).toBe("403 SignatureDoesNotMatch");
  });

  test("and serve --stack carries 50 MB for the AWS CLI, and shares annotations with the deployed endpoint", async () => {
    const server = await serve(["--stack", `${name}Api`], { env });
    const object = { Bucket: outputs.Buckets!, Key: "large" };
    const [up, down, bytes] = [join(folder, "up"), join(folder, "down"), randomBytes(50_000_000)];
    writeFileSync(up, bytes);
    for (const ends of [
      [up, addressOf(object)],
      [addressOf(object), down],
    ]) {
      const copied = await run(pythonTool("aws"), ["s3", "cp", "--quiet", ...ends], {
        env: envFor({ ...server, credentials: key }),
      });
      expect(copied).toMatchObject({ code: 0, stderr: "" });
    }
    expect(readFileSync(down).equals(bytes)).toBe(true);

    const beside = s3Client(server.url, { credentials: key });
    await annotate(beside, object, "beside", "1");
    await annotate(client(), object, "deployed", "2");
    for (const s3 of [beside, client()])
      expect(await annotationsOf(s3, object)).toEqual({ beside: "1", deployed: "2" });
    expect(await outcome(beside.createBucket({ Bucket: "another" }))).toBe("403 AccessDenied");
    const stranger = s3Client(server.url, { credentials: { accessKeyId: "test", secretAccessKey: "test" } });
    expect(await outcome(stranger.listBuckets())).toBe("403 InvalidAccessKeyId");
    for (const command of ["check", "reindex"]) {
      expect(await sidenote([command, "--stack", `${name}Api`], { env })).toMatchObject({ code: 0, stderr: "" });
    }
  });

  test.each([
    [[`${name}Storage`], /has no Sidenote endpoint/],
    [["Misspelt"], /Cannot read the stack Misspelt.*Check its name/],
    [[`${name}Api`, "--index", "a"], /--stack.*cannot be used with.*--index/],
  ])("serve --stack %j does not start", async (args, cause) => {
    const { code, stderr } = await sidenote(["serve", "--port", "0", "--stack", ...args], { env });
    expect([code > 0, stderr]).toEqual([true, expect.stringMatching(cause)]);
  });

  test("again, with tags and events, keeps the URL, the key and the annotations, and relays the stream", async () => {
    const object = await newObject(client(), { Bucket: outputs.Buckets });
    await annotate(client(), object, "before", "kept");
    const { Url } = outputs;
    const grants = [{ actions: ["*"], buckets: ["*"] }];
    const roles = `sidenote:roles=${JSON.stringify({ "arn:aws:iam::000000000000:role/Labeller": grants })}`;
    const workers = ["--context", "sidenote:upkeepWorkers=7"];
    await deploy("--context", "sidenote:events=true", "--context", roles, ...workers, "--tags", "team=data");
    expect(outputs.Url).toBe(Url);
    expect((await sidenote(["keys", "list", "--secret", outputs.KeysSecret!], { env })).stdout).toContain(
      key.accessKeyId,
    );
    expect(await annotationText(client(), object, "before")).toBe("kept");

    const { QueueUrl } = await sqs("CreateQueue", { QueueName: name });
    const { Attributes } = await sqs("GetQueueAttributes", { QueueUrl, AttributeNames: ["QueueArn"] });
    const bus = new EventBridge({ endpoint: localStackUrl() });
    const pattern = { source: ["sidenote"], detail: { bucket: { name: [object.Bucket] } } };
    await bus.putRule({ Name: name, EventPattern: JSON.stringify(pattern) });
    await bus.putTargets({ Rule: name, Targets: [{ Id: "queue", Arn: Attributes.QueueArn }] });
    await annotate(client(), object, "after");

    const received = async () => JSON.parse((await sqs("ReceiveMessage", { QueueUrl })).Messages?.[0]?.Body ?? "{}");
    await expect.poll(received, { timeout: 60_000, interval: 300 }).toMatchObject({
      "detail-type": "Object Annotation Created",
      detail: { object: { key: object.Key }, "object-annotation": { name: "after" }, requester: "admin" },
    });

    // serve --stack takes the deployment's session tokens, and its writes become the deployment's events.
    const secrets = new SecretsManager({ endpoint: localStackUrl() });
    const { SecretList } = await secrets.listSecrets({ MaxResults: 100, Filters: [{ Key: "name", Values: [name] }] });
    const SecretId = SecretList!.find(({ Name }) => Name!.startsWith(name) && Name!.includes("Sessions"))!.ARN;
    const { SecretString } = await secrets.getSecretValue({ SecretId });
    const credentials = issueSession(SecretString!, { principal: "a role", grants, expiresAt: Date.now() + 600_000 });
    await annotate(s3Client((await serve(["--stack", `${name}Api`], { env })).url, { credentials }), object, "beside");
    await expect.poll(received, { timeout: 60_000, interval: 300 }).toMatchObject({
      detail: { "object-annotation": { name: "beside" }, requester: "a role" },
    });
    expect((await sidenote(["check", ...outputs.StoreFlags!.split(" ")], { env })).stdout).toContain("all agree");
  }, 300_000);

  test("with seven upkeep workers, has EventBridge start each of them with its share", async () => {
    const bus = new EventBridge({ endpoint: localStackUrl() });
    const { Rules } = await bus.listRules({ NamePrefix: name });
    const schedules = Rules!.filter(({ ScheduleExpression }) => ScheduleExpression === "rate(15 minutes)");
    expect(schedules).toHaveLength(2);
    // The rules keep their targets, and are set off by an event, so that the test need not wait for the clock.
    for (const { Name } of schedules) await bus.putRule({ Name, EventPattern: JSON.stringify({ source: [name] }) });
    await bus.putEvents({ Entries: [{ Source: name, DetailType: "now", Detail: "{}" }] });

    const finishedScans = async () => {
      const { Items } = await new DynamoDB({ endpoint: localStackUrl() }).query({
        TableName: outputs.StoreFlags!.split(" ")[1],
        KeyConditionExpression: "pk = :settings AND begins_with(sk, :scan)",
        ExpressionAttributeValues: { ":settings": { S: "N" }, ":scan": { S: "walk:sets#" } },
      });
      return Items!.filter(({ json }) => JSON.parse(json!.S!).finished).map(({ sk }) => sk!.S!.split("#")[1]);
    };
    await expect
      .poll(finishedScans, { timeout: 90_000, interval: 500 })
      .toEqual(["0/7", "1/7", "2/7", "3/7", "4/7", "5/7", "6/7"]);
  }, 120_000);
});
