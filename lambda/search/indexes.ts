import { type Fields, newId } from "../annotations/model.js";
import { once, readNote, updateNote } from "../annotations/notes.js";
import type { Records } from "../annotations/ports.js";
import { extractFields, fieldsByName, type IndexDeclaration } from "./declarations.js";

const NOTE = "indexes";

export interface IndexState {
  name: string;
  fields: string[];
  /** New whenever the declaration is, so that a backfill vouches only for the one that it worked on. */
  epoch: string;
  complete: boolean;
}

/** What the servers last declared, for tools that work on the store without being told. */
export async function storedIndexes(records: Records): Promise<IndexState[]> {
  return (await readNote<IndexState[]>(records, NOTE)) ?? [];
}

/** What is searchable, and whether the index of each name has every annotation in it. */
export class Indexes {
  readonly declared: ReadonlyMap<string, string[]>;

  /** Runs before this process first writes, so a store without the note has nothing to backfill. */
  readonly register: () => Promise<unknown>;

  constructor(
    private readonly records: Records,
    declarations: readonly IndexDeclaration[],
  ) {
    this.declared = fieldsByName(declarations);
    this.register = once(() =>
      updateNote<IndexState[]>(records, NOTE, (known) =>
        [...this.declared].map(
          ([name, fields]) =>
            known?.find((state) => state.name === name && this.isDeclared(state)) ?? {
              name,
              fields,
              epoch: newId(),
              complete: known === undefined,
            },
        ),
      ),
    );
  }

  /** Undefined if the name is not declared. */
  async fieldsOf(name: string, payload: Buffer): Promise<Fields | undefined> {
    await this.register();
    const paths = this.declared.get(name);
    return paths && extractFields(paths, payload);
  }

  /** The stored state of each index that is declared here just as it is there. */
  async states(): Promise<IndexState[]> {
    await this.register();
    return (await storedIndexes(this.records)).filter((state) => this.isDeclared(state));
  }

  async markComplete(epochs: readonly string[]): Promise<void> {
    await updateNote<IndexState[]>(this.records, NOTE, (known = []) =>
      known.map((state) => (epochs.includes(state.epoch) ? { ...state, complete: true } : state)),
    );
  }

  private isDeclared({ name, fields }: IndexState): boolean {
    return this.declared.get(name)?.join() === fields.join();
  }
}
