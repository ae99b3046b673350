import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { type App, CfnOutput, Duration, Stack } from "aws-cdk-lib";
import { Template } from "aws-cdk-lib/assertions";
import { EventBus } from "aws-cdk-lib/aws-events";
import { Role, type RoleProps, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { Alias, Key } from "aws-cdk-lib/aws-kms";
import { Bucket } from "aws-cdk-lib/aws-s3";
import { Secret } from "aws-cdk-lib/aws-secretsmanager";
import { describe, expect, test } from "vitest";
import { type RoleGrant, Sidenote, type SidenoteProps, SidenoteStorage } from "../../lib/index.js";
import { ROOT, run, scratchFolder } from "../support/processes.js";
import { environmentOf, newStack, propertiesOf, rightsOf } from "./synthesis.js";

// app.test.ts has the CDK validate the templates, which takes seconds.
process.env.CDK_VALIDATION = "false";

const photos = (stack: Stack) => Bucket.fromBucketName(stack, `Photos${stack.node.children.length}`, "photos");
const external = (stack: Stack, endpoint: string) => ({
  name: "archive",
  endpoint,
  credentials: Secret.fromSecretNameV2(stack, "Origin", "origin"),
});
const newRole = (stack: Stack, props?: Partial<RoleProps>) =>
  new Role(stack, "Caller", { assumedBy: new ServicePrincipal("ecs-tasks.amazonaws.com"), ...props });
const rolesOf = (template: Template) => JSON.parse(environmentOf(template, "Credentials").SIDENOTE_CALLERS!).roles;

describe("Sidenote", () => {
  test("with no props is whole in one stack, under ids that never change", () => {
    const stack = newStack();
    new Sidenote(stack, "Notes");
    const { Resources } = Template.fromStack(stack).toJSON();
    expect(Object.keys(Resources).filter((id) => /Table|Bucket$|Secret$|::Url/.test(Resources[id].Type))).toEqual([
      "NotesStorageRecordsF734B69B",
      "NotesStoragePayloads4AA8D5F5",
      "NotesStorageKeys6E89C0F5",
      "NotesStorageSessionsBEC98DC1",
      "NotesStorageObjects345853BE",
      "NotesApiFunctionFunctionUrl21889FBC",
    ]);
  });

  test("synthesizes from the built package, by the snippet that opens docs/deploy.md", async () => {
    const input = /```ts\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/deploy.md"), "utf8"))![1];
    const env = { CDK_OUTDIR: scratchFolder() };
    expect(await run(process.execPath, ["--input-type=module"], { cwd: ROOT, env, input })).toMatchObject({ code: 0 });
    const template = Template.fromString(readFileSync(join(env.CDK_OUTDIR, "Annotations.template.json"), "utf8"));
    const { buckets } = JSON.parse(environmentOf(template, "Api").SIDENOTE_DEPLOYMENT!);
    expect(buckets).toEqual([{ name: "my-photos", access: "read" }]);
  });

  test.each([
    [undefined, ["index.mjs"]],
    [true, ["console.html", "index.mjs"]],
  ])("with console: %s deploys %j to the API", (console, files) => {
    const stack = newStack();
    new Sidenote(stack, "Notes", { console });
    const template = Template.fromStack(stack);
    expect(JSON.parse(environmentOf(template, "Api").SIDENOTE_DEPLOYMENT!).console).toBe(console);
    const { S3Key } = propertiesOf(template, "AWS::Lambda::Function", "ApiFunction").Code;
    const asset = join((stack.node.root as App).outdir, `asset.${S3Key.replace(".zip", "")}`);
    expect(readdirSync(asset).sort()).toEqual(files);
    expect(readFileSync(join(asset, "index.mjs"), "utf8")).not.toContain("Make a sample bucket");
  });

  test("given buckets makes none for objects, and takes their keys, secrets and bus", () => {
    const stack = newStack();
    const bucket = new Bucket(stack, "Sealed", { encryptionKey: new Key(stack, "Seal") });
    const events = new EventBus(stack, "Bus");
    new Sidenote(stack, "Notes", { buckets: [{ bucket }, external(stack, "https://s3.example.com")], events });
    const template = Template.fromStack(stack);
    template.resourceCountIs("AWS::S3::Bucket", 2);
    const rights = rightsOf(template, "Api").map(({ action, resource }) => `${action} ${resource}`);
    expect(rights).toContain("kms:GenerateDataKey <SealArn>");
    expect(rights).toContain(
      "secretsmanager:GetSecretValue arn:aws:secretsmanager:us-east-1:111122223333:secret:origin-??????",
    );
    expect(rights.filter((right) => /s3:(Put|Delete).*Sealed/.test(right))).toEqual([]);
    expect(JSON.parse(environmentOf(template, "Events").SIDENOTE_DEPLOYMENT!).eventBus).toBe("<BusArn>");
  });

  test.each<[string, (stack: Stack) => SidenoteProps]>([
    ["corsOrigins must be", () => ({ corsOrigins: ["https://app.example.com/"] })],
    [
      "general purpose",
      (stack) => ({ buckets: [{ bucket: Bucket.fromBucketName(stack, "B", "logs--use1-az4--x-s3") }] }),
    ],
    ["general purpose", (stack) => ({ buckets: [{ bucket: Bucket.fromBucketName(stack, "B", "point-abc-s3alias") }] })],
    ["There is no bucket to serve", () => ({ buckets: [] })],
    ["buckets[1] is listed twice", (stack) => ({ buckets: [{ bucket: photos(stack) }, { bucket: photos(stack) }] })],
    ['"read" or "write"', (stack) => ({ buckets: [{ bucket: photos(stack), access: "manage" as never }] })],
    ["an endpoint such as https://", (stack) => ({ buckets: [external(stack, "http://s3.example.com")] })],
    ["no password or query", (stack) => ({ buckets: [external(stack, "https://id:secret@s3.example.com")] })],
    ["given by its alias", (stack) => ({ kmsKeys: [Alias.fromAliasName(stack, "Alias", "alias/photos")] })],
    ['The index "aws.label" is not valid', () => ({ indexes: [{ name: "aws.label" }] })],
    ["inlinePayloadBytes must be a whole number from 0 to 16384", () => ({ inlinePayloadBytes: 16_385 })],
    ["gracePeriod must be 15 minutes or more", () => ({ gracePeriod: Duration.minutes(14) })],
    ["reservedConcurrency must be", () => ({ reservedConcurrency: 0 })],
    ["upkeepWorkers must be a whole number from 1 to 200", () => ({ upkeepWorkers: 0 })],
    ['requestLogs must be "all" or "failures"', () => ({ requestLogs: "errors" as never })],
    ["signedHosts must be", () => ({ signedHosts: ["https://notes.example.com"] })],
    [
      "is in eu-west-1, and Sidenote serves only its own region",
      (stack) => ({
        buckets: [{ bucket: Bucket.fromBucketAttributes(stack, "Far", { bucketName: "far", region: "eu-west-1" }) }],
      }),
    ],
    [
      "is the payload bucket",
      (stack) => {
        const storage = new SidenoteStorage(stack, "Storage");
        return { storage, buckets: [{ bucket: storage.payloadBucket }] };
      },
    ],
    [
      "Lambda has room for 4096",
      () => ({ indexes: Array.from({ length: 8 }, (_, index) => ({ name: `${index}`.repeat(500) })) }),
    ],
  ])("fails at synth: %s", (message, props) => {
    const stack = newStack();
    expect(() => {
      new Sidenote(stack, "Notes", props(stack));
      Template.fromStack(stack);
    }).toThrow(message);
  });
});

describe("grant", () => {
  test("adds up the grants of a role, and lets it reach the URL but not invoke the function", () => {
    const stack = newStack();
    const sidenote = new Sidenote(stack, "Notes");
    const role = newRole(stack, { path: "/teams/" });
    sidenote.grant(role, { actions: ["s3:Get*"] });
    sidenote.grant(role, { actions: ["s3:Put*"], buckets: [sidenote.storage.objectBucket!], keyPrefix: 'a"b/' });
    const template = Template.fromStack(stack);
    expect(rolesOf(template)).toEqual({
      "<CallerArn>": [
        { actions: ["s3:Get*"], buckets: ["*"] },
        { actions: ["s3:Put*"], buckets: ["<NotesStorageObjects>"], keyPrefix: 'a"b/' },
      ],
    });
    expect(propertiesOf(template, "AWS::IAM::Policy", "Caller").PolicyDocument.Statement).toMatchObject([
      { Action: "lambda:InvokeFunctionUrl", Condition: { StringEquals: { "lambda:FunctionUrlAuthType": "AWS_IAM" } } },
      { Action: "lambda:InvokeFunction", Condition: { Bool: { "lambda:InvokedViaFunctionUrl": true } } },
    ]);
  });

  function twoStacks(props?: Partial<RoleProps>) {
    const host = newStack();
    const other = newStack(host.node.root as App, "Other");
    const sidenote = new Sidenote(host, "Notes");
    sidenote.grant(newRole(other, props), { actions: ["*"] });
    return { host, other, sidenote };
  }

  test("serves a named role in a stack that depends on Sidenote's", () => {
    const { host, other, sidenote } = twoStacks({ roleName: "Labeller" });
    new CfnOutput(other, "Url", { value: sidenote.credentialsUrl });
    expect(Object.keys(rolesOf(Template.fromStack(host)))).toEqual(["arn:aws:iam::111122223333:role/Labeller"]);
    expect([host.dependencies.length, other.dependencies.length]).toEqual([0, 1]);
  });

  test("serves a role with no name in a stack that Sidenote's depends on", () => {
    const { host, other } = twoStacks();
    Template.fromStack(host).hasResourceProperties("AWS::Lambda::Permission", { FunctionUrlAuthType: "AWS_IAM" });
    expect([host.dependencies.length, other.dependencies.length]).toEqual([1, 0]);
  });

  test("serves a named role in another account's stack", () => {
    const stack = newStack();
    const other = new Stack(stack.node.root, "Other", { env: { account: "444455556666", region: "us-east-1" } });
    const role = newRole(other, { roleName: "Labeller", path: "/ml/" });
    new Sidenote(stack, "Notes").grant(role, { actions: ["*"] });
    expect(propertiesOf(Template.fromStack(stack), "AWS::Lambda::Permission", "CredentialsFunctionUrl").Principal).toBe(
      "arn:aws:iam::444455556666:role/ml/Labeller",
    );
  });

  test("fails before the function's policy could be too large to deploy", () => {
    const stack = newStack();
    const sidenote = new Sidenote(stack, "Notes");
    const grant = (index: number) =>
      sidenote.grant(Role.fromRoleArn(stack, `R${index}`, `arn:aws:iam::111122223333:role/R${index}`), {
        actions: ["*"],
      });
    for (let index = 0; index < 20; index++) grant(index);
    expect(() => [20, 21, 22, 23, 24, 25].forEach(grant)).toThrow("20480 bytes");
  });

  test.each<[string, RoleGrant]>([
    ['"s3:GetAnnotation" names no action', { actions: ["s3:GetAnnotation"] }],
    ["must name an action", { actions: [] }],
    ["must name a bucket", { actions: ["*"], buckets: [] }],
    ["prefix is not a known setting", { actions: ["*"], prefix: "a/" } as RoleGrant],
    ["names videos, which is not served", { actions: ["*"], buckets: ["videos"] }],
    ["past the 2048 bytes that a token can carry", { actions: ["*"], keyPrefix: "é".repeat(1010) }],
  ])("fails at synth: %s", (message, grant) => {
    const stack = newStack();
    const sidenote = new Sidenote(stack, "Notes", { buckets: [{ bucket: photos(stack) }] });
    expect(() => sidenote.grant(newRole(stack), grant)).toThrow(message);
  });
});

test("grantServe gives a role what the API function has, the session secret, and sight of the stack", () => {
  const stack = newStack();
  new Sidenote(stack, "Notes").grantServe(
    new Role(stack, "ServerRole", { assumedBy: new ServicePrincipal("ecs-tasks.amazonaws.com") }),
  );
  const template = Template.fromStack(stack);
  const [api, server] = (["Api", "Server"] as const).map((name) =>
    rightsOf(template, name as never).map(({ action, resource }) => `${action} ${resource}`),
  );
  expect(api!.filter((right) => !server!.includes(right) && !right.startsWith("logs:"))).toEqual([]);
  expect(server!.filter((right) => !api!.includes(right))).toEqual([
    "secretsmanager:GetSecretValue <NotesStorageSessions>",
    "cloudformation:ListStackResources arn:aws:cloudformation:us-east-1:111122223333:stack/Host/*",
    "lambda:GetFunctionConfiguration <NotesApiFunctionArn>",
  ]);
});

test("the schedule gives each of the upkeep's workers its share, five to a rule", () => {
  const stack = newStack();
  new Sidenote(stack, "Notes", { upkeepWorkers: 7, requestLogs: "failures" });
  const template = Template.fromStack(stack);
  const rules = template.findResources("AWS::Events::Rule", { Properties: { ScheduleExpression: "rate(15 minutes)" } });
  const inputs = Object.values(rules).map(({ Properties }) => Properties.Targets.map(({ Input }: any) => Input));
  expect(inputs.map(({ length }) => length)).toEqual([5, 2]);
  expect(inputs.flat()).toEqual([0, 1, 2, 3, 4, 5, 6].map((index) => `{"share":{"index":${index},"of":7}}`));
  template.hasResourceProperties("AWS::Lambda::Function", {
    LoggingConfig: { LogFormat: "JSON", SystemLogLevel: "WARN" },
  });
});
