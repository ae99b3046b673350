import { pMapIterable } from "p-map";
import { isNamed } from "../../client/errors.js";
import type { ObjectAddress } from "../../client/index.js";
import { formatAddress } from "../address.js";
import type { Connection } from "../connection.js";
import { concernsOneItem, explain } from "../explain.js";
import { EXIT, Failure } from "../failure.js";
import { emitJson, inputName, readInput, unlessOutputClosed } from "../streams.js";
import { counted, progress, tell } from "../terminal.js";
import { type Entry, parseEntry } from "./entry.js";
import { type Line, readLines } from "./lines.js";

export interface ImportOptions {
  bucket?: string;
  match: "etag" | "key" | "version";
  concurrency: number;
  json?: boolean;
}

const OTHER_OBJECT =
  "The object's ETag is not the line's objectEtag, so it may hold something else. To annotate it anyway: --match key";

export async function importAnnotations(
  { sidenote, endpoint }: Connection,
  file: string | undefined,
  options: ImportOptions,
): Promise<void> {
  const inTurn = turns();
  const store = async (entry: Entry): Promise<void> => {
    const { name, payload, objectEtag } = entry;
    const object = objectOf(entry, options);
    const objectIfMatch = options.match === "etag" ? (objectEtag ?? undefined) : undefined;
    try {
      const annotation = JSON.stringify([object.bucket, object.key, name]);
      await inTurn(annotation, () => sidenote.object(object).put(name, payload, { objectIfMatch }));
    } catch (error) {
      if (!concernsOneItem(error)) throw error;
      const reason = isNamed(error, "PreconditionFailed") ? OTHER_OBJECT : explain(error, endpoint).message;
      throw new Failure(`${formatAddress(object)}, ${name}: ${reason}`);
    }
  };
  const attempt = async (line: Line): Promise<{ line: number; error: string } | undefined> => {
    if ("fault" in line) return { line: line.number, error: line.fault };
    try {
      await store(parseEntry(line.text));
      return undefined;
    } catch (error) {
      if (error instanceof Failure) return { line: line.number, error: error.message };
      throw new Failure(`Stopped at line ${line.number}. ${explain(error, endpoint).message}`);
    }
  };

  const report = { annotations: 0, failures: 0 };
  const summary = (): string => `Imported ${counted(report.annotations, "annotation")}`;
  const status = progress();
  try {
    for await (const bad of pMapIterable(linesOf(file), attempt, { concurrency: options.concurrency })) {
      report[bad ? "failures" : "annotations"]++;
      if (bad) status.clear();
      if (bad && options.json) await emitJson(bad).catch(unlessOutputClosed);
      else if (bad) tell(`line ${bad.line}: ${bad.error}`);
      status.show(summary());
    }
  } finally {
    status.clear();
    process.stdin.destroy();
  }

  if (options.json) await emitJson(report).catch(unlessOutputClosed);
  else console.log(`${summary()}.`);
  if (report.failures === 0) return;
  const message = `${counted(report.failures, "line")} failed. It is safe to import the whole file again.`;
  throw new Failure(message, EXIT.partial);
}

/** Says once what is wrong with the input as a whole, where every line would otherwise be named. */
async function* linesOf(file: string | undefined): AsyncGenerator<Line> {
  let isEmpty = true;
  for await (const line of readLines(readInput(file))) {
    if (isEmpty && "text" in line && line.text.trimStart().startsWith("[")) {
      throw new Failure("The input is a JSON array, not JSON Lines. Pipe it in: jq -c '.[]' FILE | sidenote import");
    }
    isEmpty = false;
    yield line;
  }
  if (isEmpty) tell(`There are no lines in ${inputName(file)}.`);
}

/** A version id means nothing in another bucket or store, so it is followed only on request. */
function objectOf(entry: Entry, options: ImportOptions): ObjectAddress {
  const { key, versionId, isLatest } = entry;
  const bucket = options.bucket ?? entry.bucket;
  if (!bucket) throw new Failure('"bucket" is missing. Add it, or give --bucket.');
  // An object that had no version id is the version "null", even if its bucket has had versions since.
  if (options.match === "version") return { bucket, key, versionId: versionId ?? "null" };
  if (isLatest === false) {
    throw new Failure(`It is for an older version of ${formatAddress({ bucket, key })}, and needs --match version.`);
  }
  return { bucket, key };
}

/** Tasks with the same id run one after another, so that of two lines for one annotation the later wins. */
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
