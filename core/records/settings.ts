import { randomBytes } from "node:crypto";
import { newId } from "../common/ids.js";
import { once } from "../common/once.js";
import { S3Error } from "../http/errors.js";
import type { Records } from "./ports.js";

const MAX_ATTEMPTS = 20;

export async function readSetting<Value>(records: Records, name: string): Promise<Value | undefined> {
  const text = await records.getSetting(name);
  return text === undefined ? undefined : JSON.parse(text);
}

/** Changes a setting without losing anyone else's change. Writes nothing if it already reads so. */
export async function updateSetting<Value>(
  records: Records,
  name: string,
  change: (value: Value | undefined) => Value,
): Promise<Value> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const before = await records.getSetting(name);
    const value = change(before === undefined ? undefined : JSON.parse(before));
    const after = JSON.stringify(value);
    if (after === before || (await records.swapSetting(name, before, after))) return value;
  }
  throw new S3Error("SlowDown");
}

export interface StoreIdentity {
  /** Begins every payload key, so that a sweep with the wrong table takes nothing from the payload bucket. */
  id: string;
  /** Seals continuation tokens. Base64. */
  tokenKey: string;
  /** The table that `id` was made for. */
  location?: string;
  /** If this table is a copy: the ids of the tables that it descends from, whose payloads its records may name. */
  inherited?: string[];
  /** When it was found to be a copy. Epoch milliseconds. */
  copiedAt?: number;
  /** Whether the operator has said that this copy replaces the table that it was made from. */
  hasTakenOver?: boolean;
}

export const IDENTITY_SETTING = "store";

/** A copy of a table gets an id of its own when it is first used, so that neither sweeps what the other writes. */
export function storeIdentity(records: Records): () => Promise<StoreIdentity> {
  return once(async () => {
    const location = await records.location();
    return updateSetting<StoreIdentity>(records, IDENTITY_SETTING, (known) => {
      if (!known) return { id: newId(), tokenKey: randomBytes(32).toString("base64"), location };
      if (known.location === undefined || known.location === location) return { ...known, location };
      const inherited = [known.id, ...(known.inherited ?? [])];
      return { id: newId(), tokenKey: known.tokenKey, location, inherited, copiedAt: Date.now() };
    });
  });
}
