import { newId } from "../common/ids.js";
import { once } from "../common/once.js";
import type { Fields } from "../records/model.js";
import type { Records } from "../records/ports.js";
import { readSetting, updateSetting } from "../records/settings.js";
import { extractFields, fieldsByName, type IndexDeclaration } from "./declarations.js";

const SETTING = "indexes";

export interface IndexState {
  name: string;
  fields: string[];
  /** Changes with the declaration, so that a backfill of an earlier declaration cannot mark this one complete. */
  epoch: string;
  complete: boolean;
}

/** What the servers last declared, for tools that work on the store without being told. */
export async function storedIndexes(records: Records): Promise<IndexState[]> {
  return (await readSetting<IndexState[]>(records, SETTING)) ?? [];
}

/** What is searchable, and whether the index of each name has every annotation in it. */
export class Indexes {
  readonly declared: ReadonlyMap<string, string[]>;

  /** Runs before this process first writes, so a store without the setting has nothing to backfill. */
  readonly register: () => Promise<unknown>;

  constructor(
    private readonly records: Records,
    declarations: readonly IndexDeclaration[],
  ) {
    this.declared = fieldsByName(declarations);
    this.register = once(() =>
      updateSetting<IndexState[]>(records, SETTING, (known) =>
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
    await updateSetting<IndexState[]>(this.records, SETTING, (known = []) =>
      known.map((state) => (epochs.includes(state.epoch) ? { ...state, complete: true } : state)),
    );
  }

  private isDeclared({ name, fields }: IndexState): boolean {
    return this.declared.get(name)?.join() === fields.join();
  }
}
