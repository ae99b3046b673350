import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, scratchFolder } from "./processes.js";

/** This repository's top-level files and auth sources, and a file of exactly 1 MiB, by annotation name. */
export function realFiles() {
  const inFolder = (folder: string) =>
    readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isFile() && /\.(json|md|ts)$/.test(entry.name))
      .map(({ name }) => [name, join(folder, name)] as const);
  const mebibyte = join(scratchFolder(), "mebibyte.txt");
  writeFileSync(mebibyte, "line of 16 \u20ac\r\n".repeat(65_536));
  return new Map([...inFolder(ROOT), ...inFolder(join(ROOT, "core/auth")), ["mebibyte.txt", mebibyte]]);
}
