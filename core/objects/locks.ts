import { S3Error } from "../http/errors.js";
import { type Headers, isoDate } from "../http/message.js";
import type { Parent } from "./origin.js";

export function asksToBypassGovernance(headers: Headers): boolean {
  return headers["x-amz-bypass-governance-retention"]?.toLowerCase() === "true";
}

/** Object Lock's one rule. `bypass` is true if the caller asked for it and may. */
export function requireUnlocked(
  { retention, legalHold }: Partial<Pick<Parent, "retention" | "legalHold">>,
  bypass: boolean,
): void {
  const locked = (cause: string): S3Error =>
    new S3Error("AccessDenied", { message: `Access denied: Object Lock protects the object with ${cause}.` });
  if (legalHold) throw locked("a legal hold");
  if (!retention || retention.until <= Date.now()) return;
  if (retention.mode === "GOVERNANCE" && bypass) return;
  throw locked(`${retention.mode.toLowerCase()} retention until ${isoDate(retention.until)}`);
}
