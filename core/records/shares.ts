/** One of several equal parts of upkeep, each of which a worker does by itself. Together they cover everything once. */
export interface Share {
  /** From 0. */
  index: number;
  of: number;
}

export const WHOLE: Share = { index: 0, of: 1 };

const ID_DIGITS = 4;

/** Object ids are hashes in hex, so equal ranges of them hold about equally many. `to` is not included. */
export function idRange({ index, of }: Share): { from: string; to: string } {
  const bound = (at: number): string =>
    Math.floor((16 ** ID_DIGITS * at) / of)
      .toString(16)
      .padStart(ID_DIGITS, "0");
  return { from: bound(index), to: index + 1 < of ? bound(index + 1) : "~" };
}

export function isInShare(digest: string, share: Share): boolean {
  const { from, to } = idRange(share);
  return digest >= from && digest < to;
}
