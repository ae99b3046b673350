import type { S3Client } from "@aws-sdk/client-s3";
import { IncompleteIndexError } from "./errors.js";
import { ObjectAnnotations } from "./object-annotations.js";
import { callBucket, jsonPages } from "./requests.js";
import { Support } from "./support.js";
import type {
  CallOptions,
  FindMatch,
  FindQuery,
  ObjectAddress,
  PurgeResult,
  RestoreOptions,
  RestoreQuery,
  RestoreResult,
  TrashEntry,
  TrashQuery,
} from "./types.js";

interface FindPage {
  matches: (Pick<FindMatch, "key" | "etag" | "fields"> & { versionId: string | null; lastModified: string })[];
  incomplete?: true;
}

interface TrashPage {
  entries: (Omit<TrashEntry, "bucket" | "expires"> & { expires: string | null })[];
}

interface RestorePage {
  objects: Omit<RestoreResult, "bucket">[];
  examined: number;
}

const PURGE_BATCH = 25;

/** Annotations through your own S3Client, which it neither changes nor closes. Make one and keep it. */
export class SidenoteClient {
  private readonly support: Support;

  constructor(private readonly s3: S3Client) {
    this.support = new Support(s3);
  }

  /** The annotations of one object. This sends nothing. */
  object({ bucket, key, versionId }: ObjectAddress): ObjectAnnotations {
    return new ObjectAnnotations(this.s3, this.support, { bucket, key, versionId });
  }

  /**
   * The current objects whose annotation matches, fetched a page at a time as they are wanted.
   * If the index is still being built, the last match is followed by an `IncompleteIndexError`.
   */
  async *find(query: FindQuery, options: CallOptions = {}): AsyncGenerator<FindMatch, void, undefined> {
    const { bucket, name, where, keyPrefix, pageSize } = query;
    await this.support.requireSidenote(bucket, "find", options);
    const asked = { "find-annotations": "", name, where, prefix: keyPrefix, "max-results": pageSize?.toString() };
    let incomplete = false;
    for await (const page of jsonPages<FindPage>(this.s3, bucket, asked, options)) {
      for (const { key, versionId, etag, lastModified, fields } of page.matches) {
        yield { bucket, key, versionId: versionId ?? undefined, etag, lastModified: new Date(lastModified), fields };
      }
      incomplete ||= page.incomplete === true;
    }
    if (incomplete) {
      throw new IncompleteIndexError(`The index of ${name} is not complete, so matches may be missing.`);
    }
  }

  /** The annotations that have left their objects and can be restored, in no promised order. */
  async *trash(
    { bucket, keyPrefix }: TrashQuery,
    options: CallOptions = {},
  ): AsyncGenerator<TrashEntry, void, undefined> {
    await this.support.requireSidenote(bucket, "a trash", options);
    const asked = { "annotation-trash": "", prefix: keyPrefix };
    for await (const { entries } of jsonPages<TrashPage>(this.s3, bucket, asked, options)) {
      for (const { expires, ...entry } of entries)
        yield { bucket, ...entry, expires: expires ? new Date(expires) : undefined };
    }
  }

  /** Erases entries of the trash for good. */
  async purge(entries: readonly TrashEntry[], options: CallOptions = {}): Promise<PurgeResult> {
    const result: PurgeResult = { erased: 0, kept: [] };
    for (const bucket of new Set(entries.map((entry) => entry.bucket))) {
      await this.support.requireSidenote(bucket, "a trash", options);
      const ofBucket = entries.filter((entry) => entry.bucket === bucket);
      for (let start = 0; start < ofBucket.length; start += PURGE_BATCH) {
        const batch = ofBucket.slice(start, start + PURGE_BATCH);
        const body = JSON.stringify({ entries: batch.map(({ key, id }) => ({ key, id })) });
        const { erased, kept } = JSON.parse(
          await callBucket(this.s3, bucket, { "annotation-trash": "" }, options, body),
        );
        result.erased += erased;
        result.kept.push(...batch.filter(({ id }) => kept.includes(id)));
      }
    }
    return result;
  }

  /**
   * Gives current objects back the annotations that have left them, as it is iterated. It yields each object on
   * which there was anything to do or to leave. It never replaces a live annotation, and is safe to repeat.
   */
  async *restore(query: RestoreQuery, options: RestoreOptions = {}): AsyncGenerator<RestoreResult, void, undefined> {
    const { bucket, keyPrefix: prefix, from, match, dryRun } = query;
    await this.support.requireSidenote(bucket, "restore", options);
    const source = from && `${from.bucket}/${from.keyPrefix ?? ""}`;
    const asked = { "restore-annotations": "", prefix, from: source, match, "dry-run": dryRun ? "true" : undefined };
    let examined = 0;
    for await (const page of jsonPages<RestorePage>(this.s3, bucket, asked, options, "")) {
      for (const object of page.objects) yield { bucket, ...object };
      examined += page.examined;
      options.onProgress?.(examined);
    }
  }
}
