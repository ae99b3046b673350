/** A parsed payload takes many times its size, so only a few objects at a time may hold large ones. */
const LARGE_BYTES = 100_000;
const HOLDERS_AT_ONCE = 4;

/** The page ran out of time before this object's turn came. */
export class Abandoned extends Error {}

/** One object's claim to read payloads. */
export interface Allowance {
  /** Waits until a payload of this size may be worked on. Throws `Abandoned` if that is no longer wanted. */
  admit(size: number): Promise<void> | undefined;
  release(): void;
}

/** The queue of one page's objects. */
export class LargePayloads {
  private holders = 0;
  private readonly waiting: (() => void)[] = [];

  allowance(isUnwanted: () => boolean): Allowance {
    let place: Promise<void> | undefined;
    return {
      admit: (size) => {
        if (size < LARGE_BYTES) return undefined;
        place ??= ++this.holders <= HOLDERS_AT_ONCE ? Promise.resolve() : new Promise((go) => this.waiting.push(go));
        return place.then(() => (isUnwanted() ? Promise.reject(new Abandoned()) : undefined));
      },
      release: () =>
        void place?.then(() => {
          this.holders--;
          this.waiting.shift()?.();
        }),
    };
  }
}
