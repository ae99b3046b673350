import type { IncomingMessage } from "node:http";
import { type ErrorCode, S3Error } from "../../core/http/errors.js";
import type { Headers, HttpResponse } from "../../core/http/message.js";
import { formatCopySource } from "../../core/http/target.js";
import { readXml, type XmlNode } from "../../core/http/xml-reader.js";
import { xmlResponse } from "../../core/http/xml-writer.js";
import { CONTENT_HEADERS } from "../../core/objects/metadata.js";
import type { ObjectOperation, OriginRequest } from "../../core/objects/origin.js";
import { MissingPermission } from "../aws/failures.js";

const RELAYED_HEADERS = new Set([
  ...CONTENT_HEADERS,
  "accept-ranges",
  "content-length",
  "content-range",
  "etag",
  "last-modified",
  "location",
]);
/** Some stores keep the headers of our own upload as metadata, and send them back. */
const ORIGIN_ONLY_HEADERS = /^x-amz-(request-id|id-2|date|content-sha256|security-token)$/;
const ORIGIN_ONLY_FIELDS = new Set(["Code", "Message", "RequestId", "RequestID", "HostId"]);

/** These are about Sidenote's own credentials and set-up. Their bodies quote our request, session token included. */
const OUR_FAULTS: [code: RegExp, remedy: string][] = [
  [
    /^(SignatureDoesNotMatch|InvalidAccessKeyId|InvalidToken|ExpiredToken|TokenRefreshRequired)$/,
    "Check the server's credentials for it.",
  ],
  [/^(Authorization\w+|\w*Redirect|InvalidRegion(Name)?)$/, "Check the region that the server signs for, AWS_REGION."],
  [/^RequestTimeTooSkewed$/, "Set the server's clock."],
];

/** S3 sends 200 as soon as it begins these, and reports a failure in the body. */
const MAY_FAIL_LATE = new Set(["CopyObject", "UploadPartCopy", "CompleteMultipartUpload"]);

/** Far more than any listing takes. */
const MAX_DOCUMENT_BYTES = 16 * 1024 * 1024;

/** What the root of each answer has in its name. A store that ignores a sub-resource sends the object, or a listing, instead. */
const ROOTS: Partial<Record<ObjectOperation, string>> = {
  GetObjectAttributes: "ObjectAttributes",
  GetObjectTagging: "Tagging",
  GetObjectRetention: "Retention",
  GetObjectLegalHold: "LegalHold",
  ListParts: "PartsResult",
  ListMultipartUploads: "UploadsResult",
  GetBucketVersioning: "VersioningConfiguration",
  GetObjectLockConfiguration: "ObjectLockConfiguration",
  GetBucketRequestPayment: "RequestPaymentConfiguration",
};

const CODE_BY_STATUS: Record<number, string> = {
  301: "PermanentRedirect",
  307: "TemporaryRedirect",
  403: "AccessDenied",
  405: "MethodNotAllowed",
  412: "PreconditionFailed",
  416: "InvalidRange",
  501: "NotImplemented",
  503: "SlowDown",
};

/** The origin's answer as ours, or its refusal thrown. */
export async function relay(request: OriginRequest, incoming: IncomingMessage): Promise<HttpResponse> {
  // Some stores answer 304 to a write whose condition fails.
  const isRead = request.method === "GET" || request.method === "HEAD";
  const status = incoming.statusCode === 304 && !isRead ? 412 : (incoming.statusCode ?? 500);
  const headers = relayedHeaders(incoming);
  const accepted = status < 300 || status === 304;
  if (accepted && request.operation === "GetObject" && status !== 304) return { status, headers, body: incoming };
  if (accepted && request.method === "HEAD") {
    incoming.resume();
    return { status, headers };
  }

  // A store that ignores a sub-resource sends the object, and an object may well hold the XML that we expect.
  const isObject = request.object.key !== "" && headers.etag && (status === 206 || headers["accept-ranges"]);
  if (accepted && ROOTS[request.operation] && isObject) {
    incoming.destroy();
    throw notUnderstood(request);
  }
  const body = await readDocument(request, incoming);
  const failedLate = MAY_FAIL_LATE.has(request.operation) && /<Error[\s>]/.test(body.toString());
  if (!accepted || failedLate) throw refusal(request, failedLate && accepted ? 500 : status, headers, body);
  // Some stores apply a probe's range to the document.
  if (status === 206) return { status, headers };
  if (MAY_FAIL_LATE.has(request.operation)) requireResult(request, body);
  if (request.operation === "GetBucketLocation") return locationIn(request, body);
  const root = /^\s*(?:<\?xml[^>]*>\s*)?<([\w:]+)/.exec(body.toString("utf8", 0, 512))?.[1] ?? "";
  // Some stores send an empty document for an object without tags.
  const isEmptyDocument = /xml/.test(headers["content-type"] ?? "") && !headers.etag;
  const isEmptyObject = request.object.key !== "" && body.length === 0 && !isEmptyDocument;
  if ((body.length > 0 || isEmptyObject) && !root.includes(ROOTS[request.operation] ?? ""))
    throw notUnderstood(request);
  headers["content-length"] = undefined;
  return { status, headers, body: body.length > 0 ? body : undefined };
}

/** An answer that is empty or breaks off says nothing of whether the write was made. */
function requireResult({ operation, object, headers }: OriginRequest, body: Buffer): void {
  try {
    // Some stores give an empty result for a copy in place, which leaves the bytes as they were either way.
    const result = readXml(body);
    const isInPlace = operation === "CopyObject" && headers["x-amz-copy-source"] === formatCopySource(object);
    if (!isInPlace) result.required("ETag");
  } catch (cause) {
    const message = `The origin began to answer ${operation}, and gave no result. It may not have been made.`;
    throw new S3Error("ServiceUnavailable", { message, cause });
  }
}

/** Some stores wrap the location in another element. */
function locationIn(request: OriginRequest, body: Buffer): HttpResponse {
  const found = /<LocationConstraint[^>]*>([\w.:-]*)/.exec(body.toString());
  if (!found && body.length > 0) throw notUnderstood(request);
  return xmlResponse("LocationConstraint", found?.[1] ?? "");
}

async function readDocument(request: OriginRequest, incoming: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of incoming as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_DOCUMENT_BYTES) throw notUnderstood(request);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function notUnderstood({ operation }: OriginRequest): S3Error {
  return new S3Error("NotImplemented", { message: `The origin does not implement ${operation}.` });
}

function relayedHeaders(incoming: IncomingMessage): Headers {
  const headers: Headers = {};
  for (const name in incoming.headers) {
    const relayed = RELAYED_HEADERS.has(name) || (name.startsWith("x-amz-") && !ORIGIN_ONLY_HEADERS.test(name));
    if (relayed) headers[name] = String(incoming.headers[name]);
  }
  return headers;
}

function errorElements(body: Buffer): XmlNode[] {
  try {
    return readXml(body, "Error").children;
  } catch {
    // An answer to HEAD has no body, and a proxy's error page is not S3's XML.
    return [];
  }
}

function refusal({ operation, object }: OriginRequest, status: number, headers: Headers, body: Buffer): S3Error {
  const elements = errorElements(body);
  const text = (name: string): string | undefined => elements.find((element) => element.name === name)?.text;
  const notFound = object.key === "" ? "NoSuchBucket" : "NoSuchKey";
  const byStatus =
    status === 404 ? notFound : (CODE_BY_STATUS[status] ?? (status < 500 ? "BadRequest" : "InternalError"));
  const code = text("Code") ?? byStatus;
  const message = text("Message") ?? `The origin answered with status ${status}.`;

  const said = new Error(`The origin answered ${operation} with ${status} ${code}: ${message}`);
  const remedy = OUR_FAULTS.find(([pattern]) => pattern.test(code))?.[1];
  if (remedy) {
    const region = /^[\w-]+$/.exec(text("Region") ?? headers["x-amz-bucket-region"] ?? "")?.[0];
    const hint = region ? ` The bucket is in ${region}.` : "";
    return new S3Error("InternalError", {
      message: `The origin refused Sidenote's own request: ${code}.${hint} ${remedy}`,
      cause: said,
    });
  }
  return new S3Error(code as ErrorCode, {
    status,
    message,
    isGuess: text("Code") === undefined,
    fields: Object.fromEntries(
      elements.filter(({ name }) => !ORIGIN_ONLY_FIELDS.has(name)).map(({ name, text }) => [name, text]),
    ),
    headers: Object.fromEntries(
      Object.entries(headers).filter(([name]) => /^(x-amz-(delete-marker|version-id)|content-range)$/.test(name)),
    ),
    cause:
      code === "AccessDenied"
        ? new MissingPermission(`the right to ${operation}`, said)
        : status >= 500
          ? said
          : undefined,
  });
}
