import { type EntryInIndex, entriesOf, type IndexEntry, type IndexRange } from "../../core/records/index-entries.js";
import { type Mark, markBounds, type Period } from "../../core/records/marks.js";
import {
  type Annotation,
  type AnnotationSet,
  FORMAT,
  MAX_ANNOTATIONS,
  type PendingCopy,
  type SetAddress,
  type Slot,
  type Traits,
} from "../../core/records/model.js";
import {
  type Change,
  type Decision,
  EVERY_NAME,
  type NameRange,
  nameBounds,
  type Page,
  type Records,
  type SlotState,
} from "../../core/records/ports.js";
import { type Share, WHOLE } from "../../core/records/shares.js";
import {
  annotationKey,
  copyKey,
  entryKey,
  fromAnnotationItem,
  fromJsonItem,
  fromSetItem,
  type Item,
  indexPartition,
  jsonItem,
  markKey,
  objectPartition,
  SORT,
  setKey,
  settingKey,
  shardsOf,
  traitsKey,
} from "./items.js";
import { readMarks } from "./marks.js";
import { backoff, type DynamoTable, type Range } from "./table.js";
import { stillHas, traitsTransaction, transactionFor } from "./transaction.js";

function allOfKind(objectId: string, sortPrefix: string): Range {
  return { pk: objectPartition(objectId), from: sortPrefix, to: `${sortPrefix}~` };
}

export class DynamoRecords implements Records {
  constructor(private readonly table: DynamoTable) {}

  location(): Promise<string> {
    return this.table.location();
  }

  async setsOf(objectId: string): Promise<AnnotationSet[]> {
    const sets: AnnotationSet[] = [];
    for await (const item of this.table.query(allOfKind(objectId, SORT.set))) sets.push(fromSetItem(item));
    return sets;
  }

  async getSet(slot: Slot): Promise<AnnotationSet | undefined> {
    const item = await this.table.get(setKey(slot));
    return item && fromSetItem(item);
  }

  async getAnnotation(set: SetAddress, name: string): Promise<Annotation | undefined> {
    const item = await this.table.get(annotationKey(set, name));
    return item && fromAnnotationItem(item);
  }

  async listAnnotations(set: SetAddress, range: NameRange): Promise<Annotation[]> {
    const [from, to] = nameBounds(range);
    const { pk, sk } = annotationKey(set, "");
    const annotations: Annotation[] = [];
    for await (const item of this.table.query({ pk, from: sk + from, to: sk + to }, range.limit)) {
      annotations.push(fromAnnotationItem(item));
    }
    return annotations;
  }

  async update(slot: Slot, names: readonly string[], decide: Decision, seen?: SlotState): Promise<Change | undefined> {
    const pause = backoff();
    for (let state = seen ?? (await this.getState(slot, names)); ; state = await this.getState(slot, names)) {
      const change = decide(state);
      if (!change) return undefined;
      if (await this.table.transact(transactionFor(this.table.name, slot, state, change))) return change;
      await pause();
    }
  }

  async getState(slot: Slot, names: readonly string[]): Promise<SlotState> {
    for (const pause = backoff(); ; await pause()) {
      const set = await this.getSet(slot);
      const found = set ? await Promise.all(names.map((name) => this.getAnnotation(set, name))) : [];
      // Refusing a full set commits nothing, so no condition would catch a stale read. Read the set again instead.
      const refusable = set && set.count >= MAX_ANNOTATIONS && found.includes(undefined);
      if (refusable && (await this.getSet(slot))?.countChanges !== set.countChanges) continue;
      return { set, annotations: new Map(found.flatMap((record) => (record ? [[record.name, record]] : []))) };
    }
  }

  async readIndex(range: IndexRange, limit: number): Promise<Page<IndexEntry>> {
    const shards = shardsOf(range);
    // Twice an even share, so that one round nearly always fills the page.
    const share = Math.ceil((2 * limit) / shards.length) + 4;
    const pages = await Promise.all(
      shards.map((shard) => this.table.queryPage({ ...range, pk: indexPartition(range, shard) }, share)),
    );
    // A shard with more to give may hold entries that sort before others' later ones. So stop where the first stopped.
    const horizon = pages.flatMap(({ last }) => last?.sk ?? []).sort()[0];
    const merged = pages
      .flatMap(({ items }) => items)
      .filter(({ sk }) => horizon === undefined || sk <= horizon)
      .sort((left, right) => (left.sk < right.sk ? -1 : 1));
    const items = merged.slice(0, limit).map((item) => fromJsonItem<IndexEntry>(item));
    return { items, next: merged.length > limit ? items.at(-1)?.position : horizon };
  }

  async getEntry(indexed: EntryInIndex): Promise<IndexEntry | undefined> {
    const item = await this.table.get(entryKey(indexed));
    return item && fromJsonItem<IndexEntry>(item);
  }

  async removeEntry(indexed: EntryInIndex): Promise<void> {
    const unchanged = stillHas("json", JSON.stringify(indexed.entry));
    await this.table.transact([{ Delete: { TableName: this.table.name, Key: entryKey(indexed), ...unchanged } }]);
  }

  async getTraits(objectId: string): Promise<Traits | undefined> {
    const item = await this.table.get(traitsKey(objectId));
    return item && fromJsonItem<Traits>(item);
  }

  async swapTraits(objectId: string, before: Traits | undefined, after: Traits | undefined): Promise<boolean> {
    if (await this.table.transact(traitsTransaction(this.table.name, objectId, before, after))) return true;
    // Two that met may both have been cancelled, and must not meet again.
    await backoff()();
    return false;
  }

  scanTraits(cursor?: string, share?: Share): Promise<Page<Traits>> {
    return this.scan(SORT.traits, fromJsonItem<Traits>, cursor, share);
  }

  async pendingCopies(objectId: string): Promise<PendingCopy[]> {
    const copies: PendingCopy[] = [];
    for await (const item of this.table.query(allOfKind(objectId, SORT.copy))) copies.push(fromJsonItem(item));
    return copies;
  }

  async addPendingCopy(copy: PendingCopy): Promise<void> {
    await this.table.put(jsonItem(copyKey(copy), copy));
  }

  removePendingCopy(copy: PendingCopy): Promise<void> {
    return this.table.delete(copyKey(copy));
  }

  async getSetting(name: string): Promise<string | undefined> {
    return (await this.table.get(settingKey(name)))?.json as string | undefined;
  }

  swapSetting(name: string, expected: string | undefined, json: string): Promise<boolean> {
    return this.table.put({ ...settingKey(name), fmt: FORMAT, json }, stillHas("json", expected));
  }

  removeSetting(name: string): Promise<void> {
    return this.table.delete(settingKey(name));
  }

  scanSets(cursor?: string, share?: Share): Promise<Page<AnnotationSet>> {
    return this.scan(SORT.set, fromSetItem, cursor, share);
  }

  async payloadKeysOf(objectId: string): Promise<Set<string>> {
    const keys = new Set<string>();
    for await (const { payloadKey } of this.table.query(allOfKind(objectId, SORT.annotation))) {
      if (typeof payloadKey === "string") keys.add(payloadKey);
    }
    return keys;
  }

  async purge(set: AnnotationSet): Promise<void> {
    const annotations = await this.listAnnotations(set, EVERY_NAME);
    // Entries first: only the records say where they are.
    await this.table.deleteAll(annotations.flatMap((annotation) => entriesOf(set, annotation).map(entryKey)));
    await this.table.deleteAll(annotations.map(({ name }) => annotationKey(set, name)));
  }

  async addMark(mark: Mark): Promise<void> {
    await this.table.put(jsonItem(markKey(mark), mark));
  }

  removeMark(mark: Mark): Promise<void> {
    return this.table.delete(markKey(mark));
  }

  scanMarks(kind: Mark["kind"], made: Period, cursor?: string, share: Share = WHOLE): Promise<Page<Mark>> {
    return readMarks(this.table, markBounds(kind, made), cursor, share);
  }

  private async scan<Value>(
    sortPrefix: string,
    read: (item: Item) => Value,
    cursor?: string,
    share = WHOLE,
  ): Promise<Page<Value>> {
    const { items, last } = await this.table.scanPage(sortPrefix, share, cursor && JSON.parse(cursor));
    return { items: items.map(read), next: last && JSON.stringify(last) };
  }
}
