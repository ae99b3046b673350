// Installs the locked dependencies unless they are there, so that one command is enough in a fresh clone.
import { execSync } from "node:child_process";
import { statSync } from "node:fs";

const root = new URL("..", import.meta.url);
const modified = (path) => statSync(new URL(path, root), { throwIfNoEntry: false })?.mtimeMs ?? 0;

// npm writes the two lockfiles moments apart, in either order.
const SAME_INSTALL_MS = 5000;

const isStale = modified("node_modules/.package-lock.json") + SAME_INSTALL_MS < modified("package-lock.json");
const lacksTools = modified("node_modules/esbuild/package.json") === 0;

if (isStale || lacksTools) {
  console.error("Installing dependencies...");
  // The npm that runs this passes on its own settings, which may be those of `install --global` or `pack --dry-run`.
  const here = "--prefix . --global=false --location=project --dry-run=false";
  execSync(`npm ci ${here} --include=dev --ignore-scripts --no-audit --no-fund`, {
    cwd: root,
    stdio: ["ignore", 2, 2],
  });
}
