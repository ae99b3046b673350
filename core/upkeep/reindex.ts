import type { Core } from "../core.js";
import { hasCode } from "../http/errors.js";
import type { ObjectRef } from "../http/target.js";
import { listBucketNames, listObjects } from "../objects/listing.js";
import { OWN_CALL } from "../objects/origin.js";
import type { AnnotationSet } from "../records/model.js";
import { EVERY_NAME, type Page } from "../records/ports.js";
import { type IndexState, isLive } from "../search/index-states.js";
import { isTrait } from "../search/subjects.js";
import { type Outcome, type Run, type Walk, walk } from "./walk.js";

const KEYS_PER_PAGE = 500;

export interface ReindexOptions {
  shouldStop?: () => boolean;
  /** Leaves alone the indexes that are complete. */
  onlyIfIncomplete?: boolean;
  /** Whose tags and metadata to read. By default every bucket that the origin lists. */
  buckets?: readonly string[];
  /** For a bucket that the origin has and the endpoint does not serve. */
  skips?: (bucket: string) => boolean;
  onProgress?: (report: Counts) => void;
}

interface Counts {
  objects: number;
  updated: number;
}

export type ReindexReport = Counts & Outcome;

/** One walk, and what is known once it has seen everything. */
interface Pass {
  run(run: Run): Promise<Outcome>;
  vouch(): Promise<void>;
}

type Tally = (objects: number, updated: number) => void;

const isDone = ({ stage }: IndexState): boolean => stage === "complete";
const ofTraits = (states: IndexState[]): IndexState[] => states.filter(({ name }) => isTrait(name));
/** Progress is resumed only for the very same indexes. */
const purposeOf = (states: IndexState[]): string => states.map(({ epoch }) => epoch).join();

/** Brings the indexes into line with what is declared, beside live writes. A run that stops is resumed by the next. */
export async function reindex(core: Core, options: ReindexOptions = {}): Promise<ReindexReport> {
  const { shouldStop = () => false, onlyIfIncomplete = false, onProgress } = options;
  const report: ReindexReport = { objects: 0, updated: 0, finished: true, failures: 0 };
  const tally: Tally = (objects, updated) => {
    report.objects += objects;
    report.updated += updated;
    onProgress?.(report);
  };

  const states = await core.indexes.states();
  const ofAnnotations = states.filter(({ name }) => !isTrait(name));
  const passes = onlyIfIncomplete && ofAnnotations.every(isDone) ? [] : [annotationPass(core, ofAnnotations, tally)];
  const traits = ofTraits(states);
  const buckets = traits.some(isLive) ? await bucketsToRead(core, options) : [];
  for (const bucket of buckets ?? []) {
    const inBucket = ofTraits(await core.indexes.statesIn(bucket));
    if (!onlyIfIncomplete || !inBucket.every(isDone)) passes.push(bucketPass(core, bucket, inBucket, tally));
  }
  if (!buckets) report.failures++;
  if (onlyIfIncomplete ? !traits.every(isLive) : traits.length > 0) passes.push(leftoverPass(core, traits, tally));

  if (passes.length > 0) await core.indexes.outlastLeases();
  for (const pass of passes) {
    const { finished, failures } = await pass.run({ now: Date.now(), shouldStop });
    if (finished && failures === 0) await pass.vouch();
    report.finished &&= finished;
    report.failures += failures;
  }
  return report;
}

/** A bucket that was made just now has nothing to backfill. Creating one that exists succeeds too, so it is listed. */
export async function vouchForEmptyBucket(core: Core, bucket: string): Promise<void> {
  try {
    if (![...(await core.indexes.declared()).keys()].some(isTrait)) return;
    const states = ofTraits(await core.indexes.statesIn(bucket));
    // Another server may not have heard of a new index yet, and write without it.
    if (!ofTraits(await core.indexes.states()).every(isDone)) await core.indexes.outlastLeases();
    const { items } = await listObjects(core.origin, { bucket, prefix: "", limit: 1 }, OWN_CALL);
    if (items.length === 0) await core.indexes.markCompleteIn(bucket, states);
  } catch (error) {
    core.warn("The new bucket's tags and metadata are left to the backfill.", error);
  }
}

async function bucketsToRead(core: Core, { buckets, skips }: ReindexOptions): Promise<readonly string[] | undefined> {
  try {
    return buckets ?? (await listBucketNames(core.origin)).filter((bucket) => !skips?.(bucket));
  } catch (error) {
    core.warn("The origin does not list its buckets. Index each one with sidenote reindex --bucket.", error);
    return undefined;
  }
}

function passOver<Item>(core: Core, pass: Walk<Item>, vouch: () => Promise<void>): Pass {
  return { run: (run) => walk(core, pass, run), vouch };
}

function annotationPass(core: Core, states: IndexState[], tally: Tally): Pass {
  const { records, payloads, indexes } = core;
  const visit = async (set: AnnotationSet): Promise<void> => {
    for (const annotation of await records.listAnnotations(set, EVERY_NAME)) {
      if (await payloads.updateFields(set, annotation)) tally(0, 1);
    }
    tally(1, 0);
  };
  const read = (cursor?: string): Promise<Page<AnnotationSet>> => records.scanSets(cursor);
  return passOver(core, { name: "index", purpose: purposeOf(states), read, visit }, () => indexes.markComplete(states));
}

function bucketPass(core: Core, bucket: string, states: IndexState[], tally: Tally): Pass {
  const read = async (after?: string): Promise<Page<string>> => {
    const { items, hasMore } = await listObjects(
      core.origin,
      { bucket, prefix: "", after, limit: KEYS_PER_PAGE },
      OWN_CALL,
    );
    return { items: items.map(({ key }) => key), next: hasMore ? items.at(-1)?.key : undefined };
  };
  const visit = async (key: string): Promise<void> => tally(1, Number(await core.traits.refresh({ bucket, key })));
  const { run, vouch } = passOver(
    core,
    { name: `traits:${bucket}`, purpose: purposeOf(states), read, visit },
    async () => {
      await core.indexes.markCompleteIn(bucket, states);
      await core.indexes.markComplete(states);
    },
  );
  // One bucket that cannot be listed must not keep the others from being indexed.
  const failed = (error: unknown): Outcome => {
    if (!hasCode(error, "NoSuchBucket")) core.warn(`The bucket ${bucket} cannot be listed.`, error);
    return { finished: true, failures: 1 };
  };
  return { run: (each) => run(each).catch(failed), vouch };
}

/** What no listing leads to: the traits of objects that are gone, and of indexes that are dropped. */
function leftoverPass(core: Core, states: IndexState[], tally: Tally): Pass {
  const read = (cursor?: string): Promise<Page<ObjectRef>> => core.records.scanTraits(cursor);
  const visit = async (object: ObjectRef): Promise<void> => tally(0, Number(await core.traits.refresh(object)));
  const dropped = states.filter((state) => !isLive(state));
  return passOver(core, { name: "traits", purpose: purposeOf(states), read, visit }, () =>
    core.indexes.markComplete(dropped),
  );
}
