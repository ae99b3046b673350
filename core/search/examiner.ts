import { DamagedPayload } from "../annotations/payloads.js";
import { hasCode, S3Error } from "../http/errors.js";
import { CustomerKeyError, isGone, type PayerAndOwner } from "../objects/origin.js";
import { type EntryInIndex, entriesOf, entriesOfTraits, type IndexEntry } from "../records/index-entries.js";
import { objectIdOf, type SetAddress } from "../records/model.js";
import { type Condition, cheapestFirst, holds, type Lookup, subjectsOf } from "./conditions.js";
import { Abandoned, LargePayloads } from "./large-payloads.js";
import { type Current, ObjectFacts, type Stores, valuesInListing } from "./object-facts.js";
import type { PlannedRange } from "./plan.js";
import { remembered, SetFacts, valuesInSummary } from "./set-facts.js";
import type { Candidate } from "./sources.js";
import { isAnnotation, isTrait } from "./subjects.js";
import { isDenial } from "./traits.js";

/** With more annotated versions than this, it is cheaper to ask the origin which is current than to read them all. */
const MAX_SETS_TO_TRY = 2;

export interface Question<Match> {
  bucket: string;
  condition: Condition;
  /** Empty for a scan. */
  ranges: readonly PlannedRange[];
  payerAndOwner: PayerAndOwner;
  /** Whether the condition or what is shown of a match has anything to do with annotations. */
  needsAnnotations: boolean;
  /** Undefined if the object has changed meanwhile, and matches no more. */
  present(facts: ObjectFacts): Promise<Match | undefined>;
}

export interface Finding<Match> {
  match?: Match;
  isDenied?: boolean;
  isUnreadable?: boolean;
  hasAskedOrigin?: boolean;
  isAbandoned?: boolean;
}

/** The facts of a set. Asked again for the same set, it gives what has been read already. */
type SetReader = (set: SetAddress | undefined, indexed?: { name: string; entry: IndexEntry }) => SetFacts;

/**
 * Decides whether a candidate matches. What is at hand may rule it out, which spares the origin a call. Only the
 * origin's word rules it in. One examiner serves one page.
 */
export class Examiner<Match> {
  private readonly condition: Condition;
  private readonly asksOfAnnotations: boolean;
  /** An index may have an entry for each of a key's versions, and one call settles them all. */
  private readonly currents = new Map<string, Promise<Current>>();
  private readonly largePayloads = new LargePayloads();

  constructor(
    private readonly stores: Stores,
    private readonly question: Question<Match>,
  ) {
    this.condition = cheapestFirst(question.condition);
    this.asksOfAnnotations = subjectsOf(question.condition).some(({ name }) => isAnnotation(name));
  }

  async examine(candidate: Candidate, isUnwanted: () => boolean): Promise<Finding<Match>> {
    const allowance = this.largePayloads.allowance(isUnwanted);
    const sets = new Map<string, SetFacts>();
    const read: SetReader = (set, indexed) =>
      remembered(sets, set?.id ?? "", () => new SetFacts(this.stores, allowance, set, indexed));
    const finding: Finding<Match> = {};
    try {
      const facts = await (candidate.entry ? this.fromIndex(candidate, read) : this.fromListing(candidate, read));
      finding.hasAskedOrigin = facts !== undefined;
      const isMatch = facts && (await holds(this.condition, (subject) => facts.values(subject)));
      if (isMatch) finding.match = await this.question.present(facts);
      for (const { metUnreadable } of sets.values()) finding.isUnreadable ||= metUnreadable;
    } catch (error) {
      if (error instanceof Abandoned) finding.isAbandoned = true;
      else if (isDenial(error)) finding.isDenied = true;
      else if (!isGone(error) && !hasCode(error, "MethodNotAllowed")) throw naming(candidate.key, error);
    } finally {
      allowance.release();
    }
    finding.hasAskedOrigin ||= this.currents.has(candidate.key);
    return finding;
  }

  /** The object's annotations are those of one of its sets, or none. If none of these would match, it does not. */
  private async fromListing(candidate: Candidate, read: SetReader): Promise<ObjectFacts | undefined> {
    const { key, listed } = candidate;
    const mayMatchWith = async (annotations: SetFacts): Promise<boolean> => {
      const lookup: Lookup = (subject) =>
        isAnnotation(subject.name)
          ? annotations.values(subject).catch(unlessOnlyThisPayload)
          : valuesInListing(key, listed, subject);
      return (await holds(this.condition, lookup)) !== false;
    };
    if (await mayMatchWith(read(undefined))) return this.factsOf(candidate, read);
    if (!this.asksOfAnnotations) return undefined;

    const all = await this.stores.records.setsOf(objectIdOf({ bucket: this.question.bucket, key }));
    const sets = all.filter(({ trashId }) => !trashId);
    if (sets.length > MAX_SETS_TO_TRY || sets.some(({ carry }) => carry)) return this.factsOf(candidate, read);
    for (const set of sets) if (await mayMatchWith(read(set))) return this.factsOf(candidate, read);
    return undefined;
  }

  /** An object may have entries in several of the plan's ranges. Only the first of them stands for it. */
  private async fromIndex(candidate: Candidate, read: SetReader): Promise<ObjectFacts | undefined> {
    const { bucket, ranges } = this.question;
    const { key, entry, cursor } = candidate;
    const name = ranges[cursor.part]?.name;
    if (!entry || name === undefined) return undefined;
    const earlier = ranges.slice(0, cursor.part + 1);
    const comesEarlier = ({ name, field, entry: { position } }: EntryInIndex): boolean =>
      earlier.some(
        (range, part) =>
          range.name === name &&
          range.field === field &&
          position >= range.from &&
          (part === cursor.part ? position < entry.position : position <= range.to),
      );

    const lookup: Lookup = (subject) =>
      subject.name === name ? valuesInSummary(entry, subject) : valuesInListing(key, undefined, subject);
    if ((await holds(this.condition, lookup)) === false) return undefined;
    if (entriesOf({ bucket, key, id: entry.setId }, { ...entry, name }).some(comesEarlier)) return undefined;

    const objectId = objectIdOf({ bucket, key });
    if (!isTrait(name)) {
      if ((await this.current(key)).set?.id !== entry.setId) return undefined;
      read({ objectId, id: entry.setId }, { name, entry });
    }
    const facts = this.factsOf(candidate, read);
    for (const other of new Set(earlier.map((range) => range.name).filter((each) => each !== name))) {
      if ((await this.entriesUnder(other, facts)).some(comesEarlier)) return undefined;
    }
    return facts;
  }

  private async entriesUnder(name: string, facts: ObjectFacts): Promise<EntryInIndex[]> {
    if (isTrait(name)) return entriesOfTraits(await this.stores.records.getTraits(objectIdOf(facts.object)));
    const annotations = await facts.annotations();
    return annotations.set
      ? entriesOf({ ...facts.object, id: annotations.set.id }, await annotations.record(name))
      : [];
  }

  private factsOf({ key, listed }: Candidate, read: SetReader): ObjectFacts {
    const { bucket, payerAndOwner } = this.question;
    return new ObjectFacts(this.stores, { bucket, key }, payerAndOwner, () => this.current(key), listed, read);
  }

  private current(key: string): Promise<Current> {
    const { bucket, payerAndOwner, needsAnnotations } = this.question;
    const { binder, origin } = this.stores;
    return remembered(this.currents, key, async () => {
      try {
        return needsAnnotations
          ? await binder.bindInPassing({ bucket, key }, payerAndOwner)
          : { parent: await origin.describe({ bucket, key }, payerAndOwner) };
      } catch (error) {
        if (error instanceof CustomerKeyError) return {};
        throw error;
      }
    });
  }
}

/** Such a failure counts only once the set is known to be the object's, when the payload is asked for again. */
function unlessOnlyThisPayload(error: unknown): undefined {
  if (!(error instanceof DamagedPayload) && !isDenial(error)) throw error;
}

function naming(key: string, error: unknown): unknown {
  if (!(error instanceof DamagedPayload)) return error;
  const message = `A stored payload of the object ${JSON.stringify(key)} is ${error.fault}. Run sidenote check.`;
  return new S3Error("InternalError", { message, cause: error });
}
