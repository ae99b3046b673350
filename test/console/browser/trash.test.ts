import { beforeAll, expect, it } from "vitest";
import { annotate, annotationsOf, button, eventually, rowsOn, type Sandbox, shows, startSandbox } from "./support.js";

let sandbox: Sandbox;
beforeAll(async () => {
  sandbox = await startSandbox();
});

async function annotated(Bucket: string, Key: string) {
  await sandbox.s3.createBucket({ Bucket });
  await sandbox.s3.putObject({ Bucket, Key, Body: "original" });
  await annotate(sandbox.s3, { Bucket, Key }, "review", `of ${Key}`);
  return { Bucket, Key };
}

it("restores to a deleted object, once that has been put back", async () => {
  const object = await annotated("deleted", "a.txt");
  await sandbox.s3.deleteObject(object);
  const page = await sandbox.open("deleted/trash");
  await eventually(async () => (await rowsOn(page))[0]).toMatch(/^a.txt 1 annotation The object was deleted Until \d/);
  await button(page, "Restore a.txt").click();
  await shows(page, "Put the object back under its key first.");
  await page
    .getByLabel("Upload the object")
    .setInputFiles({ name: "copy", mimeType: "text/plain", buffer: Buffer.from("original") });
  await button(page, "Restore 1 annotation").click();
  await shows(page, "Restored 1 annotation.");
  expect(await annotationsOf(sandbox.s3, object)).toEqual({ review: "of a.txt" });
  await button(page, "Done").click();
  await shows(page, "The trash is empty");
});

it("restores to other content only when told to", async () => {
  const object = await annotated("changed", "a.txt");
  await sandbox.s3.putObject({ ...object, Body: "something else" });
  const page = await sandbox.open("changed/trash");
  await button(page, "Restore all…").click();
  await shows(page, "Left out: 1 annotation made for other content.");
  await page.getByLabel("Also restore annotations that were made for other content").click();
  await button(page, "Restore 1 annotation").waitFor();
  expect(await annotationsOf(sandbox.s3, object)).toEqual({});
  await button(page, "Restore 1 annotation").click();
  await eventually(() => annotationsOf(sandbox.s3, object)).toEqual({ review: "of a.txt" });
});

it("shows every object that a restore would touch, and touches none on Cancel", async () => {
  const objects = [await annotated("alike", "a.txt"), await annotated("alike", "a.txt.bak")];
  for (const object of objects) await sandbox.s3.putObject({ ...object, Body: "original" });
  const page = await sandbox.open("alike/trash");
  await button(page, "Restore a.txt").click();
  await button(page, "Restore 2 annotations").waitFor();
  expect(await page.getByRole("dialog").getByRole("link").allInnerTexts()).toEqual(["a.txt", "a.txt.bak"]);
  await shows(page.getByRole("dialog"), "This also restores 1 other object whose key begins with a.txt.");
  await button(page, "Cancel").click();
  for (const object of objects) expect(await annotationsOf(sandbox.s3, object)).toEqual({});
});
