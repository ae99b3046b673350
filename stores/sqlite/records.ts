import { digestOf } from "../../core/common/ids.js";
import {
  type EntryChanges,
  type EntryInIndex,
  entryChanges,
  type IndexEntry,
  type IndexRange,
  traitChanges,
} from "../../core/records/index-entries.js";
import { type Mark, markBounds, markFrom, markId, type Period } from "../../core/records/marks.js";
import {
  type Annotation,
  type AnnotationSet,
  type PendingCopy,
  type SetAddress,
  type Slot,
  slotName,
  type Traits,
  type Write,
} from "../../core/records/model.js";
import {
  type Change,
  type Decision,
  displacement,
  EVERY_NAME,
  type NameRange,
  nameBounds,
  nameOf,
  type Page,
  type Records,
  type SlotState,
} from "../../core/records/ports.js";
import { idRange, isInShare, type Share, WHOLE } from "../../core/records/shares.js";
import { blob, type Database, type JsonRow, pageOf } from "./database.js";
import { LookUps } from "./look-ups.js";

const SCAN_PAGE_ROWS = 200;
const SELECT_ANNOTATIONS = "SELECT json, payload_key, payload FROM annotations WHERE object_id = ? AND set_id = ?";
const SELECT_ANNOTATION = `${SELECT_ANNOTATIONS} AND name = ?`;
const COUNTED_SET = "'[' || count || ',' || json || ']' AS json";
const SELECT_SETS = `SELECT ${COUNTED_SET} FROM sets WHERE object_id = ?`;
const SELECT_SET = `${SELECT_SETS} AND version = ?`;
const OF_ENTRY = "FROM index_entries WHERE bucket = ? AND name = ? AND field = ? AND position = ?";

type CountedSet = [count: number, set: AnnotationSet & { turnover?: number }];
type AnnotationRow = JsonRow & { payload_key: string | null; payload: Buffer | ArrayBuffer };

const parsed = <Value>({ json }: JsonRow): Value => JSON.parse(json);
/** Each Get comes by here, so the parsed object is not copied. */
function withCount([count, set]: CountedSet): AnnotationSet {
  set.countChanges = set.turnover;
  set.turnover = undefined;
  set.count = count;
  return set;
}

const toSet = (row: JsonRow): AnnotationSet => withCount(parsed<CountedSet>(row));
const toAnnotation = (row: AnnotationRow): Annotation =>
  Object.assign(parsed<Annotation>(row), { payload: row.payload_key ?? blob(row.payload) });

export class SqliteRecords implements Records {
  private readonly sets: LookUps<CountedSet>;

  constructor(private readonly db: Database) {
    this.sets = new LookUps(db, `SELECT ${COUNTED_SET} FROM sets WHERE object_id = column1 AND version = column2`);
  }

  async location(): Promise<undefined> {
    return undefined;
  }

  setsOf(objectId: string): Promise<AnnotationSet[]> {
    return this.db.read(() => this.db.allJson<CountedSet>(SELECT_SETS, objectId).map(withCount));
  }

  getSet(slot: Slot): Promise<AnnotationSet | undefined> {
    return this.sets.read(slot.objectId, slotName(slot), (counted) => counted && withCount(counted));
  }

  getAnnotation(set: SetAddress, name: string): Promise<Annotation | undefined> {
    return this.db.read(() => this.readAnnotation(set, name));
  }

  /** Under the write lock, which keeps other processes out too. */
  getState(slot: Slot, names: readonly string[]): Promise<SlotState> {
    return this.db.write(() => this.readState(slot, names));
  }

  listAnnotations({ objectId, id }: SetAddress, range: NameRange): Promise<Annotation[]> {
    const sql = `${SELECT_ANNOTATIONS} AND name BETWEEN ? AND ? ORDER BY name LIMIT ?`;
    return this.db.read(() =>
      this.db.all<AnnotationRow>(sql, objectId, id, ...nameBounds(range), range.limit).map(toAnnotation),
    );
  }

  /** Decides under the write lock, so it never needs to ask twice. */
  update(slot: Slot, names: readonly string[], decide: Decision): Promise<Change | undefined> {
    return this.db.write(() => {
      const state = this.readState(slot, names);
      const { set } = state;
      const change = decide(state);
      if (!change) return undefined;

      const { trashed, mark } = displacement(state, change);
      if (trashed) this.saveSet(trashed);
      if (mark) this.saveMark(mark);
      if (!change.set) {
        this.db.run("DELETE FROM sets WHERE object_id = ? AND version = ?", slot.objectId, slotName(slot));
        return change;
      }
      const { id, count, revision } = change.set;
      if (count !== set?.count || revision !== set.revision) {
        const countChanges = set?.id === id ? (set.countChanges ?? 0) + Math.abs(count - set.count) : 0;
        this.saveSet({ ...change.set, countChanges });
      }
      for (const write of change.writes) this.apply(change.set, write);
      return change;
    });
  }

  async readIndex({ bucket, name, field, from, to }: IndexRange, limit: number): Promise<Page<IndexEntry>> {
    const sql = `SELECT json FROM index_entries WHERE bucket = ? AND name = ? AND field = ?
                 AND position BETWEEN ? AND ? ORDER BY position LIMIT ?`;
    const entries = await this.db.read(() => this.db.allJson<IndexEntry>(sql, bucket, name, field, from, to, limit));
    entries.sort((left, right) => (left.position < right.position ? -1 : 1));
    return pageOf(entries, limit, ({ position }) => position);
  }

  async getEntry({ bucket, name, field, entry }: EntryInIndex): Promise<IndexEntry | undefined> {
    return this.db.getJson<IndexEntry>(`SELECT json ${OF_ENTRY}`, bucket, name, field, entry.position);
  }

  async removeEntry({ bucket, name, field, entry }: EntryInIndex): Promise<void> {
    await this.db.commit(`DELETE ${OF_ENTRY} AND json = ?`, bucket, name, field, entry.position, JSON.stringify(entry));
  }

  async getTraits(objectId: string): Promise<Traits | undefined> {
    return this.readTraits(objectId);
  }

  swapTraits(objectId: string, before: Traits | undefined, after: Traits | undefined): Promise<boolean> {
    return this.db.write(() => {
      if (this.readTraits(objectId)?.revision !== before?.revision) return false;
      if (after) this.db.run("INSERT OR REPLACE INTO traits VALUES (?, ?)", objectId, JSON.stringify(after));
      else this.db.run("DELETE FROM traits WHERE object_id = ?", objectId);
      this.changeEntries(traitChanges(before, after));
      return true;
    });
  }

  async scanTraits(cursor?: string, share: Share = WHOLE): Promise<Page<Traits>> {
    const { from, to } = idRange(share);
    const sql = "SELECT json FROM traits WHERE object_id > ? AND object_id < ? ORDER BY object_id LIMIT ?";
    const traits = this.db.all<JsonRow>(sql, cursor ?? from, to, SCAN_PAGE_ROWS).map(parsed<Traits>);
    return pageOf(traits, SCAN_PAGE_ROWS, ({ objectId }) => objectId);
  }

  pendingCopies(objectId: string): Promise<PendingCopy[]> {
    const sql = "SELECT json FROM pending_copies WHERE object_id = ?";
    return this.db.read(() => this.db.allJson<PendingCopy>(sql, objectId));
  }

  async addPendingCopy(copy: PendingCopy): Promise<void> {
    await this.db.commit("INSERT INTO pending_copies VALUES (?, ?, ?)", copy.objectId, copy.id, JSON.stringify(copy));
  }

  async removePendingCopy({ objectId, id }: PendingCopy): Promise<void> {
    await this.db.commit("DELETE FROM pending_copies WHERE object_id = ? AND id = ?", objectId, id);
  }

  getSetting(name: string): Promise<string | undefined> {
    const lookUp = (): string | undefined => this.db.get<JsonRow>("SELECT json FROM notes WHERE name = ?", name)?.json;
    return this.db.read(() => this.db.shared(name, lookUp));
  }

  async swapSetting(name: string, expected: string | undefined, text: string): Promise<boolean> {
    const changed =
      expected === undefined
        ? this.db.commit("INSERT OR IGNORE INTO notes VALUES (?, ?)", name, text)
        : this.db.commit("UPDATE notes SET json = ? WHERE name = ? AND json = ?", text, name, expected);
    return (await changed) > 0;
  }

  async removeSetting(name: string): Promise<void> {
    await this.db.commit("DELETE FROM notes WHERE name = ?", name);
  }

  async scanSets(cursor?: string, share: Share = WHOLE): Promise<Page<AnnotationSet>> {
    const { from, to } = idRange(share);
    const sql = `SELECT ${COUNTED_SET} FROM sets WHERE (object_id, version) > (?, ?) AND object_id < ?
                 ORDER BY object_id, version LIMIT ?`;
    const sets = this.db
      .all<JsonRow>(sql, ...(cursor ? JSON.parse(cursor) : [from, ""]), to, SCAN_PAGE_ROWS)
      .map(toSet);
    return pageOf(sets, SCAN_PAGE_ROWS, (set) => JSON.stringify([set.objectId, slotName(set)]));
  }

  async payloadKeysOf(objectId: string): Promise<Set<string>> {
    const sql = "SELECT payload_key FROM annotations WHERE object_id = ? AND payload_key IS NOT NULL";
    return new Set(this.db.all<{ payload_key: string }>(sql, objectId).map((row) => row.payload_key));
  }

  async purge(set: AnnotationSet): Promise<void> {
    const annotations = await this.listAnnotations(set, EVERY_NAME);
    await this.db.write(() => {
      for (const before of annotations) this.apply(set, { before, after: undefined });
    });
  }

  async addMark(mark: Mark): Promise<void> {
    await this.db.write(() => this.saveMark(mark));
  }

  async removeMark(mark: Mark): Promise<void> {
    await this.db.commit("DELETE FROM marks WHERE id = ?", markId(mark));
  }

  async scanMarks(kind: Mark["kind"], made: Period, cursor?: string, share: Share = WHOLE): Promise<Page<Mark>> {
    const [from, to] = markBounds(kind, made);
    const sql = "SELECT id, json FROM marks WHERE id > ? AND id <= ? ORDER BY id LIMIT ?";
    const rows = this.db.all<JsonRow & { id: string }>(sql, cursor ?? from, to, SCAN_PAGE_ROWS);
    const items = rows.filter(({ id }) => isInShare(digestOf(id), share)).map(({ id, json }) => markFrom(id, json));
    return { items, next: pageOf(rows, SCAN_PAGE_ROWS, ({ id }) => id).next };
  }

  private saveMark(mark: Mark): void {
    this.db.run("INSERT OR REPLACE INTO marks VALUES (?, ?)", markId(mark), JSON.stringify(mark));
  }

  private saveSet({ count, countChanges: turnover, ...rest }: AnnotationSet): void {
    const json = JSON.stringify({ ...rest, turnover });
    this.db.run("INSERT OR REPLACE INTO sets VALUES (?, ?, ?, ?)", rest.objectId, slotName(rest), count, json);
  }

  private readState(slot: Slot, names: readonly string[]): SlotState {
    const set = this.readSet(slot);
    const found = set ? names.flatMap((name) => this.readAnnotation(set, name) ?? []) : [];
    return { set, annotations: new Map(found.map((annotation) => [annotation.name, annotation])) };
  }

  private readSet(slot: Slot): AnnotationSet | undefined {
    const counted = this.db.getJson<CountedSet>(SELECT_SET, slot.objectId, slotName(slot));
    return counted && withCount(counted);
  }

  private readAnnotation({ objectId, id }: SetAddress, name: string): Annotation | undefined {
    const row = this.db.get<AnnotationRow>(SELECT_ANNOTATION, objectId, id, name);
    return row && toAnnotation(row);
  }

  private readTraits(objectId: string): Traits | undefined {
    return this.db.getJson<Traits>("SELECT json FROM traits WHERE object_id = ?", objectId);
  }

  private apply(set: AnnotationSet, write: Write): void {
    const address = [set.objectId, set.id, nameOf(write)];
    if (write.after) {
      const { payload, ...rest } = write.after;
      const keyAndBytes = typeof payload === "string" ? [payload, null] : [null, payload];
      const sql = `INSERT INTO annotations VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
                   SET json = excluded.json, payload_key = excluded.payload_key, payload = excluded.payload`;
      this.db.run(sql, ...address, JSON.stringify(rest), ...keyAndBytes);
    } else {
      this.db.run("DELETE FROM annotations WHERE object_id = ? AND set_id = ? AND name = ?", ...address);
    }
    this.changeEntries(entryChanges(set, write));
  }

  private changeEntries({ put, remove }: EntryChanges): void {
    for (const { bucket, name, field, entry } of remove) {
      this.db.run(`DELETE ${OF_ENTRY}`, bucket, name, field, entry.position);
    }
    for (const { bucket, name, field, entry } of put) {
      const sql = "INSERT OR REPLACE INTO index_entries VALUES (?, ?, ?, ?, ?)";
      this.db.run(sql, bucket, name, field, entry.position, JSON.stringify(entry));
    }
  }
}
