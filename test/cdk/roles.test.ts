import { Match } from "aws-cdk-lib/assertions";
import { Topic } from "aws-cdk-lib/aws-sns";
import { AwsSolutionsChecks } from "cdk-nag";
import { describe, expect, test } from "vitest";
import { appWith, EVERYTHING, HANDLERS, type Handler, KMS_KEY, rightsOf, synthesized } from "./synthesis.js";

// app.test.ts has the CDK validate the same templates, which takes seconds.
process.env.CDK_VALIDATION = "false";
const plain = synthesized();
const full = synthesized(EVERYTHING);

const actionsOn = (handler: Handler, resource: RegExp) =>
  rightsOf(full.api, handler)
    .filter((right) => resource.test(right.resource))
    .map(({ action }) => action);

describe("the roles", () => {
  test("name each action, have no managed policy, and only one right on every resource", () => {
    const rights = HANDLERS.flatMap((handler) => rightsOf(full.api, handler));
    expect(rights.filter(({ action }) => !/^[a-z0-9]+:[A-Za-z]+$/.test(action))).toEqual([]);
    expect(rights.filter(({ resource }) => resource === "*")).toMatchObject([{ action: "dynamodb:ListStreams" }]);
    full.api.allResourcesProperties("AWS::IAM::Role", { ManagedPolicyArns: Match.absent(), Policies: Match.absent() });
  });

  test("keep the API from destroying payload versions, managing buckets, and changing a read-only one", () => {
    expect(actionsOn("Api", /Payloads/)).toEqual(["s3:ListBucket", "s3:GetObject", "s3:PutObject", "s3:DeleteObject"]);
    expect(actionsOn("Api", /:::photos/).filter((action) => !/^s3:(Get|List)/.test(action))).toEqual([]);
    expect(actionsOn("Api", /:::uploads$/).filter((action) => !/^s3:(Get|List)/.test(action))).toEqual([]);
    expect(actionsOn("Api", /:::archive/)).toEqual([]);
  });

  test("keep maintenance from changing objects, destroying payload versions, and reading keys", () => {
    expect(actionsOn("Maintenance", /:::uploads\//)).toEqual([
      "s3:GetObject",
      "s3:GetObjectVersion",
      "s3:GetObjectTagging",
    ]);
    expect(actionsOn("Maintenance", /Payloads.*\*/)).toEqual(["s3:GetObject", "s3:PutObject", "s3:DeleteObject"]);
    expect(actionsOn("Maintenance", /Keys|Sessions/)).toEqual([]);
  });

  test("give the credentials function its secret and no more, and use KMS keys only through S3", () => {
    expect(rightsOf(full.api, "Credentials").filter(({ action }) => !action.startsWith("logs:"))).toEqual([
      { action: "secretsmanager:GetSecretValue", resource: "<Sessions>" },
    ]);
    const condition = { StringEquals: { "kms:ViaService": "s3.us-east-1.amazonaws.com" } };
    expect(rightsOf(full.api, "Api").filter(({ action }) => action.startsWith("kms:"))).toEqual([
      { action: "kms:Decrypt", resource: KMS_KEY, condition },
      { action: "kms:GenerateDataKey", resource: KMS_KEY, condition },
    ]);
  });
});

test.each([
  ["no settings", plain],
  ["every setting", full],
])("cdk-nag's AwsSolutions pack finds nothing with %s", (_, { app }) => {
  expect(new AwsSolutionsChecks().validateScope(app).violations).toEqual([]);
});

test("the exceptions to cdk-nag cover nothing else in the stack", () => {
  const { app, api } = appWith();
  new Topic(api, "Careless");
  expect(new AwsSolutionsChecks().validateScope(app).violations).toMatchObject([{ ruleName: "AwsSolutions-SNS3" }]);
});
