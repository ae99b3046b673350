import type { AnnotationSet, PendingCopy, SetAddress, Slot } from "./model.js";

/** Something that looked like garbage at `since`. It is judged again once the grace period has passed. */
export type Mark = {
  since: number;
} & ( // A `removed` set was taken by a delete or an overwrite through Sidenote, so nothing need look at it before it is due.
  | { kind: "set" | "removed"; set: Slot & SetAddress }
  | { kind: "payloads"; id: string; objectId: string; keys: string[] }
  | { kind: "copy"; copy: PendingCopy }
  | { kind: "upload"; id: string; bucket: string; key: string; uploadId: string }
  | { kind: "format-1"; id: string; mark: Format1Mark }
);

export type Format1Mark = { since: number } & (
  | { kind: "set"; set: AnnotationSet }
  | { kind: "payload"; objectId: string; key: string }
  | { kind: "copy"; copy: PendingCopy }
);

const TIME_DIGITS = 15;

const prefixOf = (kind: Mark["kind"]): string => `${kind.toUpperCase()}#`;
const sortableTime = (epochMs: number): string => String(Math.max(0, Math.floor(epochMs))).padStart(TIME_DIGITS, "0");

/** Marks of a kind sort by age, so that a sweep reads only those that are due. */
export function markId(mark: Mark): string {
  if (mark.kind === "format-1") return mark.id;
  const subject = "set" in mark ? mark.set.id : "copy" in mark ? mark.copy.id : mark.id;
  return `${prefixOf(mark.kind)}${sortableTime(mark.since)}#${subject}`;
}

/** Epoch milliseconds, both included. */
export interface Period {
  from: number;
  to: number;
}

export const ALWAYS: Period = { from: 0, to: 10 ** TIME_DIGITS - 1 };

/** Inclusive bounds on the ids of the marks of one kind that were made in a period. Format 1's begin in lower case. */
export function markBounds(kind: Mark["kind"], { from, to }: Period): [from: string, to: string] {
  if (kind === "format-1") return ["a", "~"];
  return [`${prefixOf(kind)}${sortableTime(from)}`, `${prefixOf(kind)}${sortableTime(to)}~`];
}

export function markFrom(id: string, json: string): Mark {
  const mark = JSON.parse(json);
  return id >= "a" ? { kind: "format-1", id, since: mark.since, mark } : mark;
}

export function markOf({ objectId, version, id, removal }: AnnotationSet, since: number): Mark {
  return { kind: removal ? "removed" : "set", set: { objectId, version, id }, since };
}
