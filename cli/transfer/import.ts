import { pMapIterable } from "p-map";
import { isNamed } from "../../client/errors.js";
import { addressIn, formatAddress } from "../address.js";
import type { Connection } from "../connection.js";
import { concernsOneItem, explain } from "../explain.js";
import { EXIT, Failure } from "../failure.js";
import { emitJson, emitLine, inputName, unlessOutputClosed } from "../streams.js";
import { counted, progress, tell } from "../terminal.js";
import { DryRun } from "./dry-run.js";
import { annotationOf, type Entry, type EntryOptions, entryOf } from "./entry.js";
import { Input } from "./read/input.js";
import type { BadRow, GoodRow, Row } from "./read/row.js";
import { openRows, type Rows } from "./read/rows.js";
import { Surprises } from "./surprises.js";

export interface ImportOptions extends EntryOptions {
  concurrency: number;
  dryRun?: boolean;
  json?: boolean;
}

/** A row with no entry has a key and no values, as one that nobody has labelled yet. */
type Outcome = BadRow | (GoodRow & { entry?: Entry });

const OTHER_OBJECT =
  "The object's ETag is not the one that the annotation was made for, so it may hold something else. To annotate it anyway: --match key";

export async function importAnnotations(
  connection: Connection,
  file: string | undefined,
  options: ImportOptions,
): Promise<void> {
  const { bucket, keyPrefix = "" } = options;
  const inPrefix = addressIn(keyPrefix)?.bucket;
  if (bucket !== undefined && inPrefix !== undefined && bucket !== inPrefix) {
    throw new Failure(`--bucket names ${bucket}, and --key-prefix names ${inPrefix}. Give one bucket.`, EXIT.usage);
  }
  const input = new Input(file);
  try {
    await importRows(connection, await openRows(input, options), inputName(file), options);
  } finally {
    process.stdin.destroy();
    await input.close();
  }
}

async function importRows(
  connection: Connection,
  { unit, rows }: Rows,
  source: string,
  options: ImportOptions,
): Promise<void> {
  const { concurrency, json } = options;
  const dryRun = options.dryRun ? new DryRun(json) : undefined;
  const store = dryRun ? (entry: Entry) => dryRun.check(entry) : storer(connection);
  const attempt = async (row: Row): Promise<Outcome> => {
    if ("fault" in row || (row.fields?.length === 0 && "key" in row.own)) return row;
    try {
      const entry = entryOf(row, options);
      await store(entry);
      return { ...row, entry };
    } catch (error) {
      if (error instanceof Failure) return { line: row.line, fault: error.message };
      throw new Failure(`Stopped at ${unit} ${row.line}. ${explain(error, connection.endpoint).message}`);
    }
  };

  const report = { annotations: 0, failures: 0 };
  const surprises = new Surprises(options.name);
  const summary = (): string => `${dryRun ? "Would import" : "Imported"} ${counted(report.annotations, "annotation")}`;
  const status = progress();
  try {
    for await (const outcome of pMapIterable(rows, attempt, { concurrency })) {
      const { line } = outcome;
      if ("fault" in outcome) {
        report.failures++;
        status.clear();
        if (json) await emitJson({ line, error: outcome.fault }).catch(unlessOutputClosed);
        else tell(`${unit} ${line}: ${outcome.fault}`);
      } else if (outcome.entry) {
        report.annotations++;
        surprises.note(outcome.entry, line);
        await dryRun?.show(line, outcome.entry, outcome.fields);
      } else surprises.blank++;
      if (!dryRun) status.show(summary());
    }
  } finally {
    status.clear();
  }

  if (report.annotations + report.failures + surprises.blank === 0) tell(`There are no rows in ${source}.`);
  surprises.warnings(unit).forEach(tell);
  const columns = dryRun?.columns();
  if (json) await emitJson({ ...report, columns }).catch(unlessOutputClosed);
  else {
    for (const { name, type } of columns ?? []) await emitLine(`Column ${name}: ${type}`);
    console.log(`${summary()}.`);
  }
  if (report.failures === 0) return;
  const outcome = dryRun ? "would fail." : "failed. It is safe to import the whole file again.";
  throw new Failure(`${counted(report.failures, unit)} ${outcome}`, EXIT.partial);
}

/** Puts an entry. A `Failure` concerns that entry alone, and any other error would befall the rest too. */
function storer({ sidenote, endpoint }: Connection): (entry: Entry) => Promise<void> {
  const inTurn = turns();
  return async (entry) => {
    const { object, name, payload, objectIfMatch } = entry;
    try {
      await inTurn(annotationOf(entry), () => sidenote.object(object).put(name, payload, { objectIfMatch }));
    } catch (error) {
      if (!concernsOneItem(error)) throw error;
      const reason = isNamed(error, "PreconditionFailed") ? OTHER_OBJECT : explain(error, endpoint).message;
      throw new Failure(`${formatAddress(object)}, ${name}: ${reason}`);
    }
  };
}

/** Tasks with the same id run one after another, so that of two rows for one annotation the later wins. */
function turns(): (id: string, task: () => Promise<unknown>) => Promise<void> {
  const latest = new Map<string, Promise<unknown>>();
  return async (id, task) => {
    const turn = latest.get(id)?.then(task, task) ?? task();
    latest.set(id, turn);
    try {
      await turn;
    } finally {
      if (latest.get(id) === turn) latest.delete(id);
    }
  };
}
