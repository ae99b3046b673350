import type { Page, Route } from "playwright-core";
import { beforeAll, expect, it } from "vitest";
import { send } from "../../support/raw.js";
import {
  annotate,
  button,
  eventually,
  link,
  namesOn,
  RED_SVG,
  region,
  type Sandbox,
  shows,
  startSandbox,
  textIn,
  write,
} from "./support.js";

const LABELS = { "a.svg": ["cat", 0.9], "b.svg": ["cat", 0.4], "c.svg": ["it's a dog", 0.8], "d.svg": undefined };

let sandbox: Sandbox;
beforeAll(async () => {
  sandbox = await startSandbox(["--index", "ml.label:label"]);
  const { s3 } = sandbox;
  await s3.createBucket({ Bucket: "pets" });
  for (const [Key, labels] of Object.entries(LABELS)) {
    await s3.putObject({ Bucket: "pets", Key, Body: RED_SVG() });
    if (labels)
      await annotate(s3, { Bucket: "pets", Key }, "ml.label", JSON.stringify({ label: labels[0], score: labels[1] }));
  }
});

async function ask(page: Page, where: string) {
  await write(page, "Query", where);
  await button(page, "Find").click();
}

const barsOn = async (page: Page) =>
  (await region(page, "Counts").getByRole("listitem").allInnerTexts()).map((bar) => bar.replace(/\s+/g, " "));

it("suggests declared fields first, and finds by the keyboard alone", async () => {
  const page = await sandbox.open("pets/find");
  await shows(page, "4 matches");
  await page.keyboard.type("ml.");
  await eventually(() => page.getByRole("listbox").getByRole("option").allTextContents()).toEqual([
    "ml.label:labelindexed",
    "ml.label:score",
  ]);
  await page.keyboard.press("Tab");
  await page.keyboard.insertText(" = 'cat'");
  await eventually(() => textIn(page, "Query")).toBe("ml.label:label = 'cat'");
  await page.keyboard.press("Enter");
  await shows(page, "2 matches · by the index on ml.label:label");
  expect((await namesOn(page)).sort()).toEqual(["a.svg", "b.svg"]);
});

it("runs a query as it was typed, even while a suggestion is on show", async () => {
  const page = await sandbox.open("pets/find");
  await shows(page, "4 matches");
  await page.keyboard.type("ml.label:score IS NULL");
  await page.getByRole("listbox").waitFor();
  await page.keyboard.press("Enter");
  await eventually(() => namesOn(page)).toEqual(["d.svg"]);
});

it("points at a syntax error, counting as the server does", async () => {
  const page = await sandbox.open("pets/find");
  await ask(page, `ml.label:label = '😀😀' OR ml.label:label = "cat"`);
  await eventually(() => page.locator(".cm-mistake").allTextContents()).toEqual(['"cat"']);
  await shows(page.getByRole("alert"), "'cat'");
  await ask(page, "ml.label:score >");
  await eventually(() => page.locator(".cm-mistake").allTextContents()).toEqual([">"]);
});

it("scans when it must, names the index that would help, and shows a gallery", async () => {
  const page = await sandbox.open("pets/find");
  await ask(page, "s3.tags:stage = 'raw'");
  await shows(page, "0 matches · by a scan, 4 examined · faster with --index s3.tags:stage");
  await ask(page, "ml.label:score > 0.5");
  await link(page, "Gallery").click();
  await eventually(() => page.locator(".gallery canvas:visible").count()).toBe(2);
  await eventually(async () => (await namesOn(page)).sort()).toEqual(["a.svg", "c.svg"]);
  await ask(page, "ml.label:score > 2");
  await shows(page, "No matches");
  await page.goBack();
  await eventually(() => textIn(page, "Query")).toBe("ml.label:score > 0.5");
});

it("counts by a field, in bars that narrow the query", async () => {
  const page = await sandbox.open("pets/find");
  await page.getByLabel("Count by").selectOption("ml.label:label");
  await eventually(() => barsOn(page)).toEqual(["cat 2", "it's a dog 1", "(no value) 1"]);
  expect(await page.locator(".bar").evaluateAll((bars) => bars.map(({ style }) => style.width))).toEqual([
    "100%",
    "50%",
    "50%",
  ]);
  await link(page, "it's a dog").click();
  await eventually(() => namesOn(page)).toEqual(["c.svg"]);
  await eventually(() => barsOn(page)).toEqual(["it's a dog 1"]);
});

/** Has the server itself answer with one match a page, as short as a large bucket's pages can be. */
async function shortPage(route: Route) {
  const { pathname, search } = new URL(route.request().url());
  const target = pathname + search.replace(/max-results=\d+/, "max-results=1");
  const credentials = { accessKeyId: "test", secretAccessKey: "test" };
  const { status, body } = await send(sandbox, { method: "GET", target }, { credentials });
  await route.fulfill({ status, body });
}

it("shows the progress of a scan, stops it, and goes on from there", async () => {
  const page = await sandbox.open("pets/find");
  await page.route(/where=/, shortPage);
  // The second page is held, so that the scan is still under way however fast the machine is.
  const held = new Promise((resolve) => page.route(/continuation-token/, resolve, { times: 1 }));
  await ask(page, "s3.object:size > 0");
  await held;
  await eventually(() => page.getByRole("status").innerText()).toMatch(/^Searching: 1 match, \d examined$/);
  const [abandoned] = await Promise.all([page.waitForEvent("requestfailed"), button(page, "Stop").click()]);
  expect(abandoned.url()).toContain("continuation-token");
  await shows(page, "Stopped early: 1 match");
  expect(await namesOn(page)).toEqual(["a.svg"]);
  await link(page, "Next").click();
  await eventually(() => namesOn(page)).toEqual(["b.svg", "c.svg", "d.svg"]);
});

it("counts over every page", async () => {
  const page = await sandbox.open("pets/find");
  await page.route(/max-results=1000/, shortPage);
  await page.getByLabel("Count by").selectOption("ml.label:label");
  await eventually(() => barsOn(page)).toEqual(["cat 2", "it's a dog 1", "(no value) 1"]);
});
