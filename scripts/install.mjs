// Installs the locked dependencies unless they are there, so that one command is enough in a fresh clone.
import { execSync } from "node:child_process";
import { statSync } from "node:fs";

const root = new URL("..", import.meta.url);
const modified = (path) => statSync(new URL(path, root), { throwIfNoEntry: false })?.mtimeMs ?? 0;

// npm writes the two lockfiles moments apart, in either order.
const SAME_INSTALL_MS = 5000;

if (modified("node_modules/.package-lock.json") + SAME_INSTALL_MS < modified("package-lock.json")) {
  console.error("Installing dependencies...");
  execSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund", { cwd: root, stdio: ["ignore", 2, 2] });
}
