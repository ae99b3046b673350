import type { Core } from "../core.js";
import type { ObjectRef } from "../http/target.js";
import { versionOf } from "../objects/origin.js";
import { type AnnotationSet, type Mark, objectIdOf } from "../records/model.js";
import { EVERY_NAME, type Page } from "../records/ports.js";
import { type Run, walk } from "./walk.js";

export const DEFAULT_GRACE_MS = 24 * 3600_000;
/** A payload that has been unnamed for this long will never be committed: see `requireFresh`. */
export const MIN_GRACE_MS = 15 * 60_000;

export interface SweepOptions extends Partial<Run> {
  graceMs: number;
}

export interface SweepReport {
  /** False if it stopped early. The next run goes on from there. */
  finished: boolean;
  marked: number;
  removedSets: number;
  removedPayloads: number;
  failures: number;
}

export interface ObjectPayloads {
  objectId: string;
  keys: string[];
}

/**
 * Removes garbage in two steps: a scan marks what looks dead, and once a mark is a grace period old the thing is judged
 * again and only then removed. A scan begins once in each grace period. Marks are looked at in every run.
 */
export async function sweep(core: Core, options: SweepOptions): Promise<SweepReport> {
  const { graceMs, now = Date.now(), shouldStop = () => false } = options;
  const { records } = core;
  const run = { now, shouldStop };
  const dueIfBefore = now - graceMs;
  const report = { marked: 0, removedSets: 0, removedPayloads: 0 };

  const visitMark = async (mark: Mark): Promise<void> => {
    if (mark.since <= dueIfBefore) await collect(core, mark, report);
  };
  const visitSet = async (set: AnnotationSet): Promise<void> => {
    if (await markIfOrphaned(core, set, now)) report.marked++;
  };
  const visitPayloads = async (found: ObjectPayloads): Promise<void> => {
    for (const key of await unnamedPayloads(core, found)) {
      await records.addMark({ kind: "payload", objectId: found.objectId, key, since: now });
      report.marked++;
    }
  };

  const outcomes = [
    await walk(core, { name: "marks", read: (cursor) => records.scanMarks(cursor), visit: visitMark }, run),
    ...(await Promise.all([
      walk(core, { name: "sets", read: (cursor) => records.scanSets(cursor), visit: visitSet, dueIfBefore }, run),
      walk(
        core,
        { name: "payloads", read: (cursor) => payloadsByObject(core, cursor), visit: visitPayloads, dueIfBefore },
        run,
      ),
    ])),
  ];
  const failures = outcomes.reduce((sum, outcome) => sum + outcome.failures, 0);
  return { ...report, failures, finished: outcomes.every(({ finished }) => finished) };
}

/** Starts the grace period early for an object that is said to have been deleted or overwritten. It is only a hint. */
export async function noticeChange(core: Core, object: ObjectRef): Promise<boolean> {
  const set = await core.records.getSet({ objectId: objectIdOf(object), version: versionOf(object) });
  return set !== undefined && markIfOrphaned(core, set, Date.now());
}

async function markIfOrphaned({ records, lifecycle }: Core, set: AnnotationSet, since: number): Promise<boolean> {
  if (!(await lifecycle.isOrphaned(set))) return false;
  await records.addMark({ kind: "set", set, since });
  return true;
}

export async function payloadsByObject(
  { payloadStore, payloads }: Core,
  cursor?: string,
): Promise<Page<ObjectPayloads>> {
  const prefix = await payloads.keyPrefix();
  const { items, next } = await payloadStore.list(prefix, cursor);
  const byObject = new Map<string, ObjectPayloads>();
  for (const key of items) {
    const objectId = /^([0-9a-f]+)\/[0-9a-f]+$/.exec(key.slice(prefix.length))?.[1];
    if (objectId === undefined) continue;
    const group = byObject.get(objectId) ?? { objectId, keys: [] };
    group.keys.push(key);
    byObject.set(objectId, group);
  }
  return { items: [...byObject.values()], next };
}

export async function unnamedPayloads({ records }: Core, { objectId, keys }: ObjectPayloads): Promise<string[]> {
  const named = await records.payloadKeysOf(objectId);
  return keys.filter((key) => !named.has(key));
}

type Removed = Pick<SweepReport, "removedSets" | "removedPayloads">;

/** The mark goes last, so that a crash leaves it to be collected again. */
async function collect(core: Core, mark: Mark, removed: Removed): Promise<void> {
  const { records, payloadStore, lifecycle } = core;
  switch (mark.kind) {
    case "payload":
      for (const key of await unnamedPayloads(core, { objectId: mark.objectId, keys: [mark.key] })) {
        await payloadStore.delete(key);
        removed.removedPayloads++;
      }
      break;
    case "set":
      if (!(await collectSet(core, mark.set, removed))) return;
      break;
    case "copy":
      // Its copier has died. Binding the object finishes the copy, if it was made.
      await lifecycle.bindIfPresent({ bucket: mark.copy.bucket, key: mark.copy.key });
      await records.removePendingCopy(mark.copy);
      break;
  }
  await records.removeMark(mark);
}

/** False if the set changed while it was being judged, in which case the mark is kept for the next run. */
async function collectSet(
  { records, payloadStore, lifecycle }: Core,
  marked: AnnotationSet,
  removed: Removed,
): Promise<boolean> {
  const inSlot = await records.getSet(marked);
  if (inSlot?.id === marked.id) {
    if (!(await lifecycle.isOrphaned(inSlot))) return (await records.getSet(marked))?.id === marked.id;
    if (!(await lifecycle.retire(inSlot))) return false;
  }
  const annotations = await records.listAnnotations(marked, EVERY_NAME);
  await records.purge(marked);
  removed.removedSets++;
  for (const { payload } of annotations) {
    if (typeof payload !== "string") continue;
    await payloadStore.delete(payload);
    removed.removedPayloads++;
  }
  return true;
}
