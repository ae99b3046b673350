export interface ObjectAddress {
  bucket: string;
  key: string;
  /** By default the current version. */
  versionId?: string | undefined;
}

/** What a listing says of an annotation. */
export interface AnnotationSummary {
  name: string;
  /** In quotes, as S3 gives it. */
  etag: string;
  /** In bytes. */
  size: number;
  lastModified: Date;
  /** The version of the object that it belongs to, if the bucket has versions. */
  versionId: string | undefined;
}

export interface Annotation extends AnnotationSummary {
  /** Exactly what was stored, a byte-order mark included. */
  payload: string;
}

export interface CallOptions {
  abortSignal?: AbortSignal | undefined;
}

export interface ListOptions extends CallOptions {
  /** Only the names that begin with this. */
  prefix?: string | undefined;
  /** Told how many more annotations the object has that are hidden, if the endpoint is Sidenote. */
  onHidden?: ((count: number) => void) | undefined;
}

export interface DeleteOptions extends CallOptions {
  /** Only if the annotation has this ETag. */
  ifMatch?: string | undefined;
  /** Only if the object has this ETag. */
  objectIfMatch?: string | undefined;
}

export interface PutOptions extends DeleteOptions {
  /** Only if there is no annotation of this name. */
  ifNoneMatch?: "*" | undefined;
}

export interface UpdateOptions extends CallOptions {
  /** How often to read and write before giving way to other writers. By default 50. */
  maxAttempts?: number | undefined;
}

export interface FindQuery {
  bucket: string;
  /** An annotation name that the endpoint has declared as searchable. */
  name: string;
  /** Such as `label = 'cat' AND score >= 0.9`. By default every object that has the annotation matches. */
  where?: string | undefined;
  /** Only the keys that begin with this. */
  keyPrefix?: string | undefined;
  /** Matches per request, from 1 to 1,000. By default 100. */
  pageSize?: number | undefined;
}

export interface FindMatch extends ObjectAddress {
  /** The annotation's, as is `lastModified`. */
  etag: string;
  lastModified: Date;
  /** The declared fields that the payload has. */
  fields: Record<string, string | number | boolean>;
}

export interface TrashQuery {
  bucket: string;
  /** Only the keys that begin with this. */
  keyPrefix?: string | undefined;
}

/** The annotations that one write of an object had, and that no client sees now. */
export interface TrashEntry {
  bucket: string;
  key: string;
  /** Names the entry, for `purge`. */
  id: string;
  /** Of the object that they were made for, as is `objectEtag`. It is "null" if that had none. */
  versionId: string;
  objectEtag: string;
  count: number;
  /** Such as `deleted`, `overwritten` or `date-changed`. docs/recovery.md lists them. */
  reason: string;
  /** The earliest that they may be destroyed. Undefined if they are kept until they are restored or purged. */
  expires: Date | undefined;
}

export interface PurgeResult {
  /** How many annotations were erased. */
  erased: number;
  /** The entries that were left, since they are alive again or the origin would not say. */
  kept: TrashEntry[];
}

export interface RestoreQuery extends TrashQuery {
  /** Where the objects were before they moved. `from.keyPrefix` stands in the place of `keyPrefix`. */
  from?: TrashQuery | undefined;
  /** With `key`, annotations that were made for other content are restored too. By default `content`. */
  match?: "content" | "key" | undefined;
  /** Only tells what would be done. */
  dryRun?: boolean | undefined;
}

export interface RestoreOptions extends CallOptions {
  /** Told, after each request, how many objects have been looked at in all. */
  onProgress?: ((objects: number) => void) | undefined;
}

export interface RestoreResult {
  bucket: string;
  key: string;
  /** Annotation names. */
  restored: string[];
  /** Present if the object also got back tags that Sidenote had kept for a store without them. */
  tags?: true;
  /** How many were left because the object has a live annotation of the name. */
  shadowed: number;
  /** How many were left because they were made for other content. */
  otherContent: number;
  /** Without a name, the whole object failed. */
  failed: { name?: string; code: string; message: string }[];
}
