import type { Core } from "../core.js";
import type { Page } from "../records/ports.js";

export interface ObjectPayloads {
  objectId: string;
  keys: string[];
}

export async function payloadsByObject(core: Core, prefix: string, cursor?: string): Promise<Page<ObjectPayloads>> {
  const { items, next } = await core.payloadStore.list(prefix, cursor);
  const byObject = new Map<string, ObjectPayloads>();
  for (const key of items) {
    const objectId = /^([0-9a-f]+)\/[0-9a-f]+$/.exec(key.slice(prefix.length))?.[1];
    if (objectId === undefined) continue;
    const group = byObject.get(objectId) ?? { objectId, keys: [] };
    group.keys.push(key);
    byObject.set(objectId, group);
  }
  return { items: [...byObject.values()], next };
}

export async function unnamedPayloads({ records }: Core, { objectId, keys }: ObjectPayloads): Promise<string[]> {
  const named = await records.payloadKeysOf(objectId);
  return keys.filter((key) => !named.has(key));
}
