import { inTurn } from "../common/turns.js";
import type { Value } from "./documents.js";
import { NOT_NULL, type Predicate } from "./predicates.js";
import { isAnnotation, METADATA, type Subject, TAGS } from "./subjects.js";

/** Holds if the predicate accepts any of the subject's values. */
export interface Test {
  kind: "test";
  subject: Subject;
  predicate: Predicate;
}

export type Condition = Test | { kind: "not"; part: Condition } | { kind: "and" | "or"; parts: Condition[] };

type Eventually<Result> = Result | Promise<Result>;

/** A subject's values, or undefined if they are not known. */
export type Lookup = (subject: Subject) => Eventually<Value[] | undefined>;

export const has = (name: string): Test => ({ kind: "test", subject: { kind: "has", name }, predicate: NOT_NULL });

export function subjectsOf(condition: Condition, subjects: Subject[] = []): Subject[] {
  if (condition.kind === "test") subjects.push(condition.subject);
  else for (const part of condition.kind === "not" ? [condition.part] : condition.parts) subjectsOf(part, subjects);
  return subjects;
}

const then = <Input, Output>(
  input: Eventually<Input>,
  next: (input: Input) => Eventually<Output>,
): Eventually<Output> => (input instanceof Promise ? input.then(next) : next(input));

/**
 * Undefined if it depends on what the lookup does not know. Nothing is looked up once the outcome is settled. It waits
 * only where the lookup does, since a page may ask this of thousands of entries that have all the values at hand.
 */
export function holds(condition: Condition, lookup: Lookup): Eventually<boolean | undefined> {
  if (condition.kind === "test")
    return then(lookup(condition.subject), (values) => values && passes(condition, values));
  if (condition.kind === "not") {
    return then(holds(condition.part, lookup), (outcome) => (outcome === undefined ? undefined : !outcome));
  }
  const settling = condition.kind === "or";
  const from = (index: number, soFar: boolean | undefined): Eventually<boolean | undefined> => {
    const part = condition.parts[index];
    if (!part) return soFar;
    return then(holds(part, lookup), (outcome) =>
      outcome === settling ? settling : from(index + 1, outcome === undefined ? undefined : soFar),
    );
  };
  return from(0, !settling);
}

function passes({ predicate }: Test, values: Value[]): Eventually<boolean> {
  const [first] = values;
  const isSmall = values.length <= 1 && !(typeof first === "string" && first.length > 1024);
  return isSmall ? values.some(predicate.accepts) : inTurn(() => values.some(predicate.accepts));
}

/** A listing has most of `s3.object`, a record says what is there, a payload is fetched, and traits are the origin's. */
function costOf({ kind, name }: Subject): number {
  if (isAnnotation(name)) return kind === "has" ? 1 : 2;
  return name === TAGS ? 4 : name === METADATA ? 3 : 0;
}

/** The same condition, with the parts that are cheap to look up first. */
export function cheapestFirst(condition: Condition): Condition {
  if (condition.kind === "test") return condition;
  if (condition.kind === "not") return { kind: "not", part: cheapestFirst(condition.part) };
  const costed = condition.parts.map((part) => ({ part, cost: Math.max(...subjectsOf(part).map(costOf)) }));
  costed.sort((left, right) => left.cost - right.cost);
  return { kind: condition.kind, parts: costed.map(({ part }) => cheapestFirst(part)) };
}
