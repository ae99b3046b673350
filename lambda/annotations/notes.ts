import { randomBytes } from "node:crypto";
import { S3Error } from "../http/errors.js";
import { newId } from "./model.js";
import type { Records } from "./ports.js";

const MAX_ATTEMPTS = 20;

export async function readNote<Value>(records: Records, name: string): Promise<Value | undefined> {
  const text = await records.getNote(name);
  return text === undefined ? undefined : JSON.parse(text);
}

/** Changes a note without losing anyone else's change. Writes nothing if it already reads so. */
export async function updateNote<Value>(
  records: Records,
  name: string,
  change: (value: Value | undefined) => Value,
): Promise<Value> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const before = await records.getNote(name);
    const value = change(before === undefined ? undefined : JSON.parse(before));
    const after = JSON.stringify(value);
    if (after === before || (await records.swapNote(name, before, after))) return value;
  }
  throw new S3Error("SlowDown");
}

/** Runs `load` on first use and keeps its result. A failure is not kept. */
export function once<Value>(load: () => Promise<Value>): () => Promise<Value> {
  let loaded: Promise<Value> | undefined;
  return () => {
    loaded ??= load().catch((error: unknown) => {
      loaded = undefined;
      throw error;
    });
    return loaded;
  };
}

export interface StoreIdentity {
  /** Begins every payload key, so that a sweep with the wrong table takes nothing from the payload bucket. */
  id: string;
  /** Seals continuation tokens. Base64. */
  tokenKey: string;
}

export function storeIdentity(records: Records): () => Promise<StoreIdentity> {
  const fresh = (): StoreIdentity => ({ id: newId(), tokenKey: randomBytes(32).toString("base64") });
  return once(() => updateNote<StoreIdentity>(records, "store", (known) => known ?? fresh()));
}
