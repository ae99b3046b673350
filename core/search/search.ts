import { inTurn } from "../common/turns.js";
import type { Examiner, Finding } from "./examiner.js";
import type { Candidate, Cursor, Source } from "./sources.js";

// What bounds the work of one page, however rare matches are.
const MAX_READS = 50;
const MAX_CANDIDATES = 5000;
const MAX_OBJECTS_ASKED_ABOUT = 2000;
const MAX_PAGE_BYTES = 3_000_000;
const MAX_PAGE_MS = 3000;

const CANDIDATES_PER_READ = 1000;
const CANDIDATES_AT_ONCE = 32;

export interface Search {
  source: Source;
  /** Its matches are JSON. */
  examiner: Examiner<string>;
  start: Cursor;
  limit: number;
  /** Whether nearly every candidate is expected to match, so that few need be read. */
  isDense: boolean;
  mayReveal(key: string): boolean;
}

/** No count includes an object that the caller may not see. */
export interface SearchPage {
  matches: string[];
  folders: string[];
  examined: number;
  denied: number;
  unreadable: number;
  next?: Cursor;
}

export async function searchPage(search: Search): Promise<SearchPage> {
  const { source, examiner, limit } = search;
  const page: SearchPage = { matches: [], folders: [], examined: 0, denied: 0, unreadable: 0 };
  const deadline = performance.now() + MAX_PAGE_MS;
  const taken = (): number => page.matches.length + page.folders.length;
  const isSpent = (): boolean => examiner.objectsAskedAbout >= MAX_OBJECTS_ASKED_ABOUT || performance.now() > deadline;
  const examine = (candidate: Candidate): Promise<Finding<string>> | Finding<string> =>
    candidate.isFolder ? {} : examiner.examine(candidate);

  let next: Cursor | undefined = search.start;
  let last: Cursor | undefined;
  let bytes = 0;
  for (let reads = 0, read = 0; next && reads < MAX_READS && read < MAX_CANDIDATES; reads++) {
    const batch: Awaited<ReturnType<Source>> = await source(
      next,
      search.isDense && read === 0 ? Math.min(limit + 1, CANDIDATES_PER_READ) : CANDIDATES_PER_READ,
    );
    const candidates = batch.candidates.filter(({ key }) => search.mayReveal(key));

    // A full page gets a token only once another candidate is seen, or the token would tell of objects that are hidden.
    while (candidates.length > 0) {
      if (last && (taken() >= limit || isSpent())) return { ...page, next: last };
      // As many as would fill the page, and more as some turn out not to match.
      const misses = page.examined - taken();
      const group = candidates.splice(0, Math.min(CANDIDATES_AT_ONCE, limit - taken() + misses));
      const findings = await inTurn(() => Promise.all(group.map(examine)));

      for (const [index, { key, cursor, isFolder }] of group.entries()) {
        const { match, isDenied, isUnreadable } = findings[index] ?? {};
        bytes += Buffer.byteLength(match ?? "");
        if (taken() >= limit || (taken() > 0 && bytes > MAX_PAGE_BYTES)) return { ...page, next: last };
        if (isFolder) page.folders.push(key);
        if (match) page.matches.push(match);
        if (isDenied) page.denied++;
        if (isUnreadable) page.unreadable++;
        page.examined++;
        last = cursor;
      }
    }
    read += batch.candidates.length;
    next = batch.next;
  }
  return { ...page, next };
}
