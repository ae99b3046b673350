import { Readable } from "node:stream";
import type { BucketAccess } from "./auth/actions.js";
import { Permissions } from "./auth/permissions.js";
import { type Verifier, verifyRequest } from "./auth/verify.js";
import type { Core } from "./core.js";
import { errorResponse, S3Error } from "./http/errors.js";
import { withHoistedHeaders } from "./http/hoisting.js";
import type { HttpHandler, HttpRequest, HttpResponse } from "./http/message.js";
import { parseQuery, percentDecode, splitPath, versionIdOf } from "./http/target.js";
import { OPERATIONS } from "./operations/index.js";
import { authorise } from "./routing/authorise.js";
import { newRequestId, type S3Request } from "./routing/request.js";
import { findRoute } from "./routing/routes.js";

const MAX_PUT_HEADER_BYTES = 8192;

/** One request, for the log. It never holds a payload, a header or the query, where signatures and tokens travel. */
export interface RequestLog {
  requestId: string;
  method: string;
  sourceIp: string;
  operation?: string;
  bucket?: string;
  key?: string;
  requester?: string;
  status: number;
  errorCode?: string;
  /** What failed behind the answer, if anything did. */
  cause?: unknown;
  durationMs: number;
}

export interface ServiceOptions extends Verifier {
  bucketAccess: BucketAccess;
  /** The largest body that the front can send, if it has a limit. */
  maxResponseBytes?: number;
  log(entry: RequestLog): void;
}

/** The whole service, bytes in and bytes out. It always answers, and never throws. */
export function createService(core: Core, options: ServiceOptions): HttpHandler {
  return async (http) => {
    const started = performance.now();
    const requestId = newRequestId();
    const entry: RequestLog = { requestId, method: http.method, sourceIp: http.sourceIp, status: 0, durationMs: 0 };
    let response: HttpResponse;
    try {
      const request = await acceptRequest(http, core, options, entry);
      response = await OPERATIONS[request.route.operation](request, core);
      requireSendable(response, options.maxResponseBytes);
    } catch (thrown) {
      const error = thrown instanceof S3Error ? thrown : new S3Error("InternalError", { cause: thrown });
      entry.errorCode = error.code;
      entry.cause = error.cause ?? (error.status === 500 ? error : undefined);
      response = errorResponse(error, requestId);
    }
    response.headers["x-amz-request-id"] = requestId;
    if (http.method === "HEAD") response.body = undefined;
    entry.status = response.status;
    entry.durationMs = performance.now() - started;
    options.log(entry);
    return response;
  };
}

/** Verifies, routes and authorises, and records for the log what it learns on the way. */
async function acceptRequest(
  http: HttpRequest,
  { origin }: Core,
  options: ServiceOptions,
  entry: RequestLog,
): Promise<S3Request> {
  const { method, sourceIp } = http;
  const path = percentDecode(http.rawPath);
  const query = parseQuery(http.rawQuery);
  if (method === "PUT") requireSmallHeaders(http);
  const { key: accessKey, body } = await verifyRequest(http, { path, query }, options, Date.now());
  const requester = accessKey.name ?? accessKey.accessKeyId;
  entry.requester = requester;

  const { bucket, key } = splitPath(path);
  const headers = withHoistedHeaders(http.headers, query);
  entry.bucket = bucket;
  entry.key = key;
  const route = findRoute({ method, bucket, key, query, headers });
  entry.operation = route.operation;

  const versionId = route.versionAction && versionIdOf(query);
  const request: S3Request = {
    id: entry.requestId,
    route,
    action: (versionId && route.versionAction) || route.action,
    method,
    object: { bucket, key, versionId },
    query,
    headers,
    body,
    requester,
    permissions: new Permissions(accessKey.grants, options.bucketAccess, (name) => origin.isFaithful(name)),
    sourceIp,
  };
  authorise(request);
  return request;
}

function requireSmallHeaders({ headers }: HttpRequest): void {
  let size = 0;
  for (const name in headers) size += name.length + (headers[name]?.length ?? 0);
  if (size > MAX_PUT_HEADER_BYTES) {
    throw new S3Error("RequestHeaderSectionTooLarge", { fields: { MaxSizeAllowed: MAX_PUT_HEADER_BYTES } });
  }
}

function requireSendable({ body, headers }: HttpResponse, limit = Infinity): void {
  const size = body instanceof Readable ? Number(headers["content-length"] ?? 0) : (body?.length ?? 0);
  if (size <= limit) return;
  if (body instanceof Readable) body.destroy();
  throw new S3Error("EntityTooLarge", {
    message: `This endpoint sends at most ${limit} bytes at once. Ask for a range, or go to the bucket itself.`,
    fields: { ProposedSize: size, MaxSizeAllowed: limit },
  });
}
