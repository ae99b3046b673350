import { ALGORITHM_BY_HEADER } from "../http/checksums.js";
import { hasCode, invalidArgument, S3Error } from "../http/errors.js";
import { type Headers, type HttpResponse, unquoted } from "../http/message.js";
import type { S3Request } from "../http/request.js";
import { type ObjectRef, parseCopySource } from "../http/target.js";
import { collect, openUpload, readUpload } from "../http/upload.js";
import { readXml, type XmlNode } from "../http/xml-reader.js";
import { asksToBypassGovernance } from "./locks.js";
import { metadataToStore } from "./metadata.js";
import type { BucketTerms, ObjectOperation, OriginRequest } from "./origin.js";
import { tagsFromHeader, tagsToHeader } from "./tags.js";

const MAX_OBJECT_BYTES = 5 * 1024 ** 3;
/** Up to this size, which is all that Lambda takes, a body is verified before any back end hears of it. */
const VERIFY_FIRST_BYTES = 6 * 1024 ** 2;

const sseC = (prefix: string): string[] =>
  ["algorithm", "key", "key-md5"].map((part) => `${prefix}-server-side-encryption-customer-${part}`);
const CONDITIONS = ["if-match", "if-none-match", "if-modified-since", "if-unmodified-since"];
export const SOURCE_CONDITIONS = CONDITIONS.map((condition) => `x-amz-copy-source-${condition}`);

/** Headers that may go with any call. The rest are added by the operation that has checked them, or dropped. */
const PASSED_ON = [
  ...CONDITIONS,
  ...SOURCE_CONDITIONS,
  ...sseC("x-amz"),
  ...sseC("x-amz-copy-source"),
  "range",
  "x-amz-bucket-object-lock-enabled",
  "x-amz-bucket-object-lock-token",
  "x-amz-checksum-mode",
  "x-amz-copy-source-range",
  "x-amz-expected-bucket-owner",
  "x-amz-if-match-last-modified-time",
  "x-amz-if-match-size",
  "x-amz-request-payer",
  "x-amz-source-expected-bucket-owner",
];

const OBJECT_SETTINGS = [
  "x-amz-checksum-algorithm",
  "x-amz-checksum-type",
  "x-amz-object-lock-legal-hold",
  "x-amz-object-lock-mode",
  "x-amz-object-lock-retain-until-date",
  "x-amz-server-side-encryption",
  "x-amz-server-side-encryption-aws-kms-key-id",
  "x-amz-server-side-encryption-bucket-key-enabled",
  "x-amz-server-side-encryption-context",
  "x-amz-storage-class",
];

/** On CompleteMultipartUpload these describe the object, not the request's body. */
export const COMPLETION_HEADERS = [...ALGORITHM_BY_HEADER.keys(), "x-amz-checksum-type", "x-amz-mp-object-size"];

export function pick(headers: Headers, names: readonly string[]): Headers {
  const picked: Headers = {};
  for (const name of names) if (headers[name] !== undefined) picked[name] = headers[name];
  return picked;
}

export const SOURCE_OWNER = "x-amz-source-expected-bucket-owner";

export function termsOf({ headers }: { headers: Headers }, ownerHeader = "x-amz-expected-bucket-owner"): BucketTerms {
  return {
    requesterPays: headers["x-amz-request-payer"]?.toLowerCase() === "requester",
    expectedOwner: headers[ownerHeader],
  };
}

/** The request as the origin may see it, with what its operation adds. */
export function forOrigin(
  request: S3Request,
  added: Partial<Pick<OriginRequest, "headers" | "xml" | "upload">> = {},
): OriginRequest {
  const { route, method, object, query, headers } = request;
  refuseUnsupportedHeaders(headers);
  return {
    ...added,
    operation: route.operation as ObjectOperation,
    method,
    object,
    query: new Map([...query].filter(([name]) => route.parameters.has(name))),
    headers: { ...pick(headers, PASSED_ON), ...added.headers },
  };
}

/** To drop one of these would do something else than was asked, and to pass it on would lend out our own rights. */
function refuseUnsupportedHeaders(headers: Headers): void {
  const name = Object.keys(headers).find(
    (header) =>
      header.startsWith("x-amz-grant-") ||
      header === "x-amz-write-offset-bytes" ||
      (header === "x-amz-acl" && headers[header] !== "private" && headers[header] !== "bucket-owner-full-control"),
  );
  if (name)
    throw new S3Error("NotImplemented", { message: `Sidenote does not implement ${name}.`, fields: { Header: name } });
}

/** The metadata, tags and settings of a new object, checked and authorised. */
export function newObjectHeaders({ headers, permissions, object }: S3Request): Headers {
  const tagging = headers["x-amz-tagging"];
  if (tagging) permissions.require("s3:PutObjectTagging", object);
  if (headers["x-amz-object-lock-legal-hold"]) permissions.require("s3:PutObjectLegalHold", object);
  if (headers["x-amz-object-lock-mode"] || headers["x-amz-object-lock-retain-until-date"]) {
    permissions.require("s3:PutObjectRetention", object);
  }
  return {
    ...pick(headers, OBJECT_SETTINGS),
    ...metadataToStore(headers),
    "x-amz-tagging": tagging ? tagsToHeader(tagsFromHeader(tagging)) : undefined,
  };
}

/** Whether governance retention yields: the caller asked, and may. */
export function bypassesGovernance({ headers, permissions }: S3Request, object: ObjectRef): boolean {
  return asksToBypassGovernance(headers) && permissions.allows("s3:BypassGovernanceRetention", object);
}

export function bypassHeader(bypass: boolean): Headers {
  return bypass ? { "x-amz-bypass-governance-retention": "true" } : {};
}

export function authorisedCopySource({ headers, permissions }: S3Request): ObjectRef {
  const source = parseCopySource(headers["x-amz-copy-source"] ?? "");
  permissions.require(source.versionId === undefined ? "s3:GetObject" : "s3:GetObjectVersion", source);
  return source;
}

export function directive<const Choice extends string>(
  headers: Headers,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  const value = headers[name];
  const choice = choices.find((known) => known === value);
  if (value === undefined || choice) return choice;
  throw invalidArgument(name, value, `${name} must be ${choices.join(" or ")}.`);
}

export async function objectUpload(request: S3Request): Promise<NonNullable<OriginRequest["upload"]>> {
  const { size } = request.content;
  const upload = openUpload(request, size === undefined ? VERIFY_FIRST_BYTES : MAX_OBJECT_BYTES);
  if (size !== undefined && size > VERIFY_FIRST_BYTES) return Object.assign(upload, { size });
  try {
    const bytes = await collect(upload.chunks);
    return { ...upload, chunks: [bytes], size: bytes.length };
  } catch (error) {
    const undeclared = size === undefined && hasCode(error, "EntityTooLarge");
    throw undeclared ? new S3Error("MissingContentLength") : error;
  }
}

export async function readXmlBody(
  request: Pick<S3Request, "headers" | "content">,
  root: string,
  limit: number,
): Promise<XmlNode> {
  return readXml((await readUpload(request, limit)).bytes, root);
}

export function answerXml({ body }: HttpResponse): XmlNode {
  try {
    return readXml(body as Buffer);
  } catch (cause) {
    throw new S3Error("InternalError", { message: "The origin's answer is not the XML that S3 gives.", cause });
  }
}

/** The ETag of the object that a copy or a completed upload made. */
export const resultEtag = (response: HttpResponse): string =>
  unquoted(answerXml(response).optional("ETag")?.text ?? "");

export const writtenVersion = ({ headers }: HttpResponse): { versionId?: string } => ({
  versionId: headers["x-amz-version-id"],
});
