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
