// What the user does while a write is under way, and what they are told when it cannot be made.
import type { Page } from "playwright-core";
import { beforeAll, describe, expect, it } from "vitest";
import {
  annotate,
  annotationsOf,
  box,
  button,
  eventually,
  link,
  placeOf,
  region,
  type Sandbox,
  type Stored,
  shows,
  startSandbox,
  textIn,
  write,
} from "./support.js";

const EDITOR = "Text of review";

let sandbox: Sandbox;
beforeAll(async () => {
  sandbox = await startSandbox();
  await sandbox.s3.createBucket({ Bucket: "slow" });
});

async function opened(Key: string) {
  const object = { Bucket: "slow", Key };
  await sandbox.s3.putObject({ ...object, Body: "body" });
  await annotate(sandbox.s3, object, "review", "first");
  await annotate(sandbox.s3, object, "title", "other");
  const page = await sandbox.open(placeOf(object));
  await eventually(() => textIn(page, EDITOR)).toBe("first");
  return { object, page };
}

/** Keeps requests of a method from the server, until the function that it gives is called. */
async function hold(page: Page, method: string) {
  let release = () => {};
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  await page.route(/\/slow\//, async (route) => {
    if (route.request().method() === method) await released;
    await route.fallback();
  });
  return release;
}

describe("an annotation", () => {
  it("shows what was saved, to a user who left and came back meanwhile", async () => {
    const { page } = await opened("back");
    const release = await hold(page, "PUT");
    await write(page, EDITOR, "mine");
    await button(page, "Save").click();
    await link(page, "title").click();
    await box(page, EDITOR).waitFor({ state: "detached" });
    await page.goBack();
    // Time for a read that does not wait to get the old text.
    await page.waitForTimeout(300);
    release();
    await button(page, "1 unsaved").waitFor({ state: "detached" });
    await eventually(() => textIn(page, EDITOR)).toBe("mine");
  });

  it("keeps an undo that is typed during a save", async () => {
    const { object, page } = await opened("undone");
    const release = await hold(page, "PUT");
    await write(page, EDITOR, "mine");
    await button(page, "Save").click();
    await write(page, EDITOR, "first");
    release();
    await eventually(() => annotationsOf(sandbox.s3, object)).toMatchObject({ review: "mine" });
    await eventually(() => button(page, "Save").getAttribute("aria-busy")).toBe("false");
    expect(await textIn(page, EDITOR)).toBe("first");
  });

  it("keeps what is typed during a delete", async () => {
    const { page } = await opened("deleted");
    const release = await hold(page, "DELETE");
    await button(page, "Delete").click();
    await button(page.getByRole("dialog"), "Delete").click();
    await write(page, EDITOR, "second thoughts");
    release();
    await box(page, "Text of title").waitFor();
    await link(page, "unsaved review").click();
    await eventually(() => textIn(page, EDITOR)).toBe("second thoughts");
    await button(page, "Save").waitFor();
  });

  it("says that a name is taken, when both texts are to be kept", async () => {
    const { object, page } = await opened("taken");
    await write(page, EDITOR, "mine");
    await annotate(sandbox.s3, object, "review", "theirs");
    await annotate(sandbox.s3, object, "review.mine", "earlier");
    await button(page, "Save").click();
    await button(page, "Keep both").click();
    await button(page.getByRole("dialog"), "Save").click();
    await shows(page.getByRole("dialog"), "The object has an annotation of this name already");
  });
});

describe("tags", () => {
  const tagsOf = async (object: Stored) => (await sandbox.s3.getObjectTagging(object)).TagSet;

  async function tagging(key: string) {
    const { object, page } = await opened(key);
    await button(page, "Edit tags").click();
    await box(page, "Key 1").fill("stage");
    await box(page, "Value 1").fill("raw");
    return { object, page };
  }

  it("keep what is typed during a save", async () => {
    const { object, page } = await tagging("typed");
    const release = await hold(page, "PUT");
    await button(page, "Save tags").click();
    await box(page, "Value 1").fill("done");
    release();
    await eventually(() => tagsOf(object)).toEqual([{ Key: "stage", Value: "raw" }]);
    await eventually(() => button(page, "Save tags").getAttribute("aria-busy")).toBe("false");
    await button(page, "Save tags").click();
    await eventually(() => tagsOf(object)).toEqual([{ Key: "stage", Value: "done" }]);
  });

  it("are not put on an object that the user has not seen", async () => {
    const { object, page } = await tagging("replaced");
    await sandbox.s3.putObject({ ...object, Body: "another body" });
    await button(page, "Save tags").click();
    await eventually(() => textIn(page, "The object's text")).toBe("another body");
    await shows(region(page, "Tags"), "The object was replaced since you opened it.");
    expect([await tagsOf(object), await box(page, "Value 1").inputValue()]).toEqual([[], "raw"]);
  });

  it("whose answer was lost can be sent again, and are no conflict", async () => {
    const { page } = await tagging("lost");
    await page.route(/tagging/, (route) =>
      route.request().method() === "PUT" ? route.fetch().then(() => route.abort()) : route.fallback(),
    );
    await button(page, "Save tags").click();
    await shows(page, "The endpoint did not answer.");
    await button(page, "Save tags").click();
    await button(page, "Edit tags").waitFor();
  });
});
