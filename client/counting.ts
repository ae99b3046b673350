// Counts of a find's matches. It imports no SDK, so that the command line can check a grouping before it loads one.
import { parseExactJson, stringifyExactJson } from "../core/common/exact-json.js";
import { QUOTED } from "../core/search/subjects.js";
import type { Count, CountQuery, FieldValue, ObjectMatch } from "./types.js";

/** `groupBy` as `select` takes it. Throws for a slip that `select` would take to mean something else. */
export function groupedField({ name, groupBy }: CountQuery): string | undefined {
  if (groupBy === undefined) return undefined;
  const outsideQuotes = groupBy.replace(new RegExp(QUOTED, "g"), "");
  if (outsideQuotes.includes(",")) throw new TypeError(`Group by one field, not by ${groupBy}.`);
  if (outsideQuotes.includes(":")) return groupBy;
  const field = groupBy.trim();
  const [, reserved, key = "KEY"] = /^(s3\.(?:tags|metadata|object))(?:\.(.+))?$/.exec(field) ?? [];
  if (reserved) {
    const ofOwn = name === undefined ? "" : ` For a field of the annotation, write ${name}:${field}.`;
    throw new TypeError(`To group by ${reserved}, write ${reserved}:${key}.${ofOwn}`);
  }
  if (name === undefined)
    throw new TypeError(`To group by ${field}, give an annotation's name, or write NAME:${field}.`);
  return `${name}:${field}`;
}

/** Each match has at most one selected field. */
export async function countMatches(matches: AsyncIterable<ObjectMatch>): Promise<Count> {
  const counts = new Map<string, number>();
  let total = 0;
  for await (const { values } of matches) {
    total++;
    const [reached] = Object.values(values ?? {});
    for (const json of new Set((reached?.length === 0 ? [null] : reached)?.map(stringifyExactJson))) {
      counts.set(json, (counts.get(json) ?? 0) + 1);
    }
  }
  const largestFirst = [...counts].sort(([left, few], [right, many]) => many - few || (left < right ? -1 : 1));
  return { total, groups: largestFirst.map(([json, count]) => ({ value: parseExactJson(json) as FieldValue, count })) };
}
