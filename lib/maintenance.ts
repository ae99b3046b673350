import { Duration } from "aws-cdk-lib";
import { Rule, RuleTargetInput, Schedule } from "aws-cdk-lib/aws-events";
import { LambdaFunction as LambdaTarget } from "aws-cdk-lib/aws-events-targets";
import type { Construct } from "constructs";
import { HandlerFunction, type Surroundings } from "./handler-function.js";
import { maintenanceStatements } from "./policies.js";
import type { Served } from "./served.js";
import type { SidenoteStorage } from "./storage.js";

const EVERY = Duration.minutes(15);
const TARGETS_PER_RULE = 5;
/** Each rule takes a statement in the function's policy, which has room for about 50. */
const MAX_WORKERS = 200;
const OBJECT_EVENTS = ["Object Created", "Object Deleted", "Object Tags Added", "Object Tags Deleted"];

/** Sweeps and backfills on a schedule, and hears of changed objects from the buckets that tell. */
export class Maintenance extends HandlerFunction {
  constructor(
    scope: Construct,
    id: string,
    props: Surroundings & { storage: SidenoteStorage; served: Served; workers?: number },
  ) {
    const { storage, served, monitoring, workers = 1 } = props;
    if (!Number.isInteger(workers) || workers < 1 || workers > MAX_WORKERS) {
      throw new Error(`upkeepWorkers must be a whole number from 1 to ${MAX_WORKERS}.`);
    }
    super(scope, id, {
      ...props,
      handler: "maintenance",
      description: "Sidenote: removes garbage and backfills indexes",
      memorySize: 512,
      // Less than the schedule's interval, so that runs do not overlap.
      timeout: Duration.minutes(14),
      statements: maintenanceStatements(storage, served),
    });
    this.explainWildcards("It describes any object of a served bucket, and keeps any payload under payloads/.");
    // The next run does what a failed one left, and finds what a lost hint would have told.
    this.lambda.configureAsyncInvoke({ retryAttempts: 0, maxEventAge: EVERY });

    for (let first = 0; first < workers; first += TARGETS_PER_RULE) {
      const rule = new Rule(this, `Schedule${first / TARGETS_PER_RULE || ""}`, { schedule: Schedule.rate(EVERY) });
      for (let index = first; index < Math.min(first + TARGETS_PER_RULE, workers); index++) {
        const event = workers > 1 ? RuleTargetInput.fromObject({ share: { index, of: workers } }) : undefined;
        rule.addTarget(new LambdaTarget(this.lambda, { event }));
      }
    }
    if (served.sendingEvents.length > 0) {
      const detail = { bucket: { name: served.sendingEvents.map(({ bucketName }) => bucketName) } };
      const eventPattern = { source: ["aws.s3"], detailType: OBJECT_EVENTS, detail };
      new Rule(this, "ObjectEvents", { eventPattern, targets: [new LambdaTarget(this.lambda)] });
    }

    monitoring.watch(this, "Failures", {
      metric: monitoring.sum("UpkeepFailures", Duration.hours(1)),
      meaning: "Clean-up or a backfill had to leave items as they were. The maintenance log says why.",
    });
  }
}
