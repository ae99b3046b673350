import { S3Error } from "../../core/http/errors.js";
import { type Headers, httpDate, quoted } from "../../core/http/message.js";
import { integerParameter } from "../../core/http/target.js";
import { pick } from "../../core/objects/headers.js";
import { MAX_PARTS, type OriginRequest } from "../../core/objects/origin.js";
import { type Call, empty, versionHeader } from "./call.js";
import type { StoredObject } from "./catalog.js";
import { readConditionsHold } from "./conditions.js";
import {
  encryptionHeaders,
  objectChecksumHeaders,
  requireCustomerKey,
  requireNotArchived,
  settingsHeaders,
} from "./settings.js";

/** `end` is exclusive. */
export interface Span {
  start: number;
  end: number;
}

/** HeadObject too. */
export const getObject: Call = (request, { catalog, blobs }) => {
  const { headers, query, method } = request;
  const bucket = catalog.bucket(request.object.bucket);
  const version = catalog.object(request.object);
  const { object } = version;
  requireCustomerKey(object, headers);
  if (method === "GET") requireNotArchived(object);

  const validators = {
    etag: quoted(object.etag),
    "last-modified": httpDate(version.lastModified),
    ...versionHeader(bucket, version),
  };
  if (!readConditionsHold(version, headers))
    return empty({ ...pick(object.metadata, ["cache-control", "expires"]), ...validators }, 304);

  const span = spanAskedFor(request, object);
  const { start, end } = span ?? { start: 0, end: object.size };
  const answer: Headers = {
    ...settingsHeaders(object),
    ...encryptionHeaders(object, headers),
    ...validators,
    ...(headers["x-amz-checksum-mode"]?.toUpperCase() === "ENABLED" &&
      checksumHeadersFor(request, object, end - start)),
    "accept-ranges": "bytes",
    "content-length": String(end - start),
    "content-range": span && `bytes ${start}-${end - 1}/${object.size}`,
    "x-amz-mp-parts-count": query.has("partNumber") ? object.upload?.partSizes.length.toString() : undefined,
  };
  for (const [name, value] of query) if (name.startsWith("response-")) answer[name.slice("response-".length)] = value;
  return {
    status: span ? 206 : 200,
    headers: answer,
    body: method === "GET" ? blobs.read(object.blobId, start, end) : undefined,
  };
};

/** Those of the part or the whole that is sent. Any other range has none. */
function checksumHeadersFor({ query }: OriginRequest, { checksum, size, upload }: StoredObject, sent: number): Headers {
  const value = upload?.partChecksums?.[Number(query.get("partNumber")) - 1];
  if (value !== undefined) return objectChecksumHeaders({ ...checksum, value });
  return sent === size ? objectChecksumHeaders(checksum) : {};
}

function spanAskedFor({ headers, query }: OriginRequest, { size, upload }: StoredObject): Span | undefined {
  const part = integerParameter(query, "partNumber", 1, MAX_PARTS);
  if (part === undefined) return headers.range === undefined ? undefined : spanOfRange(headers.range, size);
  if (headers.range !== undefined)
    throw new S3Error("InvalidRequest", { message: "Send Range or partNumber, not both." });
  const partSizes = upload?.partSizes ?? [size];
  const length = partSizes[part - 1];
  if (length === undefined) throw new S3Error("InvalidPartNumber", { fields: { PartNumberRequested: part } });
  const start = partSizes.slice(0, part - 1).reduce((sum, bytes) => sum + bytes, 0);
  return length === 0 ? undefined : { start, end: start + length };
}

/** As in S3, a header that is not one well-formed range is ignored. */
function spanOfRange(range: string, size: number): Span | undefined {
  const [, first = "", last = ""] = /^bytes=(\d*)-(\d*)$/.exec(range) ?? [];
  if ((first === "" && last === "") || (last !== "" && Number(first) > Number(last))) return undefined;
  const start = first === "" ? Math.max(0, size - Number(last)) : Number(first);
  const end = first === "" || last === "" ? size : Math.min(size, Number(last) + 1);
  if (start < end) return { start, end };
  throw new S3Error("InvalidRange", { fields: { RangeRequested: range, ActualObjectSize: size } });
}
