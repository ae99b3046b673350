import { Shared } from "./shared.js";

export interface Key {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

export const DEFAULT_KEY: Key = { accessKeyId: "test", secretAccessKey: "test" };

/** The server marks the page if it runs with the key that everybody knows. */
export const takesDefaultKey = document.documentElement.hasAttribute("data-default-key");

/**
 * The key lives in this variable and nowhere else. Web storage is shared with whatever else is served at this origin,
 * and browsers write even session storage to disk, to bring back closed tabs.
 */
export const session = new Shared<Key | undefined>(takesDefaultKey ? DEFAULT_KEY : undefined);
