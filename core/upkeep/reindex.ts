import { isDeepStrictEqual } from "node:util";
import { newId } from "../common/ids.js";
import type { Core } from "../core.js";
import type { Annotation, AnnotationSet, Fields } from "../records/model.js";
import { EVERY_NAME } from "../records/ports.js";
import { type Outcome, walk } from "./walk.js";

export interface ReindexOptions {
  shouldStop?: () => boolean;
  /** Does nothing if every declared index is complete already. */
  onlyIfIncomplete?: boolean;
  onProgress?: (report: Pick<ReindexReport, "objects" | "updated">) => void;
}

export interface ReindexReport extends Outcome {
  objects: number;
  updated: number;
}

/** Brings the index into line with what is declared, beside live writes. A run that stops is resumed by the next. */
export async function reindex(core: Core, options: ReindexOptions = {}): Promise<ReindexReport> {
  const { shouldStop = () => false, onlyIfIncomplete, onProgress } = options;
  const states = await core.indexes.states();
  const counts = { objects: 0, updated: 0 };
  if (onlyIfIncomplete && states.every(({ complete }) => complete)) return { ...counts, finished: true, failures: 0 };

  const visit = async (set: AnnotationSet): Promise<void> => {
    for (const annotation of await core.records.listAnnotations(set, EVERY_NAME)) {
      if (await reindexOne(core, set, annotation)) counts.updated++;
    }
    counts.objects++;
    onProgress?.(counts);
  };
  const epochs = states.map(({ epoch }) => epoch);
  const outcome = await walk(
    core,
    { name: "index", purpose: epochs.join(), read: (cursor) => core.records.scanSets(cursor), visit },
    { now: Date.now(), shouldStop },
  );
  if (outcome.finished && outcome.failures === 0) await core.indexes.markComplete(epochs);
  return { ...counts, ...outcome };
}

async function reindexOne(
  { indexes, payloads, records }: Core,
  set: AnnotationSet,
  seen: Annotation,
): Promise<boolean> {
  let before = seen;
  let fields: Fields | undefined;
  if (indexes.declared.has(seen.name)) {
    const loaded = await payloads.load(set, seen);
    if (!loaded) return false;
    before = loaded.annotation;
    fields = await indexes.fieldsOf(seen.name, loaded.bytes);
  }
  if (isDeepStrictEqual(before.fields, fields)) return false;

  const after = { ...before, fields, revision: newId() };
  const change = await records.update(set, [before.name], (state) =>
    // A live write that came first has indexed itself.
    state.set?.id === set.id && state.annotations.get(before.name)?.revision === before.revision
      ? { set: state.set, writes: [{ before, after }] }
      : undefined,
  );
  return change !== undefined;
}
