// Divides the marks' few partitions among any number of workers.
import { digestOf } from "../../core/common/ids.js";
import { type Mark, markFrom } from "../../core/records/marks.js";
import type { Page } from "../../core/records/ports.js";
import { isInShare, type Share } from "../../core/records/shares.js";
import { MARK_SHARDS, markPartition } from "./items.js";
import type { DynamoTable, ItemPage } from "./table.js";

const PAGE_MARKS = 100;

/**
 * A worker reads some of the shards. Where there are more workers than shards, several read the same one and each keeps
 * its part, since reading a mark costs little beside collecting it.
 */
function partOf({ index, of }: Share): { shards: string[]; within: Share } {
  const { length } = MARK_SHARDS;
  const first = index % length;
  return {
    shards: MARK_SHARDS.filter((_, at) => at % of === first),
    within: { index: Math.floor(index / length), of: Math.ceil((of - first) / length) },
  };
}

/** The cursor is a shard, followed by the last mark read in it. */
export async function readMarks(
  table: DynamoTable,
  [first, to]: [string, string],
  cursor = "",
  share: Share,
): Promise<Page<Mark>> {
  const { shards, within } = partOf(share);
  const shard = cursor.charAt(0) || (shards[0] as string);
  const from = cursor.length > 1 ? `${cursor.slice(1)}!` : first;
  // A pass that is resumed under a longer grace period may already be beyond what is due.
  const { items, last }: ItemPage =
    from > to ? { items: [] } : await table.queryPage({ pk: markPartition(shard), from, to }, PAGE_MARKS * within.of);
  // The digest's first digit chose the shard.
  const own = items.filter(({ sk }) => isInShare(digestOf(sk).slice(1), within));
  return {
    items: own.map(({ sk, json }) => markFrom(sk, json as string)),
    next: last ? shard + last.sk : shards[shards.indexOf(shard) + 1],
  };
}
