import { isDeepStrictEqual } from "node:util";
import { keepsChanging } from "../annotations/binder.js";
import type { TagKeeper } from "../annotations/tag-keeper.js";
import { newId } from "../common/ids.js";
import { hasCode } from "../http/errors.js";
import type { ObjectRef } from "../http/target.js";
import { userMetadata } from "../objects/metadata.js";
import { CustomerKeyError, isGone, MustAgreeToPay, OWN_CALL, payerAndOwnerHeaders } from "../objects/origin.js";
import { type Fields, OVERFLOW, objectIdOf } from "../records/model.js";
import type { Backends } from "../records/ports.js";
import type { Indexes } from "./indexes.js";
import { keepFields } from "./kept-fields.js";
import { isTrait, TAGS } from "./subjects.js";

const MAX_ATTEMPTS = 12;

type DeclaredTraits = [name: string, fields: readonly string[]][];

/** The origin will not show this of one object. It may well show it of the next. */
export const isDenial = (error: unknown): boolean =>
  error instanceof CustomerKeyError || (hasCode(error, "AccessDenied") && !(error instanceof MustAgreeToPay));

/** Keeps the index of tags and metadata. Its entries only propose: a find asks the origin before it believes one. */
export class TraitIndex {
  constructor(
    private readonly backends: Backends,
    private readonly indexes: Indexes,
    private readonly tags: TagKeeper,
    private readonly warn: (message: string, error: unknown) => void,
  ) {}

  /** Call this after any write that may have changed the current object's traits, or which object is current. */
  async afterWrite(object: ObjectRef): Promise<void> {
    // Unchanged traits are written all the same, so that a slower writer cannot put older ones in their place.
    if ((await this.declared()).length > 0) await this.update(object, { fences: true });
  }

  /** A delete may uncover an older version. It has been made, so it does not fail for the index's sake. */
  async afterDelete(object: ObjectRef): Promise<void> {
    await this.afterWrite(object).catch((error) => this.warn("The index of tags and metadata missed a delete.", error));
  }

  /** Says whether the index had to change. */
  refresh(object: ObjectRef): Promise<boolean> {
    return this.update(object, { fences: false });
  }

  /** The record is read before the origin, and written only if it is still the same: the last to ask the origin wins. */
  private async update({ bucket, key }: ObjectRef, { fences }: { fences: boolean }): Promise<boolean> {
    const { records } = this.backends;
    const objectId = objectIdOf({ bucket, key });
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const [declared, before] = await Promise.all([this.declared(), records.getTraits(objectId)]);
      const fields = await this.fieldsOf({ bucket, key }, declared);
      const isSame = isDeepStrictEqual(before?.fields, fields);
      const after = fields && { objectId, bucket, key, revision: newId(), fields };
      const isStored = (isSame && !(fences && after)) || (await records.swapTraits(objectId, before, after));
      if (isStored && isDeepStrictEqual(await this.declared(), declared)) return !isSame;
    }
    throw keepsChanging();
  }

  private async declared(): Promise<DeclaredTraits> {
    return [...(await this.indexes.declared())].filter(([name]) => isTrait(name));
  }

  /** Undefined if the object has none of the declared keys. */
  private async fieldsOf(object: ObjectRef, declared: DeclaredTraits): Promise<Record<string, Fields> | undefined> {
    const byName = await Promise.all(
      declared.map(async ([name, fields]) => {
        const kept = Object.entries(await this.read(object, name, fields));
        const present = kept.filter(([, value]) => !Array.isArray(value));
        return present.length > 0 ? [[name, Object.fromEntries(present)] as const] : [];
      }),
    );
    return byName.flat().length > 0 ? Object.fromEntries(byName.flat()) : undefined;
  }

  private async read(object: ObjectRef, name: string, fields: readonly string[]): Promise<Fields> {
    try {
      const values =
        name === TAGS
          ? await this.tags.valuesOf({ object, headers: payerAndOwnerHeaders(OWN_CALL) })
          : userMetadata((await this.backends.origin.describe(object, OWN_CALL)).metadata);
      return keepFields(name, fields, values);
    } catch (error) {
      // GetObjectTagging gives 405 for a delete marker.
      if (isGone(error) || hasCode(error, "MethodNotAllowed")) return {};
      // As overflow it is proposed to every find, which then reads it or counts it as denied.
      if (isDenial(error)) return Object.fromEntries(fields.map((field) => [field, OVERFLOW]));
      throw error;
    }
  }
}
