// What each operator accepts, and where in an index such values lie.
import { compareUtf8 } from "../common/encoding.js";
import { isInexact, sortable } from "../records/index-entries.js";
import type { Literal, Value } from "./documents.js";
import type { Like } from "./like.js";

export type Operator = "=" | "!=" | "<" | "<=" | ">" | ">=";

/** Positions in an index, both included. In a position "." ends the value, "/" is next above it, and "~" above all. */
export interface Span {
  from: string;
  to: string;
}

/** The entries that a predicate can accept: those of some values, or those in a span, which `isWide` is a whole type. */
export type Extent = { points: string[] } | { span: Span; isWide?: boolean };

export interface Predicate {
  accepts(value: Value): boolean;
  extent: Extent;
}

const typeOf = (value: Value): string => (typeof value === "bigint" ? "number" : typeof value);

/** NaN for a value of another type, so that every comparison with it fails. */
export function compare(value: Value, literal: Literal): number {
  if (typeOf(value) !== typeOf(literal)) return Number.NaN;
  if (typeof value === "string") return compareUtf8(value, literal as string);
  return (value as Literal) < literal ? -1 : (value as Literal) > literal ? 1 : 0;
}

const wholeType = (type: string): Extent => ({ span: { from: type, to: `${type}~` }, isWide: true });

export function comparison(operator: Operator, literal: Literal): Predicate {
  if (operator === "=") return oneOf([literal]);
  const point = sortable(literal);
  const type = point.charAt(0);
  const [acceptsLess, acceptsMore] = [/[<!]/.test(operator), /[>!]/.test(operator)];
  const acceptsEqual = operator === "<=" || operator === ">=";
  const accepts = (value: Value): boolean => {
    const order = compare(value, literal);
    return order < 0 ? acceptsLess : order > 0 ? acceptsMore : order === 0 && acceptsEqual;
  };
  if (operator === "!=") return { accepts, extent: wholeType(type) };
  const readsPoint = acceptsEqual || isInexact(point);
  const span = acceptsMore
    ? { from: readsPoint ? point : `${point}/`, to: `${type}~` }
    : { from: type, to: readsPoint ? `${point}/` : point };
  return { accepts, extent: { span } };
}

/** 1e21 and the same integer written out are one number. */
const canonical = (value: Value): Value =>
  typeof value === "bigint" && BigInt(Number(value)) === value ? Number(value) : value;

export function oneOf(literals: Literal[]): Predicate {
  const wanted = new Set(literals.map(canonical));
  return {
    accepts: (value) => wanted.has(canonical(value)),
    extent: { points: [...new Set(literals.map(sortable))].sort() },
  };
}

export function between(low: Literal, high: Literal): Predicate {
  return {
    accepts: (value) => compare(value, low) >= 0 && compare(value, high) <= 0,
    extent: { span: { from: sortable(low), to: `${sortable(high)}/` } },
  };
}

export function like({ matches, prefix }: Like, ignoresCase: boolean): Predicate {
  const from = sortable(prefix);
  return {
    accepts: (value) => typeof value === "string" && matches(value),
    extent: ignoresCase || prefix === "" ? wholeType("s") : { span: { from, to: `${from}~` } },
  };
}

export const NOT_NULL: Predicate = {
  accepts: (value) => value !== null,
  extent: { span: { from: "b", to: "s~" }, isWide: true },
};
