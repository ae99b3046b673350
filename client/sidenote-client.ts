import type { S3Client } from "@aws-sdk/client-s3";
import { IncompleteIndexError } from "./errors.js";
import { ObjectAnnotations } from "./object-annotations.js";
import { getFromBucket } from "./requests.js";
import { Support } from "./support.js";
import type { CallOptions, FindMatch, FindQuery, ObjectAddress } from "./types.js";

interface FindPage {
  matches: (Pick<FindMatch, "key" | "etag" | "fields"> & { versionId: string | null; lastModified: string })[];
  nextContinuationToken?: string;
  incomplete?: true;
}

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
    let token: string | undefined;
    let incomplete = false;
    // A page may be empty and not be the last: the server bounds its work, not its matches.
    do {
      const body = await getFromBucket(this.s3, bucket, { ...asked, "continuation-token": token }, options);
      const page: FindPage = JSON.parse(body);
      for (const { key, versionId, etag, lastModified, fields } of page.matches) {
        yield { bucket, key, versionId: versionId ?? undefined, etag, lastModified: new Date(lastModified), fields };
      }
      incomplete ||= page.incomplete === true;
      token = page.nextContinuationToken;
    } while (token);
    if (incomplete) {
      throw new IncompleteIndexError(`The index of ${name} is not complete, so matches may be missing.`);
    }
  }
}
