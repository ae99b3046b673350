/** fast-check's settings: the same few runs every time, or as many as SIDENOTE_TEST_RUNS says from SIDENOTE_TEST_SEED. */
export function seeded(quickRuns: number) {
  const { SIDENOTE_TEST_RUNS: runs = quickRuns, SIDENOTE_TEST_SEED: seed = 1 } = process.env;
  return { numRuns: Number(runs), seed: Number(seed) };
}

/** A long run takes as long as it takes. */
export const PROPERTY = process.env.SIDENOTE_TEST_RUNS ? { timeout: 0 } : {};
