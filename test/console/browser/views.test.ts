// Every view, in both themes and on a phone. With SIDENOTE_TEST_SCREENSHOTS=FOLDER, each is also saved as a picture.
import { join } from "node:path";
import axe from "axe-core";
import type { BrowserContextOptions, Page } from "playwright-core";
import { expect, it } from "vitest";
import { CREDENTIALS, startEndpoint } from "../../support/endpoint.js";
import { annotate, box, button, eventually, link, newTab, region, shows, signIn, write } from "./support.js";

const SCREENS: Record<string, BrowserContextOptions> = {
  light: { colorScheme: "light", viewport: { width: 1280, height: 800 } },
  dark: { colorScheme: "dark", viewport: { width: 1280, height: 800 } },
  phone: { colorScheme: "light", viewport: { width: 375, height: 760 }, hasTouch: true },
};

async function faultsOf(page: Page) {
  const { violations } = (await page.evaluate("axe.run({ resultTypes: ['violations'] })")) as axe.AxeResults;
  const isTooWide = await page.evaluate("document.documentElement.scrollWidth > innerWidth");
  return [
    ...violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`)),
    ...(isTooWide ? ["wider than the screen"] : []),
  ];
}

it.each(Object.keys(SCREENS))("has no view that axe faults, or that overflows: %s", async (screen) => {
  const { url, s3 } = await startEndpoint("local", { indexes: [{ name: "ml.label", fields: ["label", "score"] }] });
  const page = await newTab(url, SCREENS[screen]);
  await page.evaluate(axe.source);
  const faults: string[] = [];
  const look = async (view: string) => {
    await eventually(() => page.locator(".spinner").count()).toBe(0);
    faults.push(...(await faultsOf(page)).map((fault) => `${view}: ${fault}`));
    const folder = process.env.SIDENOTE_TEST_SCREENSHOTS;
    if (folder)
      await page.screenshot({ path: join(folder, `${screen}-${view}.png`), fullPage: view.startsWith("object") });
  };
  const first = { Bucket: "sample", Key: "picture-01.jpg" };

  await look("sign-in");
  await signIn(page, CREDENTIALS);
  await shows(page, "No buckets yet");
  await look("first-visit");
  await button(page, "Make a sample bucket").click();
  await page.locator("canvas:visible").nth(1).waitFor();
  await look("gallery");
  await s3.putObject({
    ...first,
    Key: `reports/${"a-long-name-".repeat(9)}.json`,
    Body: '{"pages":[1,2],"draft":true}',
  });
  await link(page, "Table").click();
  await page.getByLabel("Upload").setInputFiles({ name: first.Key, mimeType: "image/jpeg", buffer: Buffer.from("?") });
  await link(page, "reports/").waitFor();
  await look("table");
  await button(page, "Dismiss").click();
  await button(page, "Columns").click();
  await look("columns");
  await page.keyboard.press("Escape");

  await link(page, first.Key).click();
  await box(page, "Text of ml.label").waitFor();
  await look("object");
  await write(page, "Text of ml.label", '{ "label": "sun" }');
  await annotate(s3, first, "ml.label", '{ "label": "moon" }');
  await button(page, "Save").click();
  await button(page, "Keep both").waitFor();
  await button(page, "Edit tags").click();
  await look("object-conflict");

  await link(page, "Find").click();
  await write(page, "Query", "ml.label:score > 0.7");
  await button(page, "Find").click();
  await page.getByLabel("Count by").selectOption("ml.label:label");
  await region(page, "Counts").getByRole("link").first().waitFor();
  await look("find");
  await write(page, "Query", 'ml.label:label = "star" AND ml');
  await page.keyboard.press("Enter");
  await page.getByRole("alert").waitFor();
  await box(page, "Query").press("Control+Space");
  await page.getByRole("listbox").waitFor();
  await look("find-mistake");

  await s3.putObject({ ...first, Key: "picture-02.jpg", Body: "another" });
  await s3.deleteObject({ ...first, Key: "picture-03.jpg" });
  await page.keyboard.press("Escape");
  await link(page, "Trash").click();
  await button(page, "Restore picture-02.jpg").waitFor();
  await look("trash");
  await button(page, "Restore picture-02.jpg").click();
  await shows(page, "made for other content");
  await look("restore");
  await page.keyboard.press("Escape");

  await link(page, "Browse").click();
  await link(page, "reports/").click();
  await page.getByRole("link", { name: "a-long-name" }).click();
  await box(page, "The object's text").waitFor();
  await look("object-text");

  const deed = { Bucket: "vault", Key: "deed.bin" };
  await s3.createBucket({ ...deed, ObjectLockEnabledForBucket: true });
  for (const Body of ["\0first", "\0second"]) await s3.putObject({ ...deed, Body });
  await annotate(s3, deed, "review", "Checked against the register.");
  await s3.putObjectLegalHold({ ...deed, LegalHold: { Status: "ON" } });
  await page.goto(`${url}/_console/#/vault/object?key=deed.bin`);
  await box(page, "Text of review").waitFor();
  await look("object-locked");
  await link(page, "Sidenote").click();
  await button(page, "New bucket").waitFor();
  await look("buckets");
  expect(faults).toEqual([]);
});
