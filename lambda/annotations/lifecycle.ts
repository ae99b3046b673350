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

/** What an overwrite may end, as it stood before the origin was asked. */
export interface Overwritable {
  set: AnnotationSet | undefined;
  pending: PendingCopy[];
}

/** The version has nothing to annotate: it is gone, a delete marker, or under SSE-C. */
function cannotBeAnnotated(error: unknown): boolean {
  return isGone(error) || hasCode(error, "MethodNotAllowed") || error instanceof CustomerKeyError;
}

/** Makes annotations follow their object through overwrite, copy and deletion. */
export class Lifecycle {
  constructor(
    private readonly backends: Backends,
    private readonly locator: Locator,
    private readonly warn: (message: string, error: unknown) => void,
  ) {}

  async beforeOverwrite(object: ObjectRef): Promise<Overwritable> {
    const { records } = this.backends;
    const objectId = objectIdOf(object);
    const slot = { objectId, version: NULL_VERSION };
    const [set, pending] = await Promise.all([records.getSet(slot), records.pendingCopies(objectId)]);
    if (pending.length === 0) return { set, pending };
    // The result of an interrupted copy is recognised only while it is current.
    await this.tryToLocate(object);
    return { set: await records.getSet(slot), pending };
  }

  /** The identity rule hides the old set by itself, unless the bytes and the second are the same. This is for then. */
  async afterOverwrite({ set, pending }: Overwritable, written: { versionId?: string }): Promise<void> {
    const { records } = this.backends;
    await Promise.all(pending.map((copy) => records.removePendingCopy(copy)));
    if (set && versionOf(written) === NULL_VERSION) {
      await records.update(set, [], (state) => (state.set?.id === set.id ? { set: undefined, writes: [] } : undefined));
    }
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
