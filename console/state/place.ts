// A view's whole state is in its address, after the `#`, which is never sent to a server or written to its log.
// Keys and prefixes are parameters there, and not a path, so that no browser or chat program resolves their dots.
import { Shared } from "./shared.js";

const VIEWS = ["browse", "find", "trash", "object"] as const;
const PARAMETERS = ["prefix", "key", "version", "annotation", "where", "name", "by", "layout", "page"] as const;

export type Place = {
  /** Left out for the list of buckets. */
  bucket?: string;
  view?: (typeof VIEWS)[number];
  /** Items of find's `select`. Left out for those that the bucket's data suggests. */
  columns?: readonly string[];
} & Partial<Record<(typeof PARAMETERS)[number], string>>;

export type BucketPlace = Place & { bucket: string };

export function hrefOf({ bucket, view = "browse", columns, ...rest }: Place): string {
  if (bucket === undefined) return "#/";
  const query = new URLSearchParams();
  for (const name of PARAMETERS) if (rest[name]) query.set(name, rest[name]);
  // One empty column stands for the choice of none.
  for (const column of columns?.length === 0 ? [""] : (columns ?? [])) query.append("column", column);
  const readable = String(query).replace(/%(2F|3A)/g, decodeURIComponent);
  return `#/${encodeURIComponent(bucket)}/${view}${readable && `?${readable}`}`;
}

function placeOf(hash: string): Place {
  const [, bucket, viewName, rawQuery] = /^#\/([\w.-]+)(?:\/(\w*))?(?:\?(.*))?$/s.exec(hash) ?? [];
  if (bucket === undefined) return {};
  const query = new URLSearchParams(rawQuery);
  const found: Place = { bucket, view: VIEWS.find((view) => view === viewName) ?? "browse" };
  for (const name of PARAMETERS) found[name] = query.get(name) || undefined;
  if (query.has("column")) found.columns = [...new Set(query.getAll("column").filter(Boolean))];
  if (found.view === "object" && found.key === undefined) found.view = "browse";
  return found;
}

export const place = new Shared(placeOf(location.hash));
addEventListener("hashchange", () => place.set(placeOf(location.hash)));

export function go(to: Place): void {
  location.hash = hrefOf(to);
  // At once, since the browser tells of the change only after other events.
  place.set(placeOf(location.hash));
}

export const isAt = (there: Place): boolean => hrefOf(there) === hrefOf(place.value);

/** Another place in the same bucket. The columns and the layout that were chosen go along. */
export function within({ bucket, columns, layout }: BucketPlace, to: Place): BucketPlace {
  return { bucket, columns, layout, ...to };
}
