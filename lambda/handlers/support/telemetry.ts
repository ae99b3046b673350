import { Logger } from "@aws-lambda-powertools/logger";
import { Metrics, MetricUnit } from "@aws-lambda-powertools/metrics";
import { describeFailure } from "../../http/errors.js";
import type { RequestLog } from "../../service.js";

export const logger = new Logger();
export const metrics = new Metrics({ namespace: "Sidenote" });

export function warn(message: string, error: unknown): void {
  logger.warn(message, { cause: describeFailure(error) });
}

/** One line for the log, and one in the embedded format from which CloudWatch takes metrics. */
export function logRequest({ cause, durationMs, ...entry }: RequestLog): void {
  const level = entry.status >= 500 && entry.status !== 501 ? "error" : cause ? "warn" : "info";
  logger[level]("request", { ...entry, durationMs: Math.round(durationMs), cause: cause && describeFailure(cause) });

  const slowedDown = entry.errorCode === "SlowDown";
  metrics.addMetric("Requests", MetricUnit.Count, 1);
  metrics.addMetric("ServerErrors", MetricUnit.Count, Number(level === "error" && !slowedDown));
  metrics.addMetric("SlowDowns", MetricUnit.Count, Number(slowedDown));
  metrics.addMetric("Refusals", MetricUnit.Count, Number(entry.status === 403));
  metrics.addMetric("Latency", MetricUnit.Milliseconds, durationMs);
  metrics.publishStoredMetrics();
}
