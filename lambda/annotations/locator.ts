import { LRUCache } from "lru-cache";
import { S3Error } from "../http/errors.js";
import type { ObjectRef } from "../http/target.js";
import { type BucketTerms, etagIsMd5, isGone, NULL_VERSION, type Parent, versionOf } from "../objects/origin.js";
import type { Carrier } from "./carrier.js";
import {
  type AnnotationSet,
  belongsTo,
  type Carry,
  emptySet,
  newId,
  objectIdOf,
  type PendingCopy,
  type SetAddress,
  type Slot,
  slotOf,
} from "./model.js";
import type { Backends } from "./ports.js";

const MAX_ATTEMPTS = 12;
const REMEMBERED_OBJECTS = 20_000;

export interface Location {
  parent: Parent;
  slot: Slot;
  /** The parent's set, if it has one. */
  set?: AnnotationSet;
  /** The set in the slot, if the origin has since said that its incarnation is over. */
  superseded?: AnnotationSet;
}

/** A copy that this process has just made, and the ETag that the origin gave its result. */
export interface OwnCopy {
  carry: Carry;
  etag: string;
}

/** Ties an object version, as the origin describes it now, to its set. */
export class Locator {
  /** Only ever a guess at what to read early. */
  private readonly lastSeen = new LRUCache<string, { version: string; setId?: string }>({
    // By size, since `max` would allocate all of it during a cold start.
    maxSize: REMEMBERED_OBJECTS,
    sizeCalculation: () => 1,
  });

  constructor(
    private readonly backends: Backends,
    private readonly carrier: Carrier,
  ) {}

  /** Locates the object and reads from its set: in one round trip if it is as it was last seen. */
  async locate<Value>(
    object: ObjectRef,
    terms: BucketTerms,
    read?: (set: SetAddress) => Promise<Value>,
  ): Promise<Location & { value?: Value }> {
    const objectId = objectIdOf(object);
    const memoryKey = objectId + (object.versionId ?? "");
    const { version = versionOf(object), setId } = this.lastSeen.get(memoryKey) ?? {};

    const [parent, earlyLook, earlyValue] = await Promise.all([
      this.backends.origin.describe(object, terms),
      this.look({ objectId, version }, setId !== undefined),
      setId === undefined ? undefined : read?.({ objectId, id: setId }),
    ]);
    const slot = { objectId, version: versionOf(parent) };
    const { set, pending } = slot.version === version ? earlyLook : await this.look(slot, false);
    const plain = set ? belongsTo(set, parent) && !set.carry : pending?.length === 0;
    const location = plain ? { parent, slot, set } : await this.settle(object, terms, slot.version);

    const found = location.set;
    if (found?.id !== setId || location.slot.version !== version) {
      this.lastSeen.set(memoryKey, { version: location.slot.version, setId: found?.id });
    }
    return Object.assign(location, { value: found && (found.id === setId ? earlyValue : await read?.(found)) });
  }

  /** The current object, if this is still its set. A find asks this of many objects once, so none is remembered. */
  async confirm(object: ObjectRef, terms: BucketTerms, setId: string): Promise<Parent | undefined> {
    const { origin, records } = this.backends;
    const slot = { objectId: objectIdOf(object), version: NULL_VERSION };
    const [parent, unversioned] = await Promise.all([origin.describe(object, terms), records.getSet(slot)]);
    const set = versionOf(parent) === NULL_VERSION ? unversioned : await records.getSet(slotOf(parent));
    if (set && belongsTo(set, parent) && !set.carry) return set.id === setId ? parent : undefined;
    const location = await this.locate(object, terms);
    return location.set?.id === setId ? location.parent : undefined;
  }

  private async look(slot: Slot, expectsSet: boolean): Promise<{ set?: AnnotationSet; pending?: PendingCopy[] }> {
    const { records } = this.backends;
    const [set, pending] = await Promise.all([
      records.getSet(slot),
      expectsSet ? undefined : records.pendingCopies(slot.objectId),
    ]);
    return { set, pending };
  }

  /**
   * The careful path, which finishes any copy it meets. Its order is its proof: a set that was read before the origin
   * named another incarnation, that no pending copy claims, and that is unchanged after, is superseded for good.
   */
  async settle(object: ObjectRef, terms: BucketTerms, likelyVersion: string, own?: OwnCopy): Promise<Location> {
    const { origin, records } = this.backends;
    let slot = { objectId: objectIdOf(object), version: likelyVersion };
    let unclaimed = own;

    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const set = await records.getSet(slot);
      const parent = await origin.describe(object, terms);
      if (versionOf(parent) !== slot.version) {
        slot = { ...slot, version: versionOf(parent) };
        continue;
      }
      const bound = belongsTo(set, parent);
      if (bound && set?.carry) {
        await this.carrier.finish(set, set.carry, parent);
        continue;
      }
      if (own && set?.failedCopy === own.carry.cause.requestId) {
        throw new S3Error("InternalError", { message: "The object was copied, but not all of its annotations were." });
      }
      if (unclaimed?.etag === parent.etag) {
        if (await this.attach(slot, set, parent, unclaimed.carry)) unclaimed = undefined;
        continue;
      }
      if (bound) return { parent, slot, set };

      const copy = await this.copyThatMade(parent, object, terms, set);
      if (copy) await this.attach(slot, set, parent, copy.carry);
      else if ((await records.getSet(slot))?.revision === set?.revision) return { parent, slot, superseded: set };
    }
    throw keepsChanging();
  }

  /** Gives the parent a set with the carry on it. False if the slot no longer holds `seen`. */
  private async attach(slot: Slot, seen: AnnotationSet | undefined, parent: Parent, carry: Carry): Promise<boolean> {
    const { origin, records } = this.backends;
    // Attached already: by someone who recognised this copy, or by another copy of the same bytes, which then came last.
    if (belongsTo(seen, parent) && seen?.copiedFrom !== undefined && seen.id !== carry.from.id) return true;
    const change = await records.update(slot, [], ({ set }) => {
      if (set?.revision !== seen?.revision) return undefined;
      if (set?.id === carry.from.id) {
        const moved = { ...set, incarnation: parent.incarnation, parentEtag: parent.etag };
        return { set: { ...moved, carry, revision: newId() }, writes: [] };
      }
      const target = set && belongsTo(set, parent) ? set : emptySet(parent, origin.idOf(parent.bucket));
      return { set: { ...target, carry, copiedFrom: carry.from.id, revision: newId() }, writes: [] };
    });
    return change !== undefined;
  }

  private async copyThatMade(
    parent: Parent,
    object: ObjectRef,
    terms: BucketTerms,
    occupant: AnnotationSet | undefined,
  ): Promise<PendingCopy | undefined> {
    const version = versionOf(parent);
    const copy = (await this.backends.records.pendingCopies(objectIdOf(parent))).find(
      ({ size, md5, notBefore, notAfter, replaces, sourceVersion, carry }) =>
        size === parent.size &&
        (md5 === undefined || md5 === parent.etag || !etagIsMd5(parent)) &&
        parent.lastModified >= notBefore &&
        parent.lastModified <= notAfter &&
        (replaces?.version !== version || replaces.incarnation !== parent.incarnation) &&
        (sourceVersion !== version || (version === NULL_VERSION && occupant?.id === carry.from.id)),
    );
    // An older version can look just like the result, so only the current one is taken for it.
    return copy && (object.versionId === undefined || (await this.isCurrent(parent, terms))) ? copy : undefined;
  }

  private async isCurrent(parent: Parent, terms: BucketTerms): Promise<boolean> {
    try {
      const current = await this.backends.origin.describe({ bucket: parent.bucket, key: parent.key }, terms);
      return versionOf(current) === versionOf(parent);
    } catch (error) {
      if (isGone(error)) return false;
      throw error;
    }
  }
}

export function keepsChanging(): S3Error {
  return new S3Error("SlowDown", { message: "The object changed while the request was under way. Try again." });
}
