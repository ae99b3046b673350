import type { FindPage } from "./find.js";
import { isRefusal, Refusal, unless } from "./refusal.js";
import { type ObjectRef, send } from "./request.js";
import { childrenOf, keyOf, textOf, xmlOf } from "./xml.js";

/** Less than the 4.5 MB that a Function URL can answer with. */
const RANGE_BYTES = 4_000_000;
const METADATA = "x-amz-meta-";
const MAX_VERSIONS = 100;

export interface ObjectFacts {
  size: number;
  etag: string;
  contentType: string;
  lastModified: string;
  metadata: [name: string, value: string][];
  legalHold: boolean;
  /** Only if it has yet to run out. */
  retention?: { mode: string; until: string };
}

async function head(object: ObjectRef, signal?: AbortSignal): Promise<Response> {
  try {
    return await send("HEAD", object, { signal });
  } catch (error) {
    // The answer to HEAD has no body to say why. A GET is refused for the same reason, and gives it.
    if (!isRefusal(error, "NotFound")) await send("GET", object, { headers: { range: "bytes=0-0" }, signal });
    throw error;
  }
}

export async function describeObject(object: ObjectRef, signal?: AbortSignal): Promise<ObjectFacts> {
  const { headers } = await head(object, signal);
  const header = (name: string): string => headers.get(name) ?? "";
  const until = header("x-amz-object-lock-retain-until-date");
  return {
    // A Function URL renames the handler's Content-Length, and gives that of the empty body.
    size: Number(header("x-amzn-remapped-content-length") || header("content-length")),
    etag: header("etag"),
    contentType: header("content-type"),
    lastModified: header("last-modified"),
    metadata: [...headers].flatMap(([name, value]): ObjectFacts["metadata"] =>
      name.startsWith(METADATA) ? [[name.slice(METADATA.length), value]] : [],
    ),
    legalHold: header("x-amz-object-lock-legal-hold") === "ON",
    retention: Date.parse(until) > Date.now() ? { mode: header("x-amz-object-lock-mode"), until } : undefined,
  };
}

/** The object's first `limit` bytes. The ETag makes sure that all ranges are of one object. */
export async function readObject(
  object: ObjectRef,
  { size, etag }: Pick<ObjectFacts, "size" | "etag">,
  signal: AbortSignal,
  limit = size,
): Promise<Blob> {
  const wanted = Math.min(size, limit);
  const parts: Blob[] = [];
  for (let start = 0; start < wanted; start += RANGE_BYTES) {
    const length = Math.min(RANGE_BYTES, wanted - start);
    // Without a range if it can be, since a browser cannot decode a part of what has a Content-Encoding.
    const range = length === size ? undefined : `bytes=${start}-${start + length - 1}`;
    parts.push(await (await send("GET", object, { headers: { range, "if-match": etag }, signal })).blob());
  }
  return new Blob(parts).slice(0, limit < size ? limit : undefined);
}

/** Unless told to replace, it rejects with `PreconditionFailed` if an object has the key. */
export async function putObject(object: ObjectRef, file: Blob, { replace = false } = {}): Promise<void> {
  // Some stores ignore If-None-Match. Looking first also saves sending a large file in vain.
  if (!replace && (await send("HEAD", object).catch(unless("NotFound", "AccessDenied")))) {
    throw new Refusal(412, { Code: "PreconditionFailed", Message: "An object has this key already." });
  }
  const headers = {
    "content-type": file.type || "application/octet-stream",
    "if-none-match": replace ? undefined : "*",
  };
  await send("PUT", object, { headers, body: file });
}

/** A folder by ListObjectsV2, in the shape of find's listing. */
export async function listObjects(
  { bucket, prefix }: { bucket: string; prefix?: string },
  { token, limit }: { token?: string; limit: number },
  signal: AbortSignal,
): Promise<FindPage> {
  const paging = { "continuation-token": token, "max-keys": String(limit) };
  const query = { "list-type": "2", "encoding-type": "url", delimiter: "/", prefix, ...paging };
  const listing = await xmlOf(await send("GET", { bucket }, { query, signal }));
  const matches = childrenOf(listing, "Contents").map((entry) => ({
    key: keyOf(listing, entry, "Key"),
    object: {
      size: Number(textOf(entry, "Size")),
      etag: textOf(entry, "ETag"),
      lastModified: textOf(entry, "LastModified"),
    },
  }));
  return {
    matches,
    folders: childrenOf(listing, "CommonPrefixes").map((entry) => keyOf(listing, entry, "Prefix")),
    examined: matches.length,
    nextContinuationToken: textOf(listing, "NextContinuationToken") || undefined,
  };
}

export interface Version {
  id: string;
  isLatest: boolean;
  lastModified: string;
  /** Left out for a delete marker. */
  size?: number;
}

/** The newest versions. A key comes before all that begin with it, so they are at the start of the listing. */
export async function listVersions(
  { bucket, key }: ObjectRef,
  signal: AbortSignal,
): Promise<{ versions: Version[]; hasMore: boolean }> {
  const query = { versions: "", prefix: key, "encoding-type": "url", "max-keys": String(MAX_VERSIONS + 1) };
  const listing = await xmlOf(await send("GET", { bucket }, { query, signal }));
  const versions = childrenOf(listing, "Version", "DeleteMarker")
    .filter((entry) => keyOf(listing, entry, "Key") === key)
    .map((entry) => ({
      id: textOf(entry, "VersionId"),
      isLatest: textOf(entry, "IsLatest") === "true",
      lastModified: textOf(entry, "LastModified"),
      size: entry.name === "Version" ? Number(textOf(entry, "Size")) : undefined,
    }));
  return { versions: versions.slice(0, MAX_VERSIONS), hasMore: versions.length > MAX_VERSIONS };
}
