// Invokes a bundled handler once: node invoke.mjs BUNDLE, with { event, remainingMs, clockAheadMs } on standard input.
// The last line that it prints is the outcome. What comes before is the function's log.
import { json } from "node:stream/consumers";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";

const { event, remainingMs = 840_000, clockAheadMs = 0 } = await json(process.stdin);
const realNow = Date.now;
Date.now = () => realNow() + clockAheadMs;

const { handler } = await import(pathToFileURL(process.argv[2]));
const deadline = Date.now() + remainingMs;
const outcome = await handler(event, { getRemainingTimeInMillis: () => deadline - Date.now() }).then(
  (result) => ({ result }),
  (error) => ({ thrown: inspect(error, { depth: 8, showHidden: true }) }),
);
console.log(JSON.stringify(outcome));
