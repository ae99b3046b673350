// Builds dist/: the sources one to one, a bundle for each Lambda handler, and the console.
// With --package it also removes what earlier builds left, and adds the declarations.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { buildConsole } from "./build-console.mjs";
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
  entryPoints: readdirSync(join(root, "lambda"))
    .filter((file) => file.endsWith(".ts"))
    .map((file) => `lambda/${file}`),
  outdir: "dist/bundles",
  entryNames: "[name]/index",
  outExtension: { ".js": ".mjs" },
  ...BUNDLE_OPTIONS,
  alias: { "@aws-sdk/credential-provider-node": "./lambda/support/role-credentials.ts" },
  // The SDK imports it only in a browser.
  external: ["bowser"],
});

// Beside the API's bundle, from where the construct deploys it and `sidenote serve` reads it.
const page = buildConsole(root).then((contents) => ({
  outputFiles: [{ path: join(root, "dist/bundles/api/console.html"), contents }],
}));

/** Replaces a file in one step, so that a server or test that is running never loads half of it. */
function publish({ path, contents }) {
  if (existsSync(path) && readFileSync(path).equals(contents)) return;
  mkdirSync(dirname(path), { recursive: true });
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, contents, { mode: dirname(path) === join(root, "dist/bin") ? 0o755 : 0o644 });
  renameSync(draft, path);
}

const files = (await Promise.all([sources, handlers, page])).flatMap(({ outputFiles }) => outputFiles);
files.forEach(publish);

if (process.argv.includes("--package")) {
  const built = new Set(files.map(({ path }) => path));
  for (const name of readdirSync(join(root, "dist"), { recursive: true })) {
    const path = join(root, "dist", name);
    if (/\.(m?js|ts)$/.test(name) && !built.has(path)) rmSync(path);
  }
  const tsc = join(root, "node_modules/typescript/bin/tsc");
  execFileSync(process.execPath, [tsc, "--declaration", "--emitDeclarationOnly"], {
    cwd: root,
    stdio: ["ignore", 2, 2],
  });
}
