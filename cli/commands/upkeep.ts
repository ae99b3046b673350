import type { Command } from "commander";
import { type Core, createCore } from "../../core/core.js";
import { storedIndexes } from "../../core/search/indexes.js";
import { check, type Problem } from "../../core/upkeep/check.js";
import { reindex } from "../../core/upkeep/reindex.js";
import type { StoreOptions } from "../../server/stores.js";
import { examples } from "../arguments.js";
import { warn, withStoreOptions } from "../store-options.js";
import { emitJson, unlessOutputClosed } from "../streams.js";
import { counted, printable, progress, tell } from "../terminal.js";

interface Flags extends StoreOptions {
  repair?: boolean;
  json?: boolean;
}

const ON_AWS = "--table TABLE --payload-bucket BUCKET";

export function addUpkeep(program: Command): void {
  withStoreOptions(program.command("check"))
    .description("report whether records, counts and payloads agree")
    .option("--repair", "mend what can be mended without losing anything")
    .option("--json", "print the report as JSON")
    .addHelpText("after", examples("sidenote check --data .sidenote", `sidenote check --repair ${ON_AWS}`))
    .action((flags: Flags) => withCore(flags, runCheck));

  withStoreOptions(program.command("reindex"))
    .description("index the annotations that were written before their name was declared")
    .option("--json", "print the report as JSON")
    .addHelpText("after", "\nIt works on what the server declared. If it is stopped, the next run goes on.")
    .addHelpText("after", examples("sidenote reindex --data .sidenote", `sidenote reindex ${ON_AWS}`))
    .action((flags: Flags) => withCore(flags, runReindex));
}

/** These commands open the stores themselves, and can do so while servers run. */
async function withCore(flags: Flags, run: (core: Core, flags: Flags) => Promise<void>): Promise<void> {
  const { openStores } = await import("../../server/stores.js");
  // Neither command asks the origin anything, so with a table there is no need for a local folder.
  const stores = await openStores({ ...flags, origin: flags.origin ?? (flags.table && "aws"), mustExist: true });
  try {
    await run(createCore(stores, { indexes: await storedIndexes(stores.records), warn }), flags);
  } finally {
    stores.close();
  }
}

function describeProblem({ kind, bucket, key, versionId, name, detail, repaired }: Problem): string {
  const address = [`s3://${bucket}/${key}`, versionId !== "null" && `version ${versionId}`, name]
    .filter(Boolean)
    .join(", ");
  return printable(`${repaired ? "repaired " : ""}${kind}: ${address}. ${detail}`);
}

async function runCheck(core: Core, { repair, json }: Flags): Promise<void> {
  const report = await check(core, { repair });
  const remaining = report.problems.filter(({ repaired }) => !repaired).length;
  if (remaining > 0) process.exitCode = 1;
  if (json) return emitJson(report);
  for (const problem of report.problems) console.log(describeProblem(problem));
  console.log(
    `Checked ${counted(report.annotations, "annotation")} on ${counted(report.objects, "object")}: ` +
      `${remaining === 0 ? "all agree" : counted(remaining, "problem")}. ` +
      `Awaiting the sweep: ${counted(report.payloadsAwaitingSweep, "payload")}.`,
  );
}

async function runReindex(core: Core, { json }: Flags): Promise<void> {
  let interrupted = false;
  for (const signal of ["SIGINT", "SIGTERM"]) {
    process.once(signal, () => {
      interrupted = true;
    });
  }
  const line = progress();
  const report = await reindex(core, {
    shouldStop: () => interrupted,
    onProgress: ({ objects }) => line.show(`Read ${counted(objects, "object")}`),
  }).finally(line.clear);

  if (json) await emitJson(report).catch(unlessOutputClosed);
  else console.log(`Updated ${counted(report.updated, "annotation")} on ${counted(report.objects, "object")} read.`);
  if (report.finished && report.failures === 0) return;
  tell(
    `${report.finished ? `${counted(report.failures, "object")} failed` : "Stopped"}, so the index is not complete. Run this again.`,
  );
  process.exitCode = 1;
}
