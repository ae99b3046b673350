import { S3Error } from "../../core/http/errors.js";
import { type Headers, listsEtag } from "../../core/http/message.js";
import type { ObjectVersion, Version } from "./catalog.js";

export function conditionFailed(condition: string): S3Error {
  return new S3Error("PreconditionFailed", { fields: { Condition: condition } });
}

/** RFC 9110's order: an ETag condition silences its date counterpart. False means "not modified". */
export function readConditionsHold({ object, lastModified }: ObjectVersion, headers: Headers, prefix = ""): boolean {
  const match = headers[`${prefix}if-match`];
  const noneMatch = headers[`${prefix}if-none-match`];
  // A date that is missing or cannot be read is NaN, with which every comparison is false.
  const date = (name: string): number => Date.parse(headers[prefix + name] ?? "");

  if (match !== undefined && !listsEtag(match, object.etag)) throw conditionFailed(`${prefix}If-Match`);
  if (match === undefined && lastModified > date("if-unmodified-since"))
    throw conditionFailed(`${prefix}If-Unmodified-Since`);
  return !(noneMatch === undefined ? lastModified <= date("if-modified-since") : listsEtag(noneMatch, object.etag));
}

export function requireWriteConditions(current: Version | undefined, key: string, headers: Headers): void {
  const { "if-match": match, "if-none-match": noneMatch } = headers;
  if (noneMatch !== undefined && noneMatch !== "*") {
    throw new S3Error("NotImplemented", {
      message: "A write takes If-None-Match only as *.",
      fields: { Header: "If-None-Match" },
    });
  }
  if (noneMatch !== undefined && current?.object) throw conditionFailed("If-None-Match");
  if (match === undefined) return;
  if (!current?.object) throw new S3Error("NoSuchKey", { fields: { Key: key } });
  if (!listsEtag(match, current.object.etag)) throw conditionFailed("If-Match");
}
