import { readFileSync } from "node:fs";
import type { AccessKey } from "../core/auth/grants.js";
import { type ConsolePage, consolePage } from "../core/http/console-page.js";
import { isDefaultKey } from "./local-keys.js";

const PAGE = new URL("../bundles/api/console.html", import.meta.url);

/** The page is told only whether the server's own key is the one that everybody knows. No key is put in it. */
export function localConsole(ownKey?: AccessKey): ConsolePage {
  const takesDefaultKey = ownKey !== undefined && isDefaultKey(ownKey);
  return consolePage(() => readFileSync(PAGE, "utf8"), { takesDefaultKey });
}
