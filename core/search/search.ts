import { inTurn } from "../common/turns.js";
import type { Examiner, Finding } from "./examiner.js";
import type { Candidate, Cursor, Source } from "./sources.js";

// What bounds the work of one page, however rare matches are. Candidates that the caller may not see are counted apart,
// so that a few of them never move the place where a page ends.
const MAX_PARTS = 50;
const MAX_EXAMINED = 5000;
const MAX_HIDDEN = 5000;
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
  const { source, examiner, start, limit } = search;
  const page = new PageUnderWay(limit);
  const examine = (candidate: Candidate, index: number): Promise<Finding<string>> | Finding<string> =>
    // The first is always seen through, so that every page gets somewhere.
    candidate.isFolder ? {} : examiner.examine(candidate, () => index > 0 && page.isOverdue);

  let next: Cursor | undefined = start;
  let [read, hidden] = [0, 0];
  do {
    const wanted = search.isDense && read === 0 ? Math.min(limit + 1, CANDIDATES_PER_READ) : CANDIDATES_PER_READ;
    const batch: Awaited<ReturnType<Source>> = await source(next, wanted);
    const candidates = batch.candidates.filter(({ key }) => search.mayReveal(key));
    read += batch.candidates.length;
    hidden += batch.candidates.length - candidates.length;

    // A full page gets a token only once another candidate is seen, or the token would tell of objects that are hidden.
    while (candidates.length > 0) {
      if (page.isFull || (page.last && page.isOverdue)) return page.endingAt(page.last);
      const group = candidates.splice(0, Math.min(CANDIDATES_AT_ONCE, page.worthExamining));
      const findings = await inTurn(() => Promise.all(group.map(examine)));
      if (!group.every((candidate, index) => page.takes(candidate, findings[index] ?? {})))
        return page.endingAt(page.last);
    }
    next = batch.next;
  } while (next && next.part < start.part + MAX_PARTS && hidden < MAX_HIDDEN && !page.isOverdue);
  return page.endingAt(next);
}

class PageUnderWay {
  /** Of the last candidate that was taken. */
  last?: Cursor;

  private readonly page: SearchPage = { matches: [], folders: [], examined: 0, denied: 0, unreadable: 0 };
  private readonly deadline = performance.now() + MAX_PAGE_MS;
  private readonly askedAbout = new Set<string>();
  private bytes = 0;

  constructor(private readonly limit: number) {}

  get isOverdue(): boolean {
    return performance.now() > this.deadline;
  }

  get isFull(): boolean {
    return (
      this.size >= this.limit || this.page.examined >= MAX_EXAMINED || this.askedAbout.size >= MAX_OBJECTS_ASKED_ABOUT
    );
  }

  /** As many as would fill the page, and more as some turn out not to match. */
  get worthExamining(): number {
    const misses = this.page.examined - this.size;
    return this.limit - this.size + misses;
  }

  /** False if the candidate is left to the next page. */
  takes({ key, cursor, isFolder }: Candidate, finding: Finding<string>): boolean {
    const { page } = this;
    this.bytes += Buffer.byteLength(finding.match ?? "");
    if (finding.isAbandoned || this.isFull || (this.size > 0 && this.bytes > MAX_PAGE_BYTES)) return false;
    if (isFolder) page.folders.push(key);
    if (finding.match) page.matches.push(finding.match);
    if (finding.hasAskedOrigin) this.askedAbout.add(key);
    if (finding.isDenied) page.denied++;
    if (finding.isUnreadable) page.unreadable++;
    page.examined++;
    this.last = cursor;
    return true;
  }

  endingAt(next: Cursor | undefined): SearchPage {
    return Object.assign(this.page, { next });
  }

  private get size(): number {
    return this.page.matches.length + this.page.folders.length;
  }
}
