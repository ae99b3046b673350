// Which indexes a query uses, given how far each has been built.
import { digestOf } from "../common/ids.js";
import { invalidArgument } from "../http/errors.js";
import { PRESENCE } from "../records/index-entries.js";
import type { IndexState } from "./index-states.js";
import { type Bound, boundOf, type IndexName, spellIndexes } from "./plan.js";
import type { Query } from "./query.js";

export interface Choice {
  /** Undefined for a scan. */
  bound: Bound | undefined;
  used: IndexState[];
  /** Indexes that are not declared, and would bound the query better. */
  suggested: string[];
}

const isSame = (left: IndexName, right: IndexName): boolean => left.name === right.name && left.field === right.field;

/** A token holds these, so that all of its pages have one plan. */
export const fingerprintOf = ({ epoch, name, field }: IndexState): string => digestOf(epoch + name + field).slice(0, 8);

/**
 * A caller who allows a scan gets an exact answer. Any other gets the best that the indexes have: first those that
 * answer, then those that are still being built.
 */
export function chooseIndexes(query: Query, states: IndexState[], canScan: boolean, resumed?: string[]): Choice {
  const boundWith = (usable: IndexState[]): Bound | undefined =>
    boundOf(query.condition, (index) => usable.some((state) => isSame(state, index)));
  const at = (...stages: IndexState["stage"][]): IndexState[] => states.filter(({ stage }) => stages.includes(stage));

  let bound: Bound | undefined;
  if (resumed) {
    const same = states.filter((state) => resumed.includes(fingerprintOf(state)));
    if (same.length < resumed.length) {
      throw invalidArgument("continuation-token", undefined, "An index of this query has been dropped. Start again.");
    }
    bound = boundWith(same);
  } else if (canScan) bound = boundWith(at("complete"));
  else bound = boundWith(at("complete", "outdated")) ?? boundWith(states);

  const probes = bound?.probes ?? [];
  const isNarrow = bound && probes.every(({ field }) => field !== PRESENCE);
  const ideal = isNarrow ? [] : (boundOf(query.condition, () => true)?.probes ?? []);
  return {
    bound,
    used: states.filter((state) => probes.some((probe) => isSame(probe, state))),
    suggested: spellIndexes(ideal.filter((index) => !states.some((state) => isSame(state, index)))),
  };
}

export function needsScan({ suggested }: Choice, declaredNames: string[]): Error {
  const declare =
    suggested.length > 0
      ? `declare ${suggested.join(" and ")} with --index, or in the construct's indexes`
      : "add a part that an index can bound, which NOT, IS NULL and s3.object never are";
  const message = `No index bounds this query. Send scan=true to look at every object under the prefix, or ${declare}.`;
  return invalidArgument("scan", undefined, `${message} Declared: ${declaredNames.join(", ") || "none"}.`);
}
