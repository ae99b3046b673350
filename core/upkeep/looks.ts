// While a marked set waits, the origin is asked about it again at fixed ages. Marks sort by age, so those whose look is
// due can be read without the rest.
import type { Period } from "../records/marks.js";

const LOOKS_IN_A_GRACE_PERIOD = 8;
/** A mark is dated before it is written, and by another worker's clock, so its first look may miss it. */
const SECOND_LOOK_MS = 15 * 60_000;

/** The first look is at once, since a scan may have marked during a bad minute of the origin's. */
function agesFor(graceMs: number): number[] {
  const regular = Array.from({ length: LOOKS_IN_A_GRACE_PERIOD }, (_, n) => (n * graceMs) / LOOKS_IN_A_GRACE_PERIOD);
  return [SECOND_LOOK_MS, ...regular].map(Math.floor).sort((left, right) => right - left);
}

/**
 * When the marks were made that came to the age of a look during `period`: earliest first, and none twice. Those that a
 * restored table brought along wait as if they were made when it was `copiedAt`.
 */
export function marksToLookAt(period: Period, graceMs: number, copiedAt: number): Period[] {
  let ranges: Period[] = [];
  for (const age of agesFor(graceMs)) {
    const [from, to] = [period.from - age, period.to - age];
    const last = ranges.at(-1);
    if (from <= copiedAt && copiedAt <= to) ranges = [{ from: 0, to }];
    else if (last && last.to >= from - 1) last.to = to;
    else ranges.push({ from, to });
  }
  return ranges;
}
