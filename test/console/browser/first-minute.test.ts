import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { beforeAll, expect, it } from "vitest";
import { scratchFolder } from "../../support/processes.js";
import {
  annotate,
  annotationsOf,
  button,
  eventually,
  link,
  namesOn,
  newTab,
  type Sandbox,
  shows,
  startSandbox,
} from "./support.js";

let sandbox: Sandbox;
beforeAll(async () => {
  sandbox = await startSandbox();
});

const bodyOf = async (Bucket: string, Key: string) =>
  (await sandbox.s3.getObject({ Bucket, Key })).Body!.transformToString();

/** Drags files from the disk onto the window, as the operating system would. */
async function drop(page: Page, files: string[]) {
  const devtools = await page.context().newCDPSession(page);
  for (const type of ["dragEnter", "dragOver", "drop"] as const) {
    await devtools.send("Input.dispatchDragEvent", {
      type,
      x: 400,
      y: 400,
      data: { items: [], files, dragOperationsMask: 1 },
    });
  }
}

it("leads from the endpoint's address to a bucket of labelled pictures, with no sign-in and one button", async () => {
  const page = await newTab(sandbox.url);
  await shows(page, "No buckets yet");
  expect(page.url()).toBe(`${sandbox.url}/_console/`);
  await button(page, "Make a sample bucket").click();

  await eventually(async () => (await namesOn(page)).length).toBe(24);
  await page.locator("canvas:visible").first().waitFor();
  const first = { Bucket: "sample", Key: "picture-01.jpg" };
  const annotations = await annotationsOf(sandbox.s3, first);
  expect(JSON.parse(annotations["ml.label"]!)).toMatchObject({ label: "star", source: "sample, made by code" });
  expect((await sandbox.s3.headObject(first)).ContentType).toBe("image/jpeg");

  await link(page, "Sidenote").click();
  await button(page, "Make a sample bucket").click();
  await eventually(() => page.title()).toBe("sample-2 · Sidenote");
});

it("makes a bucket, after explaining a bad name, and takes dropped files and folders", async () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, "trip/day 1"), { recursive: true });
  writeFileSync(join(folder, "trip/day 1/café+50%.txt"), "nested");
  writeFileSync(join(folder, "notes.txt"), "top");

  const page = await sandbox.open();
  await button(page, "New bucket").click();
  await page.getByLabel("Name").fill("No");
  await page.keyboard.press("Enter");
  await shows(page.getByRole("dialog"), "Could not make the bucket.");
  await page.getByLabel("Name").fill("mine");
  await page.keyboard.press("Enter");
  await shows(page, "Nothing here yet");
  await drop(page, [join(folder, "trip"), join(folder, "notes.txt")]);

  await eventually(() => namesOn(page)).toEqual(["trip/", "notes.txt"]);
  expect(await bodyOf("mine", "trip/day 1/café+50%.txt")).toBe("nested");
  const { ContentType, CacheControl } = await sandbox.s3.headObject({ Bucket: "mine", Key: "notes.txt" });
  expect([ContentType, CacheControl]).toEqual(["text/plain", undefined]);
});

it("asks before an upload replaces an object, and so its annotations", async () => {
  const object = { Bucket: "kept", Key: "in/a.txt" };
  await sandbox.s3.createBucket(object);
  await sandbox.s3.putObject({ ...object, Body: "old" });
  await annotate(sandbox.s3, object, "review", "costly");

  const page = await sandbox.open("kept/browse?prefix=in/");
  const choose = () =>
    page.getByLabel("Upload").setInputFiles({ name: "a.txt", mimeType: "text/plain", buffer: Buffer.from("new") });
  await choose();
  await shows(page, "Already there, and left alone: kept/in/a.txt.");
  expect(await annotationsOf(sandbox.s3, object)).toEqual({ review: "costly" });
  await button(page, "Dismiss").click();

  // The object is not there when the console looks, and is by the time that it sends.
  await page.route(/a\.txt$/, (route) => route.fulfill({ status: 404 }), { times: 1 });
  await choose();
  await shows(page, "Already there");
  expect(await bodyOf("kept", "in/a.txt")).toBe("old");
  await button(page, "Replace 1 object").click();
  await eventually(() => bodyOf("kept", "in/a.txt")).toBe("new");
});
