// One line of an export. The form is permanent: add fields, and never change one.
import * as v from "valibot";
import type { Annotation } from "../../client/index.js";
import { MAX_PAYLOAD_BYTES } from "../../core/annotations/rules.js";
import { Failure } from "../failure.js";
import { printable } from "../terminal.js";
import type { ListedObject } from "./objects.js";

export function formatEntry({ bucket, key, etag, isLatest }: ListedObject, annotation: Annotation): string {
  const entry = {
    bucket,
    key,
    versionId: annotation.versionId ?? null,
    isLatest,
    objectEtag: etag ?? null,
    name: annotation.name,
    etag: annotation.etag,
    size: annotation.size,
    lastModified: annotation.lastModified,
    payload: annotation.payload,
  };
  return `${printable(JSON.stringify(entry))}\n`;
}

const text = (message = "must be a string"): v.GenericSchema<string> =>
  v.pipe(
    v.string(message),
    v.nonEmpty("is empty"),
    v.check((value) => !/\p{Surrogate}/u.test(value), "has half of a surrogate pair"),
  );

/** Other fields are passed over, so that a query's result can be imported as it is. */
const ENTRY = v.object(
  {
    bucket: v.nullish(v.pipe(text(), v.excludes("/", "must be a bucket's name alone"))),
    key: text(),
    versionId: v.nullish(text()),
    isLatest: v.nullish(v.boolean("must be true or false")),
    objectEtag: v.nullish(v.pipe(text(), v.regex(/^[!-~]*$/, "must be an ETag"))),
    name: text(),
    // As an object it would be stored with other spacing and, for large numbers, other values.
    payload: v.pipe(text("must be a string, even when it holds JSON"), v.maxBytes(MAX_PAYLOAD_BYTES, "is over 1 MiB")),
  },
  "is missing",
);

export type Entry = v.InferOutput<typeof ENTRY>;

export function parseEntry(line: string): Entry {
  const result = v.safeParse(ENTRY, jsonObjectIn(line), { abortPipeEarly: true });
  if (result.success) return result.output;
  throw new Failure(`${result.issues.map((issue) => `"${v.getDotPath(issue)}" ${issue.message}`).join("; ")}.`);
}

function jsonObjectIn(line: string): unknown {
  const remedy = "Each line must be one whole JSON object.";
  if (!line.trimStart().startsWith("{")) throw new Failure(`It does not begin with {. ${remedy}`);
  try {
    return JSON.parse(line);
  } catch (error) {
    const position = /at position (\d+)/.exec(String(error))?.[1];
    throw new Failure(`It is not valid JSON${position ? ` at column ${Number(position) + 1}` : ""}. ${remedy}`);
  }
}
