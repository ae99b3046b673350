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

/** A subject's values, or undefined if they are not known. */
export type Lookup = (subject: Subject) => Promise<Value[] | undefined> | Value[] | undefined;

export const has = (name: string): Test => ({ kind: "test", subject: { kind: "has", name }, predicate: NOT_NULL });

export function subjectsOf(condition: Condition): Subject[] {
  if (condition.kind === "test") return [condition.subject];
  return condition.kind === "not" ? subjectsOf(condition.part) : condition.parts.flatMap(subjectsOf);
}

/** Undefined if it depends on what the lookup does not know. Nothing is looked up once the outcome is settled. */
export async function holds(condition: Condition, lookup: Lookup): Promise<boolean | undefined> {
  if (condition.kind === "test") {
    const values = await lookup(condition.subject);
    return values && values.length > 0 && inTurn(() => values.some(condition.predicate.accepts));
  }
  if (condition.kind === "not") {
    const outcome = await holds(condition.part, lookup);
    return outcome === undefined ? undefined : !outcome;
  }
  const settling = condition.kind === "or";
  let outcome: boolean | undefined = !settling;
  for (const part of condition.parts) {
    const partOutcome = await holds(part, lookup);
    if (partOutcome === settling) return settling;
    if (partOutcome === undefined) outcome = undefined;
  }
  return outcome;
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
