import { S3Error } from "../http/errors.js";
import type { ObjectRef } from "../http/target.js";
import { type BucketTerms, type Parent, sameEncryption } from "../objects/origin.js";
import { type Contents, type Payload, requireFresh } from "./contents.js";
import type { Announcer } from "./events.js";
import { keepsChanging, type Location, type Locator } from "./locator.js";
import {
  type Annotation,
  type AnnotationSet,
  belongsTo,
  type Cause,
  emptySet,
  MAX_ANNOTATIONS,
  type SetAddress,
} from "./model.js";
import type { Backends, SlotState } from "./ports.js";
import { compareUtf8 } from "./rules.js";

const MAX_ATTEMPTS = 8;

export interface Target {
  object: ObjectRef;
  terms: BucketTerms;
}

export interface WriteTarget extends Target {
  name: string;
  cause: Cause;
  /** Throws if the parent may not be written to. */
  admit(parent: Parent): void;
  /** Throws if the annotation is not as the caller expects. It is decided with the commit. */
  expect(current: Annotation | undefined): void;
}

export interface Listing {
  /** In order, and none within another. */
  prefixes: readonly string[];
  after?: string;
  limit: number;
}

type Found = Location & { annotation?: Annotation };

/** The write protocol: payload first, under a key never used again, then one conditional commit. */
export class Annotations {
  constructor(
    private readonly backends: Backends,
    private readonly locator: Locator,
    private readonly contents: Contents,
    private readonly write: Announcer,
  ) {}

  async find({ object, terms }: Target, name: string): Promise<Found> {
    const read = (set: SetAddress): Promise<Annotation | undefined> => this.backends.records.getAnnotation(set, name);
    const { parent, slot, set, superseded, value } = await this.locator.locate(object, terms, read);
    return { parent, slot, set, superseded, annotation: value };
  }

  async list({ object, terms }: Target, listing: Listing): Promise<Location & { annotations: Annotation[] }> {
    const { prefixes, after, limit } = listing;
    const unread = prefixes.filter((prefix) => !after || after.startsWith(prefix) || compareUtf8(after, prefix) < 0);
    const { value = [], ...location } = await this.locator.locate(object, terms, (set) =>
      Promise.all(
        unread.map((prefix) =>
          this.backends.records.listAnnotations(set, {
            prefix,
            after: after?.startsWith(prefix) ? after : undefined,
            limit,
          }),
        ),
      ),
    );
    return { ...location, annotations: value.flat().slice(0, limit) };
  }

  /** A payload whose commit fails, or may have, is left for the sweep: only it can know that nothing names it. */
  async put(target: WriteTarget, payload: Payload): Promise<{ parent: Parent; annotation: Annotation }> {
    const { name, cause } = target;
    let stored: Annotation | undefined;

    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const found = await this.findForPut(target);
      const { parent, slot } = found;
      if (!stored || !sameEncryption(stored.encryption, parent.encryption)) {
        stored = await this.contents.store(slot.objectId, name, payload, parent.encryption);
      }
      const annotation = stored;
      let parentChanged = false;

      await this.backends.records.update(
        slot,
        [name],
        (state) => {
          const set = this.setToWrite(found, state.set);
          parentChanged = set === undefined;
          if (!set) return undefined;
          const before = set === state.set ? state.annotations.get(name) : undefined;
          // An earlier try was committed, and its answer lost.
          if (before?.revision === annotation.revision) return undefined;
          target.expect(before);
          requireRoom(set, before);
          requireFresh(annotation);
          const count = set.count + (before ? 0 : 1);
          return { set: { ...set, count }, writes: [this.write(parent, cause, before, annotation)] };
        },
        stateOf(found),
      );
      if (!parentChanged) return { parent, annotation };
    }
    throw keepsChanging();
  }

  async remove(target: WriteTarget): Promise<Parent> {
    const { name, cause } = target;
    const found = await this.find(target, name);
    const { parent } = found;
    target.admit(parent);
    target.expect(found.annotation);
    if (!found.annotation) return parent;

    await this.backends.records.update(
      found.slot,
      [name],
      ({ set, annotations }) => {
        const before = set?.id === found.set?.id ? annotations.get(name) : undefined;
        target.expect(before);
        if (!set || !before) return undefined;
        return { set: { ...set, count: set.count - 1 }, writes: [this.write(parent, cause, before, undefined)] };
      },
      stateOf(found),
    );
    return parent;
  }

  /** The object's set, made now if it has none. */
  async ensureSet({ object, terms }: Target): Promise<Location & { set: AnnotationSet }> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const location = await this.locator.locate(object, terms);
      if (location.set) return { ...location, set: location.set };
      await this.backends.records.update(location.slot, [], (state) => {
        const set = this.setToWrite(location, state.set);
        return set && set !== state.set ? { set, writes: [] } : undefined;
      });
    }
    throw keepsChanging();
  }

  /** Makes the refusals that need no commit, before a payload is stored for nothing. */
  private async findForPut(target: WriteTarget): Promise<Found> {
    const found = await this.find(target, target.name);
    const { parent, slot, set } = found;
    target.admit(parent);
    // The two were read side by side, and this very name may have come or gone in between.
    if (set && set.count >= MAX_ANNOTATIONS && !found.annotation) {
      const state = await this.backends.records.getState(slot, [target.name]);
      found.annotation = state.annotations.get(target.name);
      found.set = { ...set, count: state.set?.id === set.id ? state.set.count : 0 };
    }
    target.expect(found.annotation);
    if (found.set) requireRoom(found.set, found.annotation);
    return found;
  }

  /** The set that a write to the located parent goes into, given the slot's occupant, or nothing if all has moved on. */
  private setToWrite({ parent, set, superseded }: Location, occupant?: AnnotationSet): AnnotationSet | undefined {
    if (set) return occupant?.revision === set.revision ? occupant : undefined;
    if (!occupant || occupant.revision === superseded?.revision) {
      return emptySet(parent, this.backends.origin.idOf(parent.bucket));
    }
    return belongsTo(occupant, parent) && !occupant.carry ? occupant : undefined;
  }
}

function requireRoom(set: AnnotationSet, replaced: Annotation | undefined): void {
  if (!replaced && set.count >= MAX_ANNOTATIONS) throw new S3Error("AnnotationLimitExceeded");
}

function stateOf({ set, superseded, annotation }: Found): SlotState {
  return { set: set ?? superseded, annotations: new Map(annotation ? [[annotation.name, annotation]] : []) };
}
