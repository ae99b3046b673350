import type { Annotation, AnnotationSet, Fields, Scalar, Write } from "./model.js";

// Together, in hex, these keep a position within DynamoDB's 1,024 bytes. What they cut off is compared afterwards.
export const VALUE_BYTES = 128;
const KEY_BYTES = 256;

/** The field under which every annotation of a declared name is entered, whatever its payload. */
export const PRESENCE = "";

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

export interface EntryInIndex extends Index {
  entry: IndexEntry;
}

const hexPrefix = (text: string, bytes: number): string => Buffer.from(text).toString("hex", 0, bytes);

export const sortableKey = (key: string): string => hexPrefix(key, KEY_BYTES);

export function sortable(value: NonNullable<Scalar>): string {
  if (typeof value === "boolean") return value ? "b1" : "b0";
  if (typeof value === "string") return `s${hexPrefix(value, VALUE_BYTES)}`;
  // IEEE 754 sorts bytewise once a positive number's sign bit, or all of a negative one's, are flipped.
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(value === 0 ? 0 : value);
  const flipped = bytes.readBigUInt64BE() ^ (value < 0 ? 0xffff_ffff_ffff_ffffn : 0x8000_0000_0000_0000n);
  return `n${flipped.toString(16).padStart(16, "0")}`;
}

export function entriesOf(
  set: Pick<AnnotationSet, "bucket" | "key" | "id">,
  annotation: Annotation | undefined,
): EntryInIndex[] {
  if (!annotation?.fields) return [];
  const { name, etag, lastModified, fields } = annotation;
  const entryFor = (field: string, value: string): EntryInIndex => {
    const position = `${value}.${sortableKey(set.key)}.${set.id}`;
    return {
      bucket: set.bucket,
      name,
      field,
      entry: { position, setId: set.id, key: set.key, etag, lastModified, fields },
    };
  };
  const comparable = ([field, value]: [string, Scalar]): EntryInIndex[] =>
    value === null ? [] : [entryFor(field, sortable(value))];
  return [entryFor(PRESENCE, ""), ...Object.entries(fields).flatMap(comparable)];
}

/** No entry is in both lists, since a DynamoDB transaction may touch an item only once. */
export function entryChanges(set: AnnotationSet, write: Write): { put: EntryInIndex[]; remove: EntryInIndex[] } {
  const put = entriesOf(set, write.after);
  const remove = entriesOf(set, write.before).filter(
    (old) => !put.some(({ field, entry }) => field === old.field && entry.position === old.entry.position),
  );
  return { put, remove };
}
