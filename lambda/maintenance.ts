import { unescape as percentDecodeLeniently } from "node:querystring";
import middy from "@middy/core";
import type { Context, EventBridgeEvent, ScheduledEvent } from "aws-lambda";
import { recordOrigins } from "../core/upkeep/last-origin.js";
import { takeOverOnce } from "../core/upkeep/ownership.js";
import { type ReindexReport, reindex } from "../core/upkeep/reindex.js";
import { noticeChange, type SweepReport, sweep } from "../core/upkeep/sweep.js";
import { coreOf } from "../stores/aws/assembly.js";
import { readDeployment } from "../stores/aws/deployment.js";
import { failInWords, logDestruction, logger, publishMetrics, warn } from "./support/telemetry.js";

/** The time that a run keeps for finishing the items in hand and saving its progress. */
const WIND_DOWN_MS = 60_000;
/** The sweep's share of a run. The rest is kept for backfill, so that a long sweep cannot starve a new index. */
const SWEEP_SHARE = 0.75;

interface ObjectChange {
  bucket: { name: string };
  object: { key: string; "version-id"?: string };
}

type ObjectEvent = EventBridgeEvent<`Object ${"Created" | "Deleted" | "Tags Added" | "Tags Deleted"}`, ObjectChange>;
type Report = { sweep: SweepReport; reindex: ReindexReport } | { marked: boolean };

const deployment = readDeployment();
const core = coreOf(deployment, { warn, logDestruction });

async function keepUp(context: Context): Promise<Report> {
  const spare = (): number => context.getRemainingTimeInMillis() - WIND_DOWN_MS;
  const keptBack = Math.max(0, spare() * (1 - SWEEP_SHARE));
  await recordOrigins(core, deployment.buckets === "any" ? undefined : deployment.buckets.map(({ name }) => name));
  if (deployment.takesOver) await takeOverOnce(core);
  // Again in every run, in case a function of the deploy before has declared its own since.
  await core.indexes.declare();
  const swept = await sweep(core, { shouldStop: () => spare() <= keptBack });
  const indexed = await reindex(core, {
    onlyIfIncomplete: true,
    skips: (bucket) => bucket === deployment.payloadBucket,
    shouldStop: () => spare() <= 0,
  });

  const report = { sweep: swept, reindex: indexed };
  logger.info("upkeep", report);
  publishMetrics({
    SweptSets: swept.removedSets,
    SweptPayloads: swept.removedPayloads,
    Reindexed: indexed.updated,
    UpkeepFailures: swept.failures + indexed.failures,
  });
  return report;
}

/** S3 form-encodes keys in its notifications, and does not say whether it does here. A wrong hint harms nothing. */
async function notice({ bucket, object }: ObjectChange): Promise<Report> {
  const spellings = new Set([object.key, percentDecodeLeniently(object.key.replaceAll("+", " "))]);
  const marked = await Promise.all(
    [...spellings].map(async (key) => {
      await core.traits.afterWrite({ bucket: bucket.name, key });
      return noticeChange(core, { bucket: bucket.name, key, versionId: object["version-id"] });
    }),
  );
  return { marked: marked.includes(true) };
}

/** Sweeps and backfills on a schedule, and takes S3's word of a changed object as a reason to look at it now. */
export const handler = middy<ScheduledEvent | ObjectEvent, Report>()
  .use(failInWords())
  .handler((event, context) => (event.source === "aws.s3" ? notice(event.detail as ObjectChange) : keepUp(context)));
