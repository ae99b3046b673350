// The only code that destroys annotations or deletes payloads. Its callers have just asked the judge.
import pMap from "p-map";
import { newId } from "../common/ids.js";
import type { Core } from "../core.js";
import type { Annotation, AnnotationSet } from "../records/model.js";
import { EVERY_NAME } from "../records/ports.js";
import type { Ownership } from "./ownership.js";

const PAYLOADS_AT_ONCE = 8;

export interface Warrant {
  /** The judge's reason. */
  reason: string;
  /** `sweep`, or the caller who asked for a purge. */
  by: string;
  ownership: Ownership;
  /** Only the annotations whose name begins with one of these. By default, the whole set. */
  namePrefixes?: readonly string[];
}

export interface Destroyed {
  annotations: number;
  payloads: number;
}

/** Undefined if the set has changed since it was judged, in which case nothing has been done. */
export async function destroy(core: Core, judged: AnnotationSet, warrant: Warrant): Promise<Destroyed | undefined> {
  const { namePrefixes = [""], reason, by, ownership } = warrant;
  const gone = await (namePrefixes.includes("") ? eraseSet(core, judged) : eraseNames(core, judged, namePrefixes));
  if (!gone) return undefined;
  const { bucket, key, version: versionId } = judged;
  if (gone.length > 0)
    core.logDestruction({ what: "annotations", bucket, key, versionId, count: gone.length, reason, by });
  // If this is cut short, the payloads are left unnamed, and the sweep finds them.
  const keys = gone.flatMap(({ payload }) => (typeof payload === "string" ? payload : []));
  return { annotations: gone.length, payloads: await deletePayloads(core, keys, ownership) };
}

/** For payloads that no record names. */
export async function deletePayloads(core: Core, keys: string[], { prefixes }: Ownership): Promise<number> {
  const ours = keys.filter((key) => prefixes.some((prefix) => key.startsWith(prefix)));
  if (ours.length > 0) core.logDestruction({ what: "payloads", keys: ours });
  await pMap(ours, (key) => core.payloadStore.delete(key), { concurrency: PAYLOADS_AT_ONCE });
  return ours.length;
}

/** The decision is committed first, so that a crash cannot leave part of a set to pass for the whole. */
async function eraseSet({ records }: Core, judged: AnnotationSet): Promise<Annotation[] | undefined> {
  const decided =
    judged.erasing ||
    (await records.update(judged, [], ({ set }) => {
      if (set?.revision !== judged.revision || set.count > judged.count) return undefined;
      return set.trashId
        ? { set: { ...set, erasing: true, revision: newId() }, writes: [] }
        : { set: undefined, departure: { erasing: true }, writes: [] };
    }));
  if (!decided) return undefined;

  const trashed = { ...judged, trashId: judged.id };
  const annotations = await records.listAnnotations(trashed, EVERY_NAME);
  await records.purge(trashed);
  await records.update(trashed, [], ({ set }) => set && { set: undefined, writes: [] });
  return annotations;
}

async function eraseNames(core: Core, judged: AnnotationSet, prefixes: readonly string[]): Promise<Annotation[]> {
  const gone: Annotation[] = [];
  for (const annotation of await core.records.listAnnotations(judged, EVERY_NAME)) {
    const isNamed = prefixes.some((prefix) => annotation.name.startsWith(prefix));
    if (isNamed && (await removeRecord(core, judged, annotation))) gone.push(annotation);
  }
  return gone;
}

/** Takes one record out of a set that no client sees. False if either has changed since it was read. */
export async function removeRecord({ records }: Core, judged: AnnotationSet, before: Annotation): Promise<boolean> {
  const change = await records.update(judged, [before.name], ({ set, annotations }) =>
    set?.revision === judged.revision && annotations.get(before.name)?.revision === before.revision
      ? { set: { ...set, count: set.count - 1 }, writes: [{ before, after: undefined }] }
      : undefined,
  );
  return change !== undefined;
}
