import type { AccessKey } from "../../core/auth/grants.js";
import { parseKeyFile } from "../../core/auth/keys.js";

/** May be called again with newer keys, even with ones that it has already changed. */
export type KeyEdit = (keys: AccessKey[]) => AccessKey[];

/** Where keys are kept. Edits made at the same time all take effect. */
export interface KeyStore {
  read(): Promise<AccessKey[]>;
  edit(change: KeyEdit): Promise<void>;
}

/** The text with its keys changed, and whatever else it holds left alone. Nothing invalid is read or written. */
export function edited(text: string, change: KeyEdit, what: string, indent?: number): string {
  const keys = change(parseKeyFile(text, what).keys);
  const result = JSON.stringify({ ...JSON.parse(text), keys }, undefined, indent);
  parseKeyFile(result, what);
  return result;
}
