import { newId } from "../common/ids.js";
import type { Encryption, Origin } from "../objects/origin.js";
import type { EntryInIndex, IndexEntry, IndexRange } from "./index-entries.js";
import { type Mark, markOf, type Period } from "./marks.js";
import type { Annotation, AnnotationSet, PendingCopy, SetAddress, Slot, Traits, Write } from "./model.js";
import type { Share } from "./shares.js";

/** Part of a long listing. It may be empty and still have a `next`. */
export interface Page<Item> {
  items: Item[];
  next?: string;
}

/** A slot's set, and those of the named records that it has. */
export interface SlotState {
  set: AnnotationSet | undefined;
  annotations: ReadonlyMap<string, Annotation>;
}

export type Departure = Partial<Pick<AnnotationSet, "deadSince" | "removal" | "erasing" | "origin">>;

export interface Change {
  /** The slot's set afterwards, with its new count. A set that this takes out of a version's slot goes to the trash. */
  set: AnnotationSet | undefined;
  /** What is known of the set that goes to the trash. */
  departure?: Departure;
  /** To records of `set`. Their index entries change with them. */
  writes: Write[];
}

/** A pure function of the state, which may be asked again. It throws to refuse, and returns nothing to leave all as is. */
export type Decision = (state: SlotState) => Change | undefined;

export interface NameRange {
  prefix: string;
  after?: string;
  limit: number;
}

/** Every read is strongly consistent, and every write durable once it resolves. A store divides a scan as it can. */
export interface Records {
  /** Tells this store from a copy of it. Undefined if a copy would have its own payloads too. */
  location(): Promise<string | undefined>;

  getSet(slot: Slot): Promise<AnnotationSet | undefined>;
  /** The sets of every version of an object, and those in its trash. */
  setsOf(objectId: string): Promise<AnnotationSet[]>;
  getAnnotation(set: SetAddress, name: string): Promise<Annotation | undefined>;
  /** If the set is full, its count and the records are as they were at one moment. */
  getState(slot: Slot, names: readonly string[]): Promise<SlotState>;
  /** In ascending UTF-8 order, and fewer than `limit` only if there are no more. */
  listAnnotations(set: SetAddress, range: NameRange): Promise<Annotation[]>;

  /**
   * Commits a decision atomically, provided that the records it writes are still as it saw them and, if it changes
   * the set, that the set's revision is too and its count stays within the limit. Otherwise it reads and asks again.
   * `seen` is a recent state, which may spare the first read. Resolves to the change that was made.
   */
  update(slot: Slot, names: readonly string[], decide: Decision, seen?: SlotState): Promise<Change | undefined>;

  /** The entries from `range.from` to `range.to`, in order of position. `next` is the last position covered. */
  readIndex(range: IndexRange, limit: number): Promise<Page<IndexEntry>>;
  getEntry(entry: EntryInIndex): Promise<IndexEntry | undefined>;
  /** For repair. Does nothing if the entry has been written again since it was read. */
  removeEntry(entry: EntryInIndex): Promise<void>;

  getTraits(objectId: string): Promise<Traits | undefined>;
  /** Writes or removes them, with their index entries, if `before` is still what is stored. Says whether it did. */
  swapTraits(objectId: string, before: Traits | undefined, after: Traits | undefined): Promise<boolean>;
  scanTraits(cursor?: string, share?: Share): Promise<Page<Traits>>;

  pendingCopies(objectId: string): Promise<PendingCopy[]>;
  addPendingCopy(copy: PendingCopy): Promise<void>;
  removePendingCopy(copy: PendingCopy): Promise<void>;

  /** Settings are small named texts about the store as a whole. */
  getSetting(name: string): Promise<string | undefined>;
  /** Writes only if the setting still reads `expected`, and says whether it did. */
  swapSetting(name: string, expected: string | undefined, text: string): Promise<boolean>;
  removeSetting(name: string): Promise<void>;

  /** Those in the trash too. */
  scanSets(cursor?: string, share?: Share): Promise<Page<AnnotationSet>>;
  /** The payload keys that any record of the object names, in the trash too. */
  payloadKeysOf(objectId: string): Promise<Set<string>>;
  /** Removes the records and index entries of a set in the trash. */
  purge(set: AnnotationSet): Promise<void>;

  addMark(mark: Mark): Promise<void>;
  removeMark(mark: Mark): Promise<void>;
  scanMarks(kind: Mark["kind"], made: Period, cursor?: string, share?: Share): Promise<Page<Mark>>;
}

/** Keys are ASCII. No payload's key is written twice. */
export interface PayloadStore {
  /** Throws `InvalidRequest`, with the remedy, if this store cannot protect a payload so. */
  requireSupport(encryption: Encryption): void;
  put(key: string, payload: { bytes: Buffer; md5: string }, encryption: Encryption): Promise<void>;
  get(key: string): Promise<Buffer | undefined>;
  delete(key: string): Promise<void>;
  /** In ascending order. */
  list(prefix: string, cursor?: string): Promise<Page<string>>;
}

export interface Backends {
  origin: Origin;
  records: Records;
  payloadStore: PayloadStore;
}

export const nameOf = ({ before, after }: Write): string => (after ?? before)?.name ?? "";

export async function* allOf<Item>(read: (cursor?: string) => Promise<Page<Item>>): AsyncGenerator<Item> {
  let cursor: string | undefined;
  do {
    const page = await read(cursor);
    yield* page.items;
    cursor = page.next;
  } while (cursor !== undefined);
}

/** One more than the limit, so that a set that somehow holds too many shows it. */
export const EVERY_NAME: NameRange = { prefix: "", limit: 1001 };

/** The range as inclusive bounds. "!" sorts before every character of a name, and U+10FFFF after. */
export function nameBounds({ prefix, after }: NameRange): [from: string, to: string] {
  return [after === undefined ? prefix : `${after}!`, `${prefix}\u{10ffff}`];
}

/** The set that a change sends to the trash, and its mark if it is dead. Both are committed with the change. */
export function displacement(
  { set: before }: SlotState,
  { set: after, departure }: Change,
): { trashed?: AnnotationSet; mark?: Mark } {
  if (!before || before.trashId || before.id === after?.id) return {};
  const trashed = { ...before, ...departure, trashId: before.id, carry: undefined, revision: newId() };
  return { trashed, mark: trashed.deadSince === undefined ? undefined : markOf(trashed, trashed.deadSince) };
}

/** Changes facts about a set. False if it has changed since it was read. */
export async function amendSet(records: Records, seen: AnnotationSet, facts: Partial<AnnotationSet>): Promise<boolean> {
  const change = await records.update(seen, [], ({ set }) =>
    set?.revision === seen.revision ? { set: { ...set, ...facts, revision: newId() }, writes: [] } : undefined,
  );
  return change !== undefined;
}
