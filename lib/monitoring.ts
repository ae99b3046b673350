import { Duration, Names } from "aws-cdk-lib";
import { Alarm, ComparisonOperator, type IMetric, Metric, TreatMissingData } from "aws-cdk-lib/aws-cloudwatch";
import { SnsAction } from "aws-cdk-lib/aws-cloudwatch-actions";
import type { IFunction } from "aws-cdk-lib/aws-lambda";
import type { ITopic } from "aws-cdk-lib/aws-sns";
import type { Construct } from "constructs";
import { METRIC_NAMESPACE, type MetricName } from "../lambda/support/metric-names.js";

export const PERIOD = Duration.minutes(5);

interface Watch {
  metric: IMetric;
  /** What has happened, and where to look. */
  meaning: string;
  /** By default, anything above zero. */
  above?: number;
  /** How many periods in a row. By default one. */
  periods?: number;
}

/** The metrics and alarms of one deployment. */
export class Monitoring {
  readonly alarms: Alarm[] = [];
  /** The dimension that tells this deployment's metrics from another's. */
  readonly service: string;

  constructor(
    owner: Construct,
    private readonly topic?: ITopic,
  ) {
    this.service = Names.uniqueResourceName(owner, { maxLength: 64 });
  }

  sum(metricName: MetricName, period: Duration = PERIOD): Metric {
    const dimensionsMap = { service: this.service };
    return new Metric({ namespace: METRIC_NAMESPACE, metricName, dimensionsMap, statistic: "Sum", period });
  }

  watch(scope: Construct, id: string, { metric, meaning, above = 0, periods = 1 }: Watch): void {
    const alarm = new Alarm(scope, id, {
      metric,
      alarmDescription: meaning,
      threshold: above,
      comparisonOperator: ComparisonOperator.GREATER_THAN_THRESHOLD,
      evaluationPeriods: periods,
      treatMissingData: TreatMissingData.NOT_BREACHING,
    });
    if (this.topic) alarm.addAlarmAction(new SnsAction(this.topic));
    this.alarms.push(alarm);
  }

  watchFunction(scope: Construct, lambda: IFunction): void {
    this.watch(scope, "Errors", {
      metric: lambda.metricErrors({ period: PERIOD }),
      meaning: "The function failed or ran out of time. Its log has the cause.",
    });
    this.watch(scope, "Throttles", {
      metric: lambda.metricThrottles({ period: PERIOD }),
      meaning: "Lambda turned invocations away. Raise the concurrency limit.",
    });
  }
}
