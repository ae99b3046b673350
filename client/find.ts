import type { S3Client } from "@aws-sdk/client-s3";
import { jsonPages } from "./requests.js";
import type {
  FieldValue,
  FindMatch,
  FindOptions,
  FindPage,
  FindProgress,
  ObjectMatch,
  ObjectQuery,
  SelectedAnnotation,
} from "./types.js";

type Undated<Dated> = Omit<Dated, "lastModified"> & { lastModified: string };

interface WireMatch extends Pick<ObjectMatch, "key" | "hidden" | "values" | "tags" | "metadata"> {
  versionId: string | null;
  etag?: string;
  lastModified?: string;
  fields?: Record<string, FieldValue>;
  annotations?: Undated<SelectedAnnotation>[];
  object?: Undated<NonNullable<ObjectMatch["object"]>>;
}

type WirePage = Partial<Omit<FindPage, "matches">> & { matches: WireMatch[] };

export async function* findPages(s3: S3Client, query: ObjectQuery, options: FindOptions): AsyncGenerator<FindPage> {
  const { bucket, name, where, keyPrefix: prefix, delimiter } = query;
  const select = query.select?.join() || undefined;
  const asked = {
    ...{ "find-annotations": "", name, where, prefix, select, delimiter },
    scan: query.scan?.toString(),
    payloads: query.payloads?.toString(),
    "count-hidden": query.countHidden?.toString(),
    "max-results": query.pageSize?.toString(),
  };
  let sums: Omit<FindProgress, "plan"> = { examined: 0, denied: 0, unreadable: 0, incomplete: false };
  for await (const wire of jsonPages<WirePage>(s3, bucket, asked, options)) {
    // An earlier Sidenote names no plan.
    const { plan = { type: "index", indexes: [], suggested: [] }, folders = [] } = wire;
    const { examined = wire.matches.length, denied = 0, unreadable = 0, incomplete = false } = wire;
    sums = {
      examined: sums.examined + examined,
      denied: sums.denied + denied,
      unreadable: sums.unreadable + unreadable,
      incomplete: sums.incomplete || incomplete,
    };
    options.onProgress?.({ plan, ...sums });
    const matches = wire.matches.map((match) => matchFrom(bucket, match));
    yield { matches, folders, plan, examined, denied, unreadable, incomplete };
  }
}

function dated<Wire extends { lastModified: string }>(wire: Wire): Omit<Wire, "lastModified"> & { lastModified: Date } {
  return { ...wire, lastModified: new Date(wire.lastModified) };
}

function matchFrom(bucket: string, wire: WireMatch): ObjectMatch | FindMatch {
  const { key, versionId, etag, lastModified, fields = {}, annotations, object, ...selected } = wire;
  const asText = ([field, value]: [string, FieldValue]): [string, FieldValue] => [
    field,
    typeof value === "bigint" ? `${value}` : value,
  ];
  return {
    bucket,
    key,
    versionId: versionId ?? undefined,
    ...(lastModified && dated({ etag, lastModified, fields: Object.fromEntries(Object.entries(fields).map(asText)) })),
    ...(annotations && { annotations: annotations.map(dated) }),
    ...selected,
    ...(object && { object: dated(object) }),
  };
}
