import { readFileSync } from "node:fs";
import { join } from "node:path";
import { App, Stack } from "aws-cdk-lib";
import { Template } from "aws-cdk-lib/assertions";
import { addStacks } from "../../lib/stacks.js";
import { ROOT, scratchFolder } from "../support/processes.js";

export const ACCOUNT = "111122223333";
export const KMS_KEY = `arn:aws:kms:us-east-1:${ACCOUNT}:key/11111111-2222-3333-4444-555555555555`;
export const ORIGIN_SECRET = `arn:aws:secretsmanager:us-east-1:${ACCOUNT}:secret:origin-AbCdEf`;
export const ROLE = `arn:aws:iam::${ACCOUNT}:role/teams/ml/Labeller`;

/** Every setting that adds a resource or a permission. */
export const EVERYTHING = {
  buckets: ["photos"],
  writableBuckets: ["uploads"],
  bucketsSendingEvents: ["photos"],
  externalBuckets: [{ name: "archive", endpoint: "https://s3.example.com", secret: ORIGIN_SECRET }],
  kmsKeys: [KMS_KEY],
  indexes: ["ml.label:score,label"],
  inlinePayloadBytes: 1024,
  graceMinutes: 60,
  reservedConcurrency: 50,
  signedHosts: ["notes.example.com"],
  corsOrigins: ["https://app.example.com"],
  events: true,
  alarmTopic: `arn:aws:sns:us-east-1:${ACCOUNT}:pager`,
  roles: { [ROLE]: [{ actions: ["s3:*Annotation*"], buckets: ["photos"], namePrefix: "ml." }] },
};

/** The repository's app, as `cdk synth` would build it with these `sidenote:` settings. */
export function appWith(settings: object = {}) {
  const { context } = JSON.parse(readFileSync(join(ROOT, "cdk.json"), "utf8"));
  const given = Object.fromEntries(Object.entries(settings).map(([name, value]) => [`sidenote:${name}`, value]));
  const app = new App({ outdir: scratchFolder(), context: { ...context, ...given } });
  return { app, ...addStacks(app) };
}

export function synthesized(settings?: object) {
  const { app, storage, api } = appWith(settings);
  return { app, storage: Template.fromStack(storage), api: Template.fromStack(api) };
}

/** A stack of someone else's app, which has no feature flag set. */
export function newStack(app = new App({ outdir: scratchFolder() }), id = "Host") {
  return new Stack(app, id, { env: { account: ACCOUNT, region: "us-east-1" } });
}

/** What stands in for each reference, by a pattern for its logical id and attribute. The first that fits is taken. */
export type Values = Record<string, string>;

const PSEUDO: Values = { "AWS::Partition": "aws", "AWS::Region": "us-east-1", "AWS::AccountId": ACCOUNT };

/** Does CloudFormation's part. A reference that has no value becomes `<LogicalId>`. */
export function resolved(node: any, values: Values = {}): any {
  if (Array.isArray(node)) return node.map((each) => resolved(each, values));
  if (typeof node !== "object") return node;
  if (node["Fn::Join"]) return resolved(node["Fn::Join"][1], values).join(node["Fn::Join"][0]);
  const name = node.Ref ?? node["Fn::GetAtt"]?.join("") ?? node["Fn::GetStackOutput"]?.OutputName;
  if (name === undefined) {
    return Object.fromEntries(Object.entries(node).map(([key, value]) => [key, resolved(value, values)]));
  }
  const value = Object.entries({ ...PSEUDO, ...values }).find(([pattern]) => new RegExp(pattern).test(name))?.[1];
  return value ?? `<${name.replace(/^PublishOutput(Ref|FnGetAtt)|[0-9A-F]{8}/g, "")}>`;
}

export const HANDLERS = ["Api", "Maintenance", "Events", "Credentials"] as const;
export type Handler = (typeof HANDLERS)[number];

export function propertiesOf(template: Template, type: string, idPart: string, values?: Values) {
  const found = Object.entries(template.findResources(type)).filter(([id]) => id.includes(idPart));
  if (found.length !== 1) throw new Error(`There are ${found.length} of ${type} with ${idPart} in their id.`);
  return resolved(found[0]![1].Properties, values);
}

export const environmentOf = (template: Template, handler: Handler, values?: Values): Record<string, string> =>
  propertiesOf(template, "AWS::Lambda::Function", `${handler}Function`, values).Environment.Variables;

export interface Right {
  action: string;
  resource: string;
  condition?: object;
}

/** All that the function's role allows, one action on one resource at a time. */
export function rightsOf(template: Template, handler: Handler, values?: Values): Right[] {
  const { PolicyDocument } = propertiesOf(template, "AWS::IAM::Policy", `${handler}RoleDefaultPolicy`, values);
  return PolicyDocument.Statement.flatMap(({ Action, Resource, Condition: condition }: any) =>
    [Action].flat().flatMap((action) => [Resource].flat().map((resource) => ({ action, resource, condition }))),
  );
}
