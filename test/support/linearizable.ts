/** One call on a register whose value is a text, or undefined. */
export interface Call {
  start: number;
  end: number;
  /** Whether the call could have answered as it did, had it found this value. */
  fits(value: string | undefined): boolean;
  /** Absent if the call changed nothing. */
  leaves?: { value: string | undefined };
}

/** Whether the calls can be put in one order that respects real time and explains every answer. At most 31 calls. */
export function isLinearizable(calls: Call[], initial?: string) {
  const deadEnds = new Set<string>();
  const search = (done: number, value: string | undefined): boolean => {
    const open = calls.map((call, index) => ({ ...call, bit: 1 << index })).filter(({ bit }) => !(done & bit));
    if (open.length === 0) return true;
    if (deadEnds.has(`${done} ${value}`)) return false;
    deadEnds.add(`${done} ${value}`);
    const firstEnd = Math.min(...open.map(({ end }) => end));
    return open.some(
      ({ start, fits, leaves = { value }, bit }) => start < firstEnd && fits(value) && search(done | bit, leaves.value),
    );
  };
  return search(0, initial);
}
