import { jsonOf, send } from "./request.js";

export interface TrashEntry {
  id: string;
  key: string;
  count: number;
  reason: string;
  expires: string | null;
}

export interface TrashPage {
  entries: TrashEntry[];
  nextContinuationToken?: string;
}

interface Under {
  bucket: string;
  prefix?: string;
}

/** The server's pages may be empty, so this reads on until it has at least `limit` entries or there are no more. */
export async function listTrash(
  { bucket, prefix }: Under,
  { token, limit }: { token?: string; limit: number },
  signal: AbortSignal,
  show: (partial: TrashPage) => void,
): Promise<TrashPage> {
  let page: TrashPage = { entries: [], nextContinuationToken: token };
  for (;;) {
    const query = { "annotation-trash": "", prefix, "continuation-token": page.nextContinuationToken };
    const next = await jsonOf<TrashPage>(await send("GET", { bucket }, { query, signal }));
    page = { ...next, entries: [...page.entries, ...next.entries] };
    if (!page.nextContinuationToken || page.entries.length >= limit) return page;
    show(page);
  }
}

export interface RestoredObject {
  key: string;
  restored: string[];
  tags?: boolean;
  /** Names that the object has again, and that are left as they are. */
  shadowed: number;
  /** Names that were made for other bytes than the object has now. */
  otherContent: number;
  failed: { name: string; message: string }[];
}

export interface RestoreReport {
  objects: RestoredObject[];
  examined: number;
  nextContinuationToken?: string;
}

export interface RestoreRequest extends Under {
  match: "content" | "key";
  isDryRun: boolean;
}

export async function restore(
  { bucket, prefix, match, isDryRun }: RestoreRequest,
  signal: AbortSignal,
  show: (partial: RestoreReport) => void,
): Promise<RestoreReport> {
  const asked = { "restore-annotations": "", prefix, match, "dry-run": String(isDryRun) };
  let report: RestoreReport = { objects: [], examined: 0 };
  do {
    const query = { ...asked, "continuation-token": report.nextContinuationToken };
    const next = await jsonOf<RestoreReport>(await send("POST", { bucket }, { query, signal }));
    report = { ...next, objects: [...report.objects, ...next.objects], examined: report.examined + next.examined };
    show(report);
  } while (report.nextContinuationToken);
  return report;
}
