// Chooses the ranges of indexes that hold at least every match of a condition.
import { type IndexRange, OVERFLOWED, PRESENCE, SEVERAL, sortableKey } from "../records/index-entries.js";
import type { Condition, Test } from "./conditions.js";
import type { Extent, Span } from "./predicates.js";
import { isAnnotation, OBJECT } from "./subjects.js";

/** There are no statistics. An equality is taken to be narrower than a span, and a span than all that have the name. */
const COST = { point: 1, manyPoints: 50, span: 100, wideSpan: 200, presence: 100_000 };

export interface IndexName {
  name: string;
  field: string;
}

export type IsUsable = (index: IndexName) => boolean;

interface Probe extends IndexName {
  extent: Extent;
}

export interface Bound {
  probes: Probe[];
  cost: number;
}

/** `isSpan`: it has more than one value, so the order of its entries matters. */
export type PlannedRange = IndexRange & { isSpan: boolean };

/** Undefined if no usable index can bound the condition, or its negation if that is asked for. */
export function boundOf(condition: Condition, isUsable: IsUsable, isNegated = false): Bound | undefined {
  if (condition.kind === "not") return boundOf(condition.part, isUsable, !isNegated);
  // An index knows nothing of the objects that lack a value.
  if (condition.kind === "test") return isNegated ? undefined : boundOfTest(condition, isUsable);
  const bounds = condition.parts
    .map((part) => boundOf(part, isUsable, isNegated))
    .filter((bound) => bound !== undefined);
  if ((condition.kind === "and") !== isNegated) return narrowest(bounds);
  if (bounds.length < condition.parts.length) return undefined;
  return { probes: bounds.flatMap(({ probes }) => probes), cost: bounds.reduce((sum, { cost }) => sum + cost, 0) };
}

function boundOfTest({ subject, predicate: { extent } }: Test, isUsable: IsUsable): Bound | undefined {
  const { name } = subject;
  if (subject.kind === "field" && name !== OBJECT && isUsable(subject)) {
    return { probes: [{ name, field: subject.field, extent }], cost: costOf(extent) };
  }
  if (!isAnnotation(name) || !isUsable({ name, field: PRESENCE })) return undefined;
  return { probes: [{ name, field: PRESENCE, extent: { points: [""] } }], cost: COST.presence };
}

function costOf(extent: Extent): number {
  if ("points" in extent) return Math.min(extent.points.length * COST.point, COST.manyPoints);
  return extent.isWide ? COST.wideSpan : COST.span;
}

/** Of the parts of an AND: the first of the cheapest, and if that is a span, only what other spans of its field share. */
function narrowest(bounds: Bound[]): Bound | undefined {
  const best = bounds.toSorted((left, right) => left.cost - right.cost)[0];
  const lead = best && onlySpan(best);
  if (!lead) return best;
  const { name, field } = lead;
  const spans = bounds.flatMap((bound) => {
    const other = onlySpan(bound);
    return other?.name === name && other.field === field ? [other.span] : [];
  });
  if (spans.length === 1) return best;
  const [froms, tos] = [spans.map(({ from }) => from).sort(), spans.map(({ to }) => to).sort()];
  const span = { from: froms.at(-1) ?? "", to: tos[0] ?? "" };
  // [0, 9] is both above 1 and below 5, and has no member between them. So lists are read too.
  const probes = [{ span }, { points: [SEVERAL] }].map((extent) => ({ name, field, extent }));
  return { probes, cost: best.cost };
}

function onlySpan({ probes: [probe, another] }: Bound): (IndexName & { span: Span }) | undefined {
  return probe && !another && "span" in probe.extent ? { ...probe, span: probe.extent.span } : undefined;
}

/** Within one value entries sort by key, so there only the wanted key prefixes are read. */
export function rangesOf({ probes }: Bound, bucket: string, keyPrefixes: readonly string[]): PlannedRange[] {
  const ranges = new Map<string, PlannedRange>();
  const add = ({ name, field }: IndexName, from: string, to: string, isSpan: boolean): unknown =>
    ranges.set(`${from} ${to} ${name}:${field}`, { bucket, name, field, from, to, isSpan });
  const addPoint = (index: IndexName, point: string): void => {
    for (const from of keyPrefixes.map((prefix) => `${point}.${sortableKey(prefix)}`))
      add(index, from, `${from}~`, false);
  };
  for (const probe of probes) {
    const { extent } = probe;
    if ("points" in extent) for (const point of extent.points) addPoint(probe, point);
    else if (keyPrefixes.length > 0) add(probe, extent.span.from, extent.span.to, true);
  }
  for (const probe of probes) if (probe.field !== PRESENCE) addPoint(probe, OVERFLOWED);
  return [...ranges.values()];
}

/** As `--index` takes them. */
export function spellIndexes(indexes: readonly IndexName[]): string[] {
  return [...new Set(indexes.map(({ name }) => name))].map((name) => {
    const fields = indexes.filter((index) => index.name === name && index.field !== PRESENCE).map(({ field }) => field);
    return fields.length === 0 ? name : `${name}:${[...new Set(fields)].join()}`;
  });
}
