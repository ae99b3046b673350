import { readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";

/** The console as one HTML file, so that a page and its script can never come from different releases. */
export async function buildConsole(root) {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: { script: "console/main.tsx", styles: "console/styles/index.css" },
    outdir: "dist",
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2023",
    write: false,
    logLevel: "warning",
  });
  const textOf = (name) => outputFiles.find(({ path }) => path.endsWith(name)).text;
  // By functions, since a replacement that is a string gives `$` a meaning.
  const html = readFileSync(join(root, "console/index.html"), "utf8")
    .replace("<!-- styles -->", () => `<style>${textOf("styles.css")}</style>`)
    .replace("<!-- script -->", () => `<script type="module">${textOf("script.js")}</script>`);
  return Buffer.from(html);
}
