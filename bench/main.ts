// npm run bench [-- PART...] prints the tables of docs/performance.md.
import { cpus, totalmem } from "node:os";
import { cleanUp } from "../test/support/processes.js";
import { callsAndCost } from "./calls.js";
import { handlerCosts } from "./handler.js";
import { growth, throughput } from "./local.js";
import { transfer } from "./transfer.js";

const PARTS: Record<string, () => Promise<void>> = {
  throughput,
  growth,
  calls: callsAndCost,
  handler: handlerCosts,
  transfer,
};

const asked = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
if (asked.some((name) => !PARTS[name])) throw new Error(`The parts are ${Object.keys(PARTS).join(", ")}.`);

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]!.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`);
for (const name of asked) await PARTS[name]!().finally(cleanUp);
