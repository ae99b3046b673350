// Builds dist/: the sources one to one, a bundle for each Lambda handler and, with --types, the declarations.
import { execSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { BUNDLE_OPTIONS } from "./bundle-options.mjs";

const root = fileURLToPath(new URL("..", import.meta.url));
const { include: sourceFolders } = JSON.parse(readFileSync(join(root, "tsconfig.json"), "utf8"));
const common = { absWorkingDir: root, platform: "node", format: "esm", write: false, logLevel: "warning" };

const sources = build({
  ...common,
  entryPoints: sourceFolders.map((folder) => `${folder}/**/*.ts`),
  outbase: ".",
  outdir: "dist",
  target: "node20",
});

const handlers = build({
  ...common,
  entryPoints: readdirSync(join(root, "lambda/handlers"))
    .filter((file) => file.endsWith(".ts"))
    .map((file) => `lambda/handlers/${file}`),
  outdir: "dist/bundles",
  entryNames: "[name]/index",
  outExtension: { ".js": ".mjs" },
  ...BUNDLE_OPTIONS,
});

/** Replaces a file in one step, so that a server or test that is running never loads half of it. */
function publish({ path, contents }) {
  if (existsSync(path) && readFileSync(path).equals(contents)) return;
  mkdirSync(dirname(path), { recursive: true });
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, contents, { mode: dirname(path) === join(root, "dist/bin") ? 0o755 : 0o644 });
  renameSync(draft, path);
}

for (const { outputFiles } of await Promise.all([sources, handlers])) outputFiles.forEach(publish);

if (process.argv.includes("--types")) {
  execSync("npx --no -- tsc --declaration --emitDeclarationOnly", { cwd: root, stdio: ["ignore", 2, 2] });
}
