// Makes the README's picture, docs/console.png: a find in the sample bucket, on a server with a folder of its own.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { launchBrowser } from "./browser.mjs";
import { goOffline } from "./offline.mjs";

goOffline();
const inClone = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const browser = await launchBrowser();
const data = mkdtempSync(join(tmpdir(), "sidenote-"));
const flags = ["--port", "0", "--data", data, "--index", "ml.label:label,score"];
const server = spawn(process.execPath, [inClone("dist/bin/sidenote.js"), "serve", ...flags], { stdio: [0, "pipe", 2] });
const ended = once(server, "exit");
try {
  const [greeting] = await once(server.stdout, "data");
  const page = await browser.newPage({ viewport: { width: 1280, height: 720 }, locale: "en-GB" });
  await page.goto(/Console: (\S+)/.exec(greeting)[1]);
  await page.getByRole("button", { name: "Make a sample bucket" }).click();
  await page.getByRole("link", { name: "Find" }).click();
  await page.getByRole("textbox", { name: "Query" }).fill("ml.label:score > 0.7 AND s3.tags:split = 'train'");
  await page.getByRole("button", { name: "Find" }).click();
  await page.getByLabel("Count by").selectOption("ml.label:label");
  await page.locator(".bars li").first().waitFor();
  await page.locator("canvas:visible").nth(5).waitFor();
  await page.screenshot({ path: inClone("docs/console.png") });
} finally {
  await browser.close();
  server.kill();
  await ended;
  rmSync(data, { recursive: true });
}
