import type { Annotation, AnnotationSet, Fields, Scalar } from "../annotations/model.js";
import type { Write } from "../annotations/ports.js";
import type { Clause, Literal } from "./where.js";

// Together, in hex, these keep a position within DynamoDB's 1,024 bytes. What they cut off is compared afterwards.
const VALUE_BYTES = 128;
const KEY_BYTES = 256;

/** The field under which every annotation of a declared name is entered, whatever its payload. */
const PRESENCE = "";

/** The entries for one field of one annotation name in one bucket. */
export interface Index {
  bucket: string;
  name: string;
  field: string;
}

/** Both ends are included. */
export interface IndexRange extends Index {
  from: string;
  to: string;
}

export interface IndexEntry {
  /** `value.key.set`, in ASCII that sorts as the values do. */
  position: string;
  setId: string;
  key: string;
  etag: string;
  lastModified: number;
  fields: Fields;
}

export interface PlacedEntry extends Index {
  entry: IndexEntry;
}

const hexPrefix = (text: string, bytes: number): string => Buffer.from(text).toString("hex", 0, bytes);

function sortable(value: Literal): string {
  if (typeof value === "boolean") return value ? "b1" : "b0";
  if (typeof value === "string") return `s${hexPrefix(value, VALUE_BYTES)}`;
  // IEEE 754 sorts bytewise once a positive number's sign bit, or all of a negative one's, are flipped.
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(value === 0 ? 0 : value);
  const flipped = bytes.readBigUInt64BE() ^ (value < 0 ? 0xffff_ffff_ffff_ffffn : 0x8000_0000_0000_0000n);
  return `n${flipped.toString(16).padStart(16, "0")}`;
}

export function entriesOf(set: AnnotationSet, annotation: Annotation | undefined): PlacedEntry[] {
  if (!annotation?.fields) return [];
  const { name, etag, lastModified, fields } = annotation;
  const place = (field: string, value: string): PlacedEntry => {
    const position = `${value}.${hexPrefix(set.key, KEY_BYTES)}.${set.id}`;
    return {
      bucket: set.bucket,
      name,
      field,
      entry: { position, setId: set.id, key: set.key, etag, lastModified, fields },
    };
  };
  const comparable = ([field, value]: [string, Scalar]): PlacedEntry[] =>
    value === null ? [] : [place(field, sortable(value))];
  return [place(PRESENCE, ""), ...Object.entries(fields).flatMap(comparable)];
}

/** No entry is in both lists, since a DynamoDB transaction may touch an item only once. */
export function entryChanges(set: AnnotationSet, write: Write): { put: PlacedEntry[]; remove: PlacedEntry[] } {
  const put = entriesOf(set, write.after);
  const remove = entriesOf(set, write.before).filter(
    (old) => !put.some(({ field, entry }) => field === old.field && entry.position === old.entry.position),
  );
  return { put, remove };
}

/** The first position after this one. */
export const justAfter = (position: string): string => `${position}!`;

/** Positions that hold at least every match of the clause. "." < "/" < the digits, and "~" is above all. */
function boundsOf({ operator, literal }: Clause, keyPrefix: string): { from: string; to: string } {
  const value = sortable(literal);
  const type = value.charAt(0);
  const mayBeCut = typeof literal === "string" && Buffer.byteLength(literal) >= VALUE_BYTES;
  switch (operator) {
    case "=":
      return startingWith(value, keyPrefix);
    case ">":
    case ">=":
      return { from: operator === ">" && !mayBeCut ? `${value}/` : value, to: `${type}~` };
    case "<":
    case "<=":
      return { from: type, to: operator === "<" && !mayBeCut ? value : `${value}/` };
  }
}

function startingWith(value: string, keyPrefix: string): { from: string; to: string } {
  const from = `${value}.${hexPrefix(keyPrefix, KEY_BYTES)}`;
  return { from, to: `${from}~` };
}

/** The one range that a find reads: that of its first equality, or else of its first clause. */
export function rangeToRead(bucket: string, name: string, clauses: readonly Clause[], keyPrefix: string): IndexRange {
  const lead = clauses.find(({ operator }) => operator === "=") ?? clauses[0];
  if (!lead) return { bucket, name, field: PRESENCE, ...startingWith("", keyPrefix) };
  const bounds = clauses.filter(({ field }) => field === lead.field).map((clause) => boundsOf(clause, keyPrefix));
  const from =
    bounds
      .map((bound) => bound.from)
      .sort()
      .at(-1) ?? "";
  const to = bounds.map((bound) => bound.to).sort()[0] ?? "";
  return { bucket, name, field: lead.field, from, to };
}
