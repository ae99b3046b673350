import type { Binder } from "../annotations/binder.js";
import type { Parent, PayerAndOwner } from "../objects/origin.js";
import { cannotBeAnnotated } from "../objects/origin.js";
import type { IndexEntry } from "../records/index-entries.js";
import type { Page, Records } from "../records/ports.js";
import { justAfter, rangeToRead } from "./ranges.js";
import { type Clause, satisfies } from "./where.js";

// What bounds the work of one page, however rare matches are.
const MAX_INDEX_READS = 5;
const ENTRIES_PER_READ = 1000;
const MAX_CONFIRMATIONS = 2000;
const MAX_PAGE_BYTES = 3_000_000;
const CONFIRMATIONS_AT_ONCE = 32;

export interface Search {
  bucket: string;
  name: string;
  clauses: readonly Clause[];
  keyPrefix: string;
  /** The position at which the page before ended. */
  after: string | undefined;
  limit: number;
  payerAndOwner: PayerAndOwner;
  mayReveal(key: string): boolean;
}

export interface Match {
  entry: IndexEntry;
  parent: Parent;
}

/** One page of matches. The index proposes them, and the origin confirms that each is of a current object. */
export async function searchPage(records: Records, binder: Binder, search: Search): Promise<Page<Match>> {
  const { bucket, name, clauses, keyPrefix, limit, payerAndOwner } = search;
  const range = rangeToRead(bucket, name, clauses, keyPrefix);
  const isCandidate = ({ key, fields }: IndexEntry): boolean =>
    key.startsWith(keyPrefix) && clauses.every((clause) => satisfies(fields, clause)) && search.mayReveal(key);
  const confirm = async (entry: IndexEntry): Promise<Match[]> => {
    try {
      const parent = await binder.bindIfStill({ bucket, key: entry.key }, payerAndOwner, entry.setId);
      return parent ? [{ entry, parent }] : [];
    } catch (error) {
      if (cannotBeAnnotated(error)) return [];
      throw error;
    }
  };

  const items: Match[] = [];
  let { after } = search;
  let lastTaken: string | undefined;
  let confirmations = 0;
  let bytes = 0;
  for (let reads = 0; reads < MAX_INDEX_READS; reads++) {
    const from = after === undefined ? range.from : justAfter(after);
    if (from > range.to) return { items };
    // The first read hopes that nearly every entry matches.
    const page = await records.readIndex({ ...range, from }, reads === 0 ? limit + 1 : ENTRIES_PER_READ);
    const candidates = page.items.filter(isCandidate);

    // A full page gets a token only once another candidate is seen, or the token would tell of entries that are hidden.
    while (candidates.length > 0) {
      const full = items.length >= limit || confirmations >= MAX_CONFIRMATIONS || bytes >= MAX_PAGE_BYTES;
      if (full) return { items, next: lastTaken };
      const batch = candidates.splice(0, Math.min(CONFIRMATIONS_AT_ONCE, limit - items.length));
      const matches = (await Promise.all(batch.map(confirm))).flat();
      items.push(...matches);
      lastTaken = batch.at(-1)?.position;
      confirmations += batch.length;
      bytes += Buffer.byteLength(JSON.stringify(matches));
    }
    if (page.next === undefined) return { items };
    after = page.next;
  }
  return { items, next: after };
}
