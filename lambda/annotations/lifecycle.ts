import { hasCode } from "../http/errors.js";
import type { ObjectRef } from "../http/target.js";
import {
  type BucketTerms,
  CustomerKeyError,
  etagIsMd5,
  isGone,
  NULL_VERSION,
  type Parent,
  versionOf,
} from "../objects/origin.js";
import type { Location, Locator, OwnCopy } from "./locator.js";
import { type AnnotationSet, type Carry, newId, objectIdOf, type PendingCopy } from "./model.js";
import type { Backends } from "./ports.js";

const LONGEST_COPY_MS = 15 * 60_000;
const CLOCK_SKEW_MS = 15 * 60_000;

/** What Sidenote says when it asks the origin on its own behalf. */
export const OWN_TERMS: BucketTerms = { requesterPays: true };

/** The version has nothing to annotate: it is gone, a delete marker, or under SSE-C. */
export function cannotBeAnnotated(error: unknown): boolean {
  return isGone(error) || hasCode(error, "MethodNotAllowed") || error instanceof CustomerKeyError;
}

/** Makes annotations follow their object through overwrite, copy and deletion. */
export class Lifecycle {
  constructor(
    private readonly backends: Backends,
    private readonly locator: Locator,
    private readonly warn: (message: string, error: unknown) => void,
  ) {}

  /** Returns the set that the overwrite may end. A copy of the object onto itself keeps other pending copies. */
  async beforeOverwrite(object: ObjectRef, { ontoItself = false } = {}): Promise<AnnotationSet | undefined> {
    const { records } = this.backends;
    const slot = { objectId: objectIdOf(object), version: NULL_VERSION };
    const [set, pending] = await Promise.all([records.getSet(slot), this.finishPendingCopies(object)]);
    if (pending.length === 0) return set;
    // What is about to be written must not pass for the result of one.
    if (!ontoItself) await Promise.all(pending.map((copy) => records.removePendingCopy(copy)));
    return records.getSet(slot);
  }

  /** The identity rule hides the old set by itself, unless the bytes and the second are the same. This is for then. */
  async afterOverwrite(ended: AnnotationSet | undefined, written: { versionId?: string }): Promise<void> {
    if (!ended || versionOf(written) !== NULL_VERSION) return;
    await this.backends.records.update(ended, [], ({ set }) =>
      set?.id === ended.id ? { set: undefined, writes: [] } : undefined,
    );
  }

  /** For before anything covers the current version, since only there is an interrupted copy's result recognised. */
  async finishPendingCopies({ bucket, key }: ObjectRef): Promise<PendingCopy[]> {
    const pending = await this.backends.records.pendingCopies(objectIdOf({ bucket, key }));
    if (pending.length > 0) await this.tryToLocate({ bucket, key });
    return pending;
  }

  /** Never fails the delete: the annotations of an object that is gone are out of sight, and the sweep finds them. */
  async afterDelete(object: ObjectRef): Promise<void> {
    try {
      const set = await this.backends.records.getSet({ objectId: objectIdOf(object), version: versionOf(object) });
      if (set && (await this.isOrphaned(set))) await this.retire(set);
    } catch (error) {
      this.warn("The annotations of a deleted object are left for the sweep.", error);
    }
  }

  /** True only on the origin's definite word. Any doubt is thrown. */
  async isOrphaned(set: AnnotationSet): Promise<boolean> {
    const { bucket, key, version } = set;
    if (set.origin !== this.backends.origin.idOf(bucket)) return false;
    // A store without versions may not know `versionId=null`, so the current object is asked for first.
    let location = version === NULL_VERSION ? await this.tryToLocate({ bucket, key }) : undefined;
    if (location?.slot.version !== version) location = await this.tryToLocate({ bucket, key, versionId: version });
    return location === undefined || location.superseded?.id === set.id;
  }

  /** Takes the set out of its slot, unless it has changed since it was judged. Its records go with the sweep. */
  async retire(judged: AnnotationSet): Promise<boolean> {
    const change = await this.backends.records.update(judged, [], ({ set }) =>
      set?.revision === judged.revision ? { set: undefined, writes: [] } : undefined,
    );
    return change !== undefined;
  }

  /** Leaves word of a copy onto the source's own key. */
  async beforeSelfCopy(source: Parent, current: Parent | undefined, carry: Carry): Promise<PendingCopy> {
    const now = Date.now();
    const copy: PendingCopy = {
      objectId: carry.from.objectId,
      id: newId(),
      bucket: source.bucket,
      key: source.key,
      carry,
      sourceVersion: versionOf(source),
      replaces: current && { version: versionOf(current), incarnation: current.incarnation },
      size: source.size,
      md5: etagIsMd5(source) ? source.etag : undefined,
      notBefore: Math.max(now - CLOCK_SKEW_MS, current?.lastModified ?? 0),
      notAfter: now + LONGEST_COPY_MS,
    };
    await this.backends.records.addMark({ kind: "copy", copy, since: now });
    await this.backends.records.addPendingCopy(copy);
    return copy;
  }

  async afterCopy(result: ObjectRef, terms: BucketTerms, own: OwnCopy): Promise<void> {
    try {
      await this.locator.settle(result, terms, versionOf(result), own);
    } catch (error) {
      // Deleted already, so there is nothing to carry them to.
      if (!isGone(error)) throw error;
    }
  }

  async forgetCopy(copy: PendingCopy): Promise<void> {
    await this.backends.records.removePendingCopy(copy);
    await this.backends.records.removeMark({ kind: "copy", copy, since: 0 });
  }

  /** Undefined if the origin has nothing there to annotate. */
  async tryToLocate(object: ObjectRef, terms: BucketTerms = OWN_TERMS): Promise<Location | undefined> {
    try {
      return await this.locator.locate(object, terms);
    } catch (error) {
      if (cannotBeAnnotated(error)) return undefined;
      throw error;
    }
  }
}
