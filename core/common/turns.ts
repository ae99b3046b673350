// SQLite answers without waiting, so a long loop of awaits on it would never let another request in.
import { setImmediate } from "node:timers/promises";

const TURN_MS = 4;

let turnBegan = performance.now();
let nextTurn: Promise<void> | undefined;

/** Runs one step of a long job, first giving way to other requests if long jobs have had their turn. */
export async function inTurn<Result>(step: () => Result): Promise<Awaited<Result>> {
  while (performance.now() - turnBegan > TURN_MS) {
    nextTurn ??= setImmediate().then(() => {
      nextTurn = undefined;
      turnBegan = performance.now();
    });
    await nextTurn;
  }
  return await step();
}
