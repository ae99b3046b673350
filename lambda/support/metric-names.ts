export const METRIC_NAMESPACE = "Sidenote";

/** What the functions publish, and so what an alarm can watch. */
export type MetricName =
  | "Requests"
  | "ServerErrors"
  | "SlowDowns"
  | "Refusals"
  | "Latency"
  | "EventsPublished"
  | "EventFailures"
  | "SweptSets"
  | "SweptPayloads"
  | "Reindexed"
  | "UpkeepFailures";
