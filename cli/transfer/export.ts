import { pMapIterable } from "p-map";
import { isNamed } from "../../client/errors.js";
import { type Address, formatAddress } from "../address.js";
import type { Connection } from "../connection.js";
import { concernsOneItem, explain } from "../explain.js";
import { EXIT, Failure } from "../failure.js";
import { emitJson, openOutput } from "../streams.js";
import { counted, progress, tell } from "../terminal.js";
import { formatEntry } from "./entry.js";
import { allVersions, currentObjects, type ListedObject } from "./objects.js";

export interface ExportOptions {
  prefix?: string;
  allVersions?: boolean;
  concurrency: number;
  json?: boolean;
}

/** Deleted since it was listed, or under SSE-C: either way there is nothing to export. */
function hasNoAnnotations(error: unknown): boolean {
  if (isNamed(error, "InvalidRequest")) return /SSE-C|customer/i.test((error as Error).message);
  return isNamed(error, "NoSuchKey", "NoSuchVersion");
}

/** Objects, their names, then payloads: each stage runs only a little ahead of the next, and order is kept. */
export async function exportAnnotations(
  { s3, sidenote, endpoint }: Connection,
  address: Address,
  file: string | undefined,
  options: ExportOptions,
): Promise<void> {
  const { prefix, concurrency, json } = options;
  const report = { annotations: 0, objects: 0, failures: 0 };
  let hidden = 0;
  const onHidden = (count: number): void => {
    hidden += count;
  };
  const status = progress();
  const summary = (): string =>
    `Exported ${counted(report.annotations, "annotation")} from ${counted(report.objects, "object")}`;

  const skip = (error: unknown, object: ListedObject, name?: string): undefined => {
    if (hasNoAnnotations(error)) return;
    if (!concernsOneItem(error)) throw error;
    report.failures++;
    const what = [formatAddress(object), object.versionId && `version ${object.versionId}`, name];
    status.clear();
    tell(`${what.filter(Boolean).join(", ")}: ${explain(error, endpoint).message}`);
  };
  const list = async (object: ListedObject): Promise<{ object: ListedObject; name: string }[]> => {
    const listed = await sidenote
      .object(object)
      .list({ prefix, onHidden: object.isLatest ? onHidden : undefined })
      .catch((error: unknown) => skip(error, object));
    return (listed ?? []).map(({ name }) => ({ object, name }));
  };
  async function* names(): AsyncGenerator<{ object: ListedObject; name: string }> {
    const objects = (options.allVersions ? allVersions : currentObjects)(s3, address);
    for await (const ofOneObject of pMapIterable(objects, list, { concurrency })) {
      report.objects++;
      status.show(summary());
      yield* ofOneObject;
    }
  }
  const read = ({ object, name }: { object: ListedObject; name: string }): Promise<string | undefined> =>
    sidenote
      .object(object)
      .get(name)
      .then(
        (annotation) => annotation && formatEntry(object, annotation),
        (error: unknown) => skip(error, object, name),
      );

  const output = await openOutput(file);
  try {
    for await (const line of pMapIterable(names(), read, { concurrency })) {
      if (line === undefined) continue;
      if (process.stdout.isTTY && !output.draft) status.clear();
      await output.write(line);
      report.annotations++;
      status.show(summary());
    }
    if (report.failures === 0) await output.publish();
  } finally {
    status.clear();
    await output.close();
  }

  if (json && (file ?? "-") !== "-") await emitJson({ ...report, hidden: hidden || undefined });
  else tell(`${summary()}.`);
  if (hidden > 0) {
    tell(
      `Passed over ${counted(hidden, "hidden annotation")}. See sidenote trash, and bring them back with sidenote restore.`,
    );
  }
  if (report.failures === 0) return;
  const rest = output.draft && report.annotations > 0 ? ` The rest is in ${output.draft}.` : "";
  throw new Failure(`${counted(report.failures, "read")} failed, so the export is not complete.${rest}`, EXIT.partial);
}
