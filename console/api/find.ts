// Find on the wire, which docs/find.md describes.
import { jsonOf, send } from "./request.js";

export interface Match {
  key: string;
  annotations?: { name: string; size: number; payload?: string }[];
  /** For each selected field. */
  values?: Record<string, unknown[]>;
  tags?: Record<string, string>;
  object?: { size: number; etag: string; lastModified: string; contentType?: string };
}

export interface FindPage {
  matches: Match[];
  folders?: string[];
  plan?: { type: "index" | "scan"; indexes: string[]; suggested?: string[] };
  examined: number;
  denied?: number;
  unreadable?: number;
  incomplete?: boolean;
  nextContinuationToken?: string;
}

export interface FindQuery {
  bucket: string;
  name?: string;
  where?: string;
  prefix?: string;
  delimiter?: string;
  select?: readonly string[];
  payloads?: boolean;
}

export interface Paging {
  token?: string;
  limit: number;
}

export type PageReader = (paging: Paging, signal: AbortSignal) => Promise<FindPage>;

/** A scan is always allowed, since the user can watch it and stop it. */
export function finding({ bucket, select = [], payloads = true, ...rest }: FindQuery): PageReader {
  const { name, where, prefix, delimiter } = rest;
  const asked = { name, where, prefix, delimiter, select: select.join() || undefined, payloads: String(payloads) };
  return async ({ token, limit }, signal) => {
    const paging = { "continuation-token": token, "max-results": String(limit) };
    const query = { "find-annotations": "", scan: "true", ...asked, ...paging };
    return jsonOf(await send("GET", { bucket }, { query, signal }));
  };
}

export const NOTHING_FOUND: FindPage = { matches: [], examined: 0 };

/** Two pages as one. */
export function joinPages(first: FindPage, second: FindPage): FindPage {
  return {
    ...second,
    matches: [...first.matches, ...second.matches],
    folders: [...(first.folders ?? []), ...(second.folders ?? [])],
    examined: first.examined + second.examined,
    denied: (first.denied ?? 0) + (second.denied ?? 0),
    unreadable: (first.unreadable ?? 0) + (second.unreadable ?? 0),
    incomplete: first.incomplete || second.incomplete,
  };
}

export const rowsIn = ({ matches, folders = [] }: FindPage): number => matches.length + folders.length;

/** The server's pages may be short or empty, so this reads on until it has `limit` rows or there are no more. */
export async function fillPage(
  read: PageReader,
  { token, limit }: Paging,
  signal: AbortSignal,
  show: (partial: FindPage) => void,
): Promise<FindPage> {
  let page: FindPage = { ...NOTHING_FOUND, nextContinuationToken: token };
  for (;;) {
    page = joinPages(page, await read({ token: page.nextContinuationToken, limit: limit - rowsIn(page) }, signal));
    if (!page.nextContinuationToken || rowsIn(page) >= limit) return page;
    show(page);
  }
}
