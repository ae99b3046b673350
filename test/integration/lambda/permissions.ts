// What AWS checks for a request, from its own reference of actions. It owes nothing to Sidenote's route table.
import type { IncomingHttpHeaders } from "node:http";
import { ACCOUNT, type Right } from "../../cdk/synthesis.js";

export interface AwsRequest {
  method: string;
  target: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

export interface Need {
  action: string;
  resource: string;
  /** The condition keys that AWS would supply. */
  context?: Record<string, string>;
}

export const tableArn = (name: string) => `arn:aws:dynamodb:us-east-1:${ACCOUNT}:table/${name}`;

/** By method, resource and sub-resource: the action, and the one that takes its place when a version is named. */
const S3_ACTIONS: Record<string, string[]> = {
  "GET object": ["GetObject", "GetObjectVersion"],
  "HEAD object": ["GetObject", "GetObjectVersion"],
  "PUT object": ["PutObject"],
  "DELETE object": ["DeleteObject", "DeleteObjectVersion"],
  "GET object?attributes": ["GetObjectAttributes", "GetObjectVersionAttributes"],
  "GET object?tagging": ["GetObjectTagging", "GetObjectVersionTagging"],
  "PUT object?tagging": ["PutObjectTagging", "PutObjectVersionTagging"],
  "DELETE object?tagging": ["DeleteObjectTagging", "DeleteObjectVersionTagging"],
  "GET object?retention": ["GetObjectRetention"],
  "PUT object?retention": ["PutObjectRetention"],
  "GET object?legal-hold": ["GetObjectLegalHold"],
  "PUT object?legal-hold": ["PutObjectLegalHold"],
  "POST object?uploads": ["PutObject"],
  "PUT object?uploadId": ["PutObject"],
  "POST object?uploadId": ["PutObject"],
  "GET object?uploadId": ["ListMultipartUploadParts"],
  "DELETE object?uploadId": ["AbortMultipartUpload"],
  "GET bucket": ["ListBucket"],
  "HEAD bucket": ["ListBucket"],
  "GET bucket?versions": ["ListBucketVersions"],
  "GET bucket?uploads": ["ListBucketMultipartUploads"],
  "GET bucket?location": ["GetBucketLocation"],
  "GET bucket?versioning": ["GetBucketVersioning"],
  "GET bucket?object-lock": ["GetBucketObjectLockConfiguration"],
  "GET bucket?requestPayment": ["GetBucketRequestPayment"],
};

const ACTIONS_BY_HEADER = {
  "x-amz-tagging": "PutObjectTagging",
  "x-amz-acl": "PutObjectAcl",
  "x-amz-object-lock-mode": "PutObjectRetention",
  "x-amz-object-lock-legal-hold": "PutObjectLegalHold",
  "x-amz-bypass-governance-retention": "BypassGovernanceRetention",
};

const PLAIN_PARAMETER =
  /^(x-id|versionId|partNumber|list-type|encoding-type|prefix|max-.+|start-after|continuation-token)$/;
const KMS_KEY_HEADER = "x-amz-server-side-encryption-aws-kms-key-id";

const s3 = (action: string, path: string): Need => ({ action: `s3:${action}`, resource: `arn:aws:s3:::${path}` });
const kms = (action: string, key: unknown): Need[] =>
  key ? [{ action, resource: String(key), context: { "kms:ViaService": "s3.us-east-1.amazonaws.com" } }] : [];

function s3Needs({ method, target, headers, body }: AwsRequest, answer: IncomingHttpHeaders): Need[] {
  const [rawPath, rawQuery] = target.split("?");
  const path = decodeURIComponent(rawPath!).replace(/^\/([^/]*)\/?$|^\//, "$1");
  const query = new URLSearchParams(rawQuery);
  const subResources = [...query.keys()].filter((name) => !PLAIN_PARAMETER.test(name));
  const route = [`${method} ${path.includes("/") ? "object" : "bucket"}`, ...subResources].join("?");

  const byHeader = Object.entries(ACTIONS_BY_HEADER).flatMap(([header, action]) => (headers[header] ? action : []));
  if (route === "POST bucket?delete") {
    return [...body.toString().matchAll(/<Object>(.*?)<\/Object>/g)].flatMap(([, entry]) =>
      [entry!.includes("<VersionId>") ? "DeleteObjectVersion" : "DeleteObject", ...byHeader].map((action) =>
        s3(action, `${path}/${/<Key>(.*?)<\/Key>/.exec(entry!)![1]}`),
      ),
    );
  }

  const [plain = `(unknown: ${route})`, versioned = plain] = S3_ACTIONS[route] ?? [];
  const needs = [query.has("versionId") ? versioned : plain, ...byHeader].map((action) => s3(action, path));
  const [source, sourceVersion] = decodeURIComponent(String(headers["x-amz-copy-source"] ?? "")).split("?");
  if (source) {
    const from = (action: string) =>
      s3(`GetObject${sourceVersion ? "Version" : ""}${action}`, source.replace(/^\//, ""));
    needs.push(from(""));
    if (route === "PUT object") {
      needs.push(from("Tagging"), from("Annotation"), s3("PutObjectTagging", path), s3("PutObjectAnnotation", path));
    }
  }
  return [
    ...needs,
    ...kms("kms:GenerateDataKey", headers[KMS_KEY_HEADER]),
    ...kms("kms:Decrypt", route === "GET object" && answer[KMS_KEY_HEADER]),
  ];
}

function dynamoNeeds(operation: string, input: any): Need[] {
  const need = (action: string, table: string) => ({ action: `dynamodb:${action}`, resource: tableArn(table) });
  if (operation.startsWith("Batch")) return Object.keys(input.RequestItems).map((table) => need(operation, table));
  if (operation !== "TransactWriteItems") return [need(operation, input.TableName)];
  return input.TransactItems.flatMap(Object.entries).map(([kind, { TableName }]: any) =>
    need(`${kind}Item`, TableName),
  );
}

export function needsOf(request: AwsRequest, answer: IncomingHttpHeaders = {}): Need[] {
  const [service, operation = ""] = String(request.headers["x-amz-target"] ?? "").split(".");
  if (!service) return s3Needs(request, answer);
  const input = JSON.parse(request.body.toString());
  if (service.startsWith("DynamoDB")) return dynamoNeeds(operation, input);
  if (service === "secretsmanager") return [{ action: `secretsmanager:${operation}`, resource: input.SecretId }];
  if (operation !== "PutEvents") return [{ action: `(unknown: ${service}.${operation})`, resource: "" }];
  return input.Entries.map(({ EventBusName, Source }: any) => ({
    action: "events:PutEvents",
    resource: EventBusName,
    context: { "events:source": Source },
  }));
}

export function permits({ action, resource, condition = {} }: Right, need: Need) {
  const pattern = resource
    .replace(/[.+^${}()|[\]\\]/g, "\\$&")
    .replaceAll("?", ".")
    .replaceAll("*", ".*");
  const holds = Object.entries(condition).every(
    ([operator, tests]) =>
      operator === "StringEquals" && Object.entries(tests).every(([key, value]) => need.context?.[key] === value),
  );
  return action === need.action && new RegExp(`^${pattern}$`, "s").test(need.resource) && holds;
}
