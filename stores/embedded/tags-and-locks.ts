// What can change on an object version after it is written: its tags, retention and legal hold.
import { S3Error } from "../../core/http/errors.js";
import { type HttpResponse, isoDate } from "../../core/http/message.js";
import { type XmlContent, xmlResponse } from "../../core/http/xml-writer.js";
import { asksToBypassGovernance, requireUnlocked } from "../../core/objects/locks.js";
import type { OriginRequest } from "../../core/objects/origin.js";
import { tagsFromXml, tagsToXml } from "../../core/objects/tags.js";
import { type Call, documentOf, empty, NO_CONTENT, type Store, versionHeader } from "./call.js";
import type { Bucket, Settings } from "./catalog.js";
import { futureDate, RETENTION_MODES, requireObjectLock } from "./settings.js";

function amend(
  request: OriginRequest,
  { catalog }: Store,
  change: (settings: Settings, bucket: Bucket) => Partial<Settings>,
): Promise<HttpResponse> {
  return catalog.db.write(() => {
    const bucket = catalog.bucket(request.object.bucket);
    const version = catalog.object(request.object, "MethodNotAllowed");
    catalog.saveVersion(bucket.name, { ...version, object: { ...version.object, ...change(version.object, bucket) } });
    return empty(versionHeader(bucket, version), request.method === "DELETE" ? NO_CONTENT : 200);
  });
}

function show(root: string, content: (settings: Settings, bucket: Bucket) => XmlContent): Call {
  return (request, { catalog }) => {
    const bucket = catalog.bucket(request.object.bucket);
    const version = catalog.object(request.object, "MethodNotAllowed");
    return xmlResponse(root, content(version.object, bucket), versionHeader(bucket, version));
  };
}

export const getObjectTagging = show("Tagging", ({ tags }) => tagsToXml(tags));
export const putObjectTagging: Call = (request, store) =>
  amend(request, store, () => ({ tags: tagsFromXml(documentOf(request)) }));
export const deleteObjectTagging: Call = (request, store) => amend(request, store, () => ({ tags: [] }));

export const getObjectRetention = show("Retention", ({ retention }, bucket) => {
  requireObjectLock(bucket);
  if (!retention) throw new S3Error("NoSuchObjectLockConfiguration");
  return { Mode: retention.mode, RetainUntilDate: isoDate(retention.until) };
});

export const putObjectRetention: Call = (request, store) =>
  amend(request, store, ({ retention: before }, bucket) => {
    requireObjectLock(bucket);
    const document = documentOf(request).only("Mode", "RetainUntilDate");
    const after =
      document.children.length === 0
        ? undefined
        : {
            mode: document.required("Mode").oneOf(RETENTION_MODES),
            until: futureDate(document.required("RetainUntilDate").text.trim()),
          };
    const onlyExtends = before && after?.mode === before.mode && after.until >= before.until;
    if (!onlyExtends) requireUnlocked({ retention: before }, asksToBypassGovernance(request.headers));
    return { retention: after };
  });

export const getObjectLegalHold = show("LegalHold", ({ legalHold }, bucket) => {
  requireObjectLock(bucket);
  if (legalHold === undefined) throw new S3Error("NoSuchObjectLockConfiguration");
  return { Status: legalHold ? "ON" : "OFF" };
});

export const putObjectLegalHold: Call = (request, store) =>
  amend(request, store, (_, bucket) => {
    requireObjectLock(bucket);
    return { legalHold: documentOf(request).only("Status").required("Status").oneOf(["ON", "OFF"]) === "ON" };
  });
