import { digestOf } from "../../core/common/ids.js";
import { S3Error } from "../../core/http/errors.js";
import { type EntryInIndex, type Index, type IndexRange, OVERFLOWED } from "../../core/records/index-entries.js";
import { type Mark, markId } from "../../core/records/marks.js";
import {
  type Annotation,
  type AnnotationEvent,
  type AnnotationSet,
  FORMAT,
  type PendingCopy,
  type SetAddress,
  type Slot,
  slotName,
} from "../../core/records/model.js";

// Both are part of the format. Marks have fewer, since every sweep reads all of theirs.
const INDEX_SHARDS = [..."0123456789abcdef"];
export const MARK_SHARDS = [..."0123"];
/** Every find reads the entries that stand for overflow and for lists, so they are kept where one query has them. */
const MARKER_SHARD = "x";

export function shardsOf({ from, to }: IndexRange): string[] {
  return [...(from < OVERFLOWED ? INDEX_SHARDS : []), ...(to >= OVERFLOWED ? [MARKER_SHARD] : [])];
}

/** Longer than the stream's 24 hours. The stream has the event already, so the item is only left to expire. */
const EVENT_LIFETIME_SECONDS = 2 * 24 * 3600;

export type Key = { pk: string; sk: string };
export type Item = Key & Record<string, unknown>;

/** What each kind of sort key in an object's partition begins with. */
export const SORT = { annotation: "A#", copy: "C#", event: "E#", set: "S#", traits: "T#" } as const;

export const objectPartition = (objectId: string): string => `O#${objectId}`;
export const markPartition = (shard: string): string => `M#${shard}`;
export const indexPartition = ({ bucket, name, field }: Index, shard: string): string =>
  `X#${digestOf(`${bucket}/${name}/${field}`)}#${shard}`;

const inObject = (objectId: string, sk: string): Key => ({ pk: objectPartition(objectId), sk });

export const setKey = (slot: Slot): Key => inObject(slot.objectId, SORT.set + digestOf(slotName(slot)));
export const annotationKey = ({ objectId, id }: SetAddress, name: string): Key =>
  inObject(objectId, `${SORT.annotation}${id}#${name}`);
export const copyKey = ({ objectId, id }: PendingCopy): Key => inObject(objectId, SORT.copy + id);
export const traitsKey = (objectId: string): Key => inObject(objectId, SORT.traits);
export const settingKey = (name: string): Key => ({ pk: "N", sk: name });
export const markKey = (mark: Mark): Key => ({
  pk: markPartition(String(Number.parseInt(digestOf(markId(mark)).charAt(0), 16) % MARK_SHARDS.length)),
  sk: markId(mark),
});
export const entryKey = (indexed: EntryInIndex): Key => ({
  pk: indexPartition(indexed, indexed.entry.position < OVERFLOWED ? indexed.entry.setId.charAt(0) : MARKER_SHARD),
  sk: indexed.entry.position,
});

export function requireKnownFormat(item: Item): Item {
  // An item of an earlier format is read as it is, and has the new format when it is next written.
  if (Number(item.fmt) <= FORMAT) return item;
  throw new S3Error("InternalError", {
    message: `The table holds format ${item.fmt}, and this Sidenote reads up to format ${FORMAT}. Upgrade Sidenote.`,
  });
}

/** An item that no condition looks into keeps its value as JSON, which holds any number and any text exactly. */
export const jsonItem = (key: Key, value: unknown): Item => ({ ...key, fmt: FORMAT, json: JSON.stringify(value) });
export const fromJsonItem = <Value>(item: Item): Value => JSON.parse(item.json as string);

export function setItem({ count, revision, countChanges = 0, ...rest }: AnnotationSet): Item {
  return { ...jsonItem(setKey(rest), rest), count, revision, turnover: countChanges };
}

export function fromSetItem(item: Item): AnnotationSet {
  const { count, revision, turnover } = item as Item & { count: number; revision: string; turnover: number };
  return { ...fromJsonItem<AnnotationSet>(item), count, revision, countChanges: turnover };
}

export function annotationItem(set: SetAddress, { name, revision, payload, ...rest }: Annotation): Item {
  const bytesOrKey = typeof payload === "string" ? { payloadKey: payload } : { payload };
  return { ...jsonItem(annotationKey(set, name), rest), revision, ...bytesOrKey };
}

export function fromAnnotationItem(item: Item): Annotation {
  return {
    ...fromJsonItem<Annotation>(item),
    name: item.sk.slice(item.sk.indexOf("#", SORT.annotation.length) + 1),
    revision: item.revision as string,
    payload: (item.payloadKey as string | undefined) ?? Buffer.from(item.payload as Uint8Array),
  };
}

/** One item for each annotation, overwritten each time, since a stream keeps order only within an item. */
export function eventItem({ objectId, version }: Slot, event: AnnotationEvent): Item {
  const key = inObject(objectId, SORT.event + digestOf(`${version}/${event.annotation.name}`));
  return { ...jsonItem(key, event), expiresAt: Math.floor(event.time / 1000) + EVENT_LIFETIME_SECONDS };
}
