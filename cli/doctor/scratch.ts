import { randomBytes } from "node:crypto";
import { wasRefused } from "../../client/errors.js";
import { type Address, formatAddress } from "../address.js";
import type { Connection } from "../connection.js";
import { explain } from "../explain.js";
import { Failure } from "../failure.js";

export const OBJECT_TEXT = "Written by sidenote doctor, and safe to delete.\n";

export interface ScratchObject {
  Bucket: string;
  Key: string;
}

/** Objects under a prefix that nobody else has, so that no mistake of the endpoint's can reach the user's own. */
export class Scratch {
  readonly address: Address;
  private readonly needsBucket: boolean;
  private madeBucket = false;
  private readonly written = new Map<string, Set<string | undefined>>();

  constructor(
    private readonly store: Connection,
    within: Address | undefined,
  ) {
    const name = `sidenote-doctor-${randomBytes(8).toString("hex")}`;
    this.address = { bucket: within?.bucket ?? name, key: `${within?.key ?? ""}${name}/` };
    this.needsBucket = within === undefined;
  }

  /** The object of this name, written now unless it has been. */
  async object(name: string, text = OBJECT_TEXT): Promise<ScratchObject> {
    const object = { Bucket: this.address.bucket, Key: this.address.key + name };
    if (this.written.has(object.Key)) return object;
    if (this.needsBucket && !this.madeBucket) {
      await this.store.s3.createBucket({ Bucket: object.Bucket });
      this.madeBucket = true;
    }
    try {
      this.wrote(object, await this.store.s3.putObject({ ...object, Body: text }));
      return object;
    } catch (error) {
      // If the answer was lost, the object may be there.
      if (!wasRefused(error) && "$metadata" in (error as Error)) this.wrote(object, {});
      throw Object.assign(explain(error, this.store.endpoint), { cause: error });
    }
  }

  /** For a version that a check has written by other means. */
  wrote({ Key }: ScratchObject, { VersionId }: { VersionId?: string }): void {
    this.written.set(Key, (this.written.get(Key) ?? new Set()).add(VersionId === "null" ? undefined : VersionId));
  }

  /** What the object holds now, according to the store that it was written to. */
  async text(object: ScratchObject): Promise<string | undefined> {
    return (await this.store.s3.getObject(object)).Body?.transformToString();
  }

  get isEmpty(): boolean {
    return this.written.size === 0 && !this.madeBucket;
  }

  /** By version, so that a bucket with versions keeps neither the object nor a delete marker. */
  async remove(): Promise<void> {
    const { s3, endpoint } = this.store;
    const Bucket = this.address.bucket;
    const deletes = [...this.written].flatMap(([Key, versions]) =>
      Array.from(versions, (VersionId) => s3.deleteObject({ Bucket, Key, VersionId })),
    );
    try {
      for (const result of await Promise.allSettled(deletes)) if (result.status === "rejected") throw result.reason;
      if (this.madeBucket) await s3.deleteBucket({ Bucket });
    } catch (error) {
      throw new Failure(`Some of ${formatAddress(this.address)} is left. ${explain(error, endpoint).message}`);
    }
  }
}
