import { newId } from "../common/ids.js";
import { hasCode } from "../http/errors.js";
import type { ObjectRef } from "../http/target.js";
import {
  CustomerKeyError,
  etagIsMd5,
  isGone,
  NULL_VERSION,
  type Parent,
  type PayerAndOwner,
  versionOf,
} from "../objects/origin.js";
import { type AnnotationSet, type Carry, objectIdOf, type PendingCopy } from "../records/model.js";
import type { Backends } from "../records/ports.js";
import type { Binder, Binding, OwnCopy } from "./binder.js";

const LONGEST_COPY_MS = 15 * 60_000;
const CLOCK_SKEW_MS = 15 * 60_000;

/** For a call that Sidenote makes for itself, with no client whose headers it could pass on. */
export const OWN_CALL: PayerAndOwner = { requesterPays: true };

/** The version has nothing to annotate: it is gone, a delete marker, or under SSE-C. */
export function cannotBeAnnotated(error: unknown): boolean {
  return isGone(error) || hasCode(error, "MethodNotAllowed") || error instanceof CustomerKeyError;
}

/** Makes annotations follow their object through overwrite, copy and deletion. */
export class Lifecycle {
  constructor(
    private readonly backends: Backends,
    private readonly binder: Binder,
    private readonly warn: (message: string, error: unknown) => void,
  ) {}

  /** Returns the set that the overwrite may end. A copy of the object onto itself keeps other pending copies. */
  async beforeOverwrite(object: ObjectRef, { ontoItself = false } = {}): Promise<AnnotationSet | undefined> {
    const { records } = this.backends;
    const slot = { objectId: objectIdOf(object), version: NULL_VERSION };
    const [set, pending] = await Promise.all([records.getSet(slot), this.finishPendingCopies(object)]);
    if (pending.length === 0) return set;
    // Otherwise the object that is about to be written could be mistaken for the result of one of these copies.
    if (!ontoItself) await Promise.all(pending.map((copy) => records.removePendingCopy(copy)));
    return records.getSet(slot);
  }

  /** Takes the old set out of its slot. The same bytes in the same second would otherwise pass for the old object. */
  async afterOverwrite(ended: AnnotationSet | undefined, written: { versionId?: string }): Promise<void> {
    if (!ended || versionOf(written) !== NULL_VERSION) return;
    await this.backends.records.update(ended, [], ({ set }) =>
      set?.id === ended.id ? { set: undefined, writes: [] } : undefined,
    );
  }

  /** Call this before an overwrite or a delete: an interrupted copy is recognised only while its result is current. */
  async finishPendingCopies({ bucket, key }: ObjectRef): Promise<PendingCopy[]> {
    const pending = await this.backends.records.pendingCopies(objectIdOf({ bucket, key }));
    if (pending.length > 0) await this.bindIfPresent({ bucket, key });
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
    let binding = version === NULL_VERSION ? await this.bindIfPresent({ bucket, key }) : undefined;
    if (binding?.slot.version !== version) binding = await this.bindIfPresent({ bucket, key, versionId: version });
    return binding === undefined || binding.superseded?.id === set.id;
  }

  /** Takes the set out of its slot, unless it has changed since it was judged. Its records go with the sweep. */
  async retire(judged: AnnotationSet): Promise<boolean> {
    const change = await this.backends.records.update(judged, [], ({ set }) =>
      set?.revision === judged.revision ? { set: undefined, writes: [] } : undefined,
    );
    return change !== undefined;
  }

  /** Records a copy onto the source's own key before it is made, so that another call can finish it after a crash. */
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

  async afterCopy(result: ObjectRef, payerAndOwner: PayerAndOwner, own: OwnCopy): Promise<void> {
    try {
      await this.binder.bindCarefully(result, payerAndOwner, versionOf(result), own);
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
  async bindIfPresent(object: ObjectRef, payerAndOwner: PayerAndOwner = OWN_CALL): Promise<Binding | undefined> {
    try {
      return await this.binder.bind(object, payerAndOwner);
    } catch (error) {
      if (cannotBeAnnotated(error)) return undefined;
      throw error;
    }
  }
}
