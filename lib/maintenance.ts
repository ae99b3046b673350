import { Duration } from "aws-cdk-lib";
import { Rule, Schedule } from "aws-cdk-lib/aws-events";
import { LambdaFunction as LambdaTarget } from "aws-cdk-lib/aws-events-targets";
import type { Construct } from "constructs";
import { HandlerFunction, type Surroundings } from "./handler-function.js";
import { maintenanceStatements } from "./policies.js";
import type { Served } from "./served.js";
import type { SidenoteStorage } from "./storage.js";

const EVERY = Duration.minutes(15);
const OBJECT_EVENTS = ["Object Created", "Object Deleted", "Object Tags Added", "Object Tags Deleted"];

/** Sweeps and backfills on a schedule, and hears of changed objects from the buckets that tell. */
export class Maintenance extends HandlerFunction {
  constructor(scope: Construct, id: string, props: Surroundings & { storage: SidenoteStorage; served: Served }) {
    const { storage, served, monitoring } = props;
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

    const targets = [new LambdaTarget(this.lambda)];
    new Rule(this, "Schedule", { schedule: Schedule.rate(EVERY), targets });
    if (served.sendingEvents.length > 0) {
      const detail = { bucket: { name: served.sendingEvents.map(({ bucketName }) => bucketName) } };
      const eventPattern = { source: ["aws.s3"], detailType: OBJECT_EVENTS, detail };
      new Rule(this, "ObjectEvents", { eventPattern, targets });
    }

    monitoring.watch(this, "Failures", {
      metric: monitoring.sum("UpkeepFailures", Duration.hours(1)),
      meaning: "Clean-up or a backfill had to leave items as they were. The maintenance log says why.",
    });
  }
}
