import pMap from "p-map";
import { DamagedPayload } from "../annotations/payloads.js";
import { newId } from "../common/ids.js";
import type { Core } from "../core.js";
import type { Annotation, AnnotationSet } from "../records/model.js";
import { allOf, EVERY_NAME } from "../records/ports.js";
import { payloadsByObject, unnamedPayloads } from "./sweep.js";

const OBJECTS_AT_ONCE = 4;
const PAYLOADS_AT_ONCE = 8;

export interface Problem {
  kind: "wrong-count" | "missing-payload" | "altered-payload";
  bucket: string;
  key: string;
  versionId: string;
  name?: string;
  detail: string;
  repaired: boolean;
}

export interface CheckReport {
  objects: number;
  annotations: number;
  /** Replaced, deleted or never committed. They are no fault: the sweep takes them. */
  payloadsAwaitingSweep: number;
  problems: Problem[];
}

/** Reads every record and payload, beside live writes. Repair mends counts, and never removes anything. */
export async function check(core: Core, { repair = false } = {}): Promise<CheckReport> {
  const report: CheckReport = { objects: 0, annotations: 0, payloadsAwaitingSweep: 0, problems: [] };

  const checkSet = async (set: AnnotationSet): Promise<void> => {
    const annotations = await core.records.listAnnotations(set, EVERY_NAME);
    const faults = await pMap(annotations, (annotation) => payloadFault(core, set, annotation), {
      concurrency: PAYLOADS_AT_ONCE,
    });
    if (annotations.length !== set.count) faults.push(await countFault(core, set, repair));
    report.objects++;
    report.annotations += annotations.length;
    for (const fault of faults) {
      if (fault) report.problems.push({ bucket: set.bucket, key: set.key, versionId: set.version, ...fault });
    }
  };
  await pMap(
    allOf((cursor) => core.records.scanSets(cursor)),
    checkSet,
    { concurrency: OBJECTS_AT_ONCE },
  );

  for await (const found of allOf((cursor) => payloadsByObject(core, cursor))) {
    report.payloadsAwaitingSweep += (await unnamedPayloads(core, found)).length;
  }
  return report;
}

type Fault = Pick<Problem, "kind" | "name" | "detail" | "repaired">;

async function payloadFault(
  { payloads }: Core,
  set: AnnotationSet,
  annotation: Annotation,
): Promise<Fault | undefined> {
  try {
    await payloads.load(set, annotation);
    return undefined;
  } catch (error) {
    if (!(error instanceof DamagedPayload)) throw error;
    const lost = typeof annotation.payload === "string" ? annotation.payload : "the record";
    const detail = `Restore ${lost} from a backup, or put or delete the annotation.`;
    return { kind: `${error.fault}-payload`, name: annotation.name, detail, repaired: false };
  }
}

/** A count and a listing are not read in one instant, so they are compared only if no name came or went meanwhile. */
async function countFault({ records }: Core, suspect: AnnotationSet, repair: boolean): Promise<Fault | undefined> {
  const seen = await records.getSet(suspect);
  const present = await records.listAnnotations(suspect, EVERY_NAME);
  const { id, countChanges } = (await records.getSet(suspect)) ?? {};
  const steady = seen?.id === suspect.id && id === suspect.id && countChanges === seen.countChanges;
  if (!steady || seen.count === present.length) return undefined;

  // Subtract the error rather than set the count, so that creates and deletes made meanwhile still count.
  const error = seen.count - present.length;
  const change =
    repair &&
    (await records.update(seen, [], ({ set }) =>
      set?.revision === seen.revision
        ? { set: { ...set, count: set.count - error, revision: newId() }, writes: [] }
        : undefined,
    ));
  const detail = `The count says ${seen.count}, and there are ${present.length} records.`;
  return { kind: "wrong-count", detail, repaired: Boolean(change) };
}
