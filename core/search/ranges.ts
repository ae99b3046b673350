import { type IndexRange, PRESENCE, sortable, sortableKey, VALUE_BYTES } from "../records/index-entries.js";
import type { Clause } from "./where.js";

/** The first position after this one. */
export const justAfter = (position: string): string => `${position}!`;

/** Positions that hold at least every match of the clause. "." < "/" < the digits, and "~" is above all. */
function boundsOf({ operator, literal }: Clause, keyPrefix: string): { from: string; to: string } {
  const value = sortable(literal);
  const type = value.charAt(0);
  const mayBeCut = typeof literal === "string" && Buffer.byteLength(literal) >= VALUE_BYTES;
  switch (operator) {
    case "=":
      return startingWith(value, keyPrefix);
    case ">":
    case ">=":
      return { from: operator === ">" && !mayBeCut ? `${value}/` : value, to: `${type}~` };
    case "<":
    case "<=":
      return { from: type, to: operator === "<" && !mayBeCut ? value : `${value}/` };
  }
}

function startingWith(value: string, keyPrefix: string): { from: string; to: string } {
  const from = `${value}.${sortableKey(keyPrefix)}`;
  return { from, to: `${from}~` };
}

/** The one range that a find reads: that of its first equality, or else of its first clause. */
export function rangeToRead(bucket: string, name: string, clauses: readonly Clause[], keyPrefix: string): IndexRange {
  const lead = clauses.find(({ operator }) => operator === "=") ?? clauses[0];
  if (!lead) return { bucket, name, field: PRESENCE, ...startingWith("", keyPrefix) };
  const bounds = clauses.filter(({ field }) => field === lead.field).map((clause) => boundsOf(clause, keyPrefix));
  const from =
    bounds
      .map((bound) => bound.from)
      .sort()
      .at(-1) ?? "";
  const to = bounds.map((bound) => bound.to).sort()[0] ?? "";
  return { bucket, name, field: lead.field, from, to };
}
