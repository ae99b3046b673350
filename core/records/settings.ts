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
}

export function storeIdentity(records: Records): () => Promise<StoreIdentity> {
  const fresh = (): StoreIdentity => ({ id: newId(), tokenKey: randomBytes(32).toString("base64") });
  return once(() => updateSetting<StoreIdentity>(records, "store", (known) => known ?? fresh()));
}
