import pMap from "p-map";
import type { WriteTarget } from "../annotations/annotations.js";
import type { Binding } from "../annotations/binder.js";
import { DamagedPayload } from "../annotations/payloads.js";
import { hasSameContent } from "../annotations/verdicts.js";
import { compareUtf8 } from "../common/encoding.js";
import type { Core } from "../core.js";
import { S3Error } from "../http/errors.js";
import type { ObjectRef } from "../http/target.js";
import { cannotBeAnnotated, type Parent, type PayerAndOwner } from "../objects/origin.js";
import { type Annotation, type AnnotationSet, type Cause, MAX_ANNOTATIONS, objectIdOf } from "../records/model.js";
import { EVERY_NAME } from "../records/ports.js";
import { removeRecord } from "./destroy.js";
import { unseenSets } from "./trash.js";

const NAMES_AT_ONCE = 4;

export interface Restoration {
  target: ObjectRef;
  /** The target's own key, unless the object has moved. */
  source: ObjectRef;
  match: "content" | "key";
  dryRun: boolean;
  /** The names that the caller may restore from the source to the target. */
  namePrefixes: readonly string[];
  payerAndOwner: PayerAndOwner;
  cause: Cause;
  /** Throws if the parent may not be written to. */
  checkParent(parent: Parent): void;
  /** Asked before each annotation. What is left is for another call. */
  shouldStop(): boolean;
}

export interface Restored {
  key: string;
  restored: string[];
  /** Annotations that were left because the object has a live one of the name, with another payload. */
  shadowed: number;
  /** Annotations that were left because they were made for other content. */
  otherContent: number;
  failed: { name?: string; code: string; message: string }[];
  /** False if it was told to stop. */
  finished: boolean;
}

interface Candidate {
  set: AnnotationSet;
  annotation: Annotation;
}

/** Gives one current object, name by name, the latest annotation that has left it and that it lacks. */
export async function restoreObject(core: Core, job: Restoration): Promise<Restored> {
  const result: Restored = {
    key: job.target.key,
    restored: [],
    shadowed: 0,
    otherContent: 0,
    failed: [],
    finished: true,
  };
  const noting = (name?: string) => (error: unknown) => {
    // A failure that may pass fails the whole call, which is safe to repeat.
    if (!(error instanceof S3Error && (error.status < 500 || error instanceof DamagedPayload))) throw error;
    result.failed.push({ name, code: error.code, message: error.message });
  };
  const plan = await planFor(core, job).catch(noting());
  if (!plan) return result;
  const { parent, live, latest, otherNames } = plan;
  result.otherContent = [...otherNames].filter((name) => !latest.has(name) && !live.has(name)).length;

  let room = MAX_ANNOTATIONS - live.size;
  const restoreName = async ([name, candidate]: [string, Candidate]): Promise<void> => {
    const present = live.get(name);
    if (present && present.etag !== candidate.annotation.etag) {
      result.shadowed++;
      return;
    }
    if (!present) {
      result.finished &&= job.dryRun || !job.shouldStop();
      if (!result.finished) return;
      job.checkParent(parent);
      core.payloadStore.requireSupport(parent.encryption);
      if (room-- <= 0) throw new S3Error("AnnotationLimitExceeded");
      if (!job.dryRun && !(await put(core, job, parent, candidate))) return;
      result.restored.push(name);
    }
    if (!job.dryRun) await forget(core, job, candidate);
  };
  await pMap(latest, (entry) => restoreName(entry).catch(noting(entry[0])), { concurrency: NAMES_AT_ONCE });
  result.restored.sort(compareUtf8);
  return result;
}

const isInPlace = ({ source, target }: Restoration): boolean =>
  source.bucket === target.bucket && source.key === target.key;

interface Plan {
  parent: Parent;
  live: Map<string, Annotation>;
  latest: Map<string, Candidate>;
  /** The names in sets that were made for other content. */
  otherNames: Set<string>;
}

async function planFor(core: Core, job: Restoration): Promise<Plan | undefined> {
  const { records } = core;
  const sets = (await records.setsOf(objectIdOf(job.source))).filter(({ count, erasing }) => count > 0 && !erasing);
  if (sets.length === 0) return undefined;
  let binding: Binding;
  try {
    binding = await core.binder.bind(job.target, job.payerAndOwner);
  } catch (error) {
    // Deleted since it was listed, or under SSE-C.
    if (cannotBeAnnotated(error)) return undefined;
    throw error;
  }
  // A key that was copied without its annotations may still have them, so there a live set counts too.
  const sources = isInPlace(job) ? await unseenSets(core, sets, binding, { askAboutAll: job.match === "key" }) : sets;
  if (sources.length === 0) return undefined;

  const { parent } = binding;
  const present = binding.set ? await records.listAnnotations(binding.set, EVERY_NAME) : [];
  const live = new Map(present.map((annotation) => [annotation.name, annotation]));
  const plan: Plan = { parent, live, latest: new Map(), otherNames: new Set() };
  for (const set of sources) {
    const fits = job.match === "key" || hasSameContent(set, parent);
    for (const annotation of await records.listAnnotations(set, EVERY_NAME)) {
      const { name, lastModified } = annotation;
      if (!job.namePrefixes.some((prefix) => name.startsWith(prefix))) continue;
      const isLatest = lastModified > (plan.latest.get(name)?.annotation.lastModified ?? -1);
      if (!fits) plan.otherNames.add(name);
      else if (isLatest) plan.latest.set(name, { set, annotation });
    }
  }
  return plan;
}

class NoLongerWanted extends Error {}

/** False if a client has written the name, or replaced the object, meanwhile. */
async function put(core: Core, job: Restoration, planned: Parent, { set, annotation }: Candidate): Promise<boolean> {
  const loaded = await core.payloads.load(set, annotation);
  if (!loaded) return false;
  const target: WriteTarget = {
    object: job.target,
    payerAndOwner: job.payerAndOwner,
    name: annotation.name,
    cause: job.cause,
    checkParent(parent) {
      if (parent.etag !== planned.etag) throw new NoLongerWanted();
      job.checkParent(parent);
    },
    checkAnnotation(current) {
      if (current) throw new NoLongerWanted();
    },
  };
  try {
    const { etag: md5, checksum } = loaded.annotation;
    await core.annotations.put(target, { bytes: loaded.bytes, md5, checksum });
    return true;
  } catch (error) {
    if (error instanceof NoLongerWanted) return false;
    throw error;
  }
}

/** What is back on an object leaves the trash, so that a later restore cannot undo a client's delete of it. */
async function forget(core: Core, job: Restoration, { set, annotation }: Candidate): Promise<void> {
  if (!set.trashId && !isInPlace(job)) return;
  if (await removeRecord(core, set, annotation)) return;
  // Our own put has sent a hidden set from its slot to the trash.
  const trashed = set.trashId ? undefined : await core.records.getSet({ ...set, trashId: set.id });
  if (trashed) await removeRecord(core, trashed, annotation);
}
