import type { Route } from "playwright-core";
import { beforeAll, describe, expect, it } from "vitest";
import { PLAIN_HOST } from "../../../scripts/browser.mjs";
import { CREDENTIALS, type Endpoint, startEndpoint } from "../../support/endpoint.js";
import {
  annotate,
  annotationsOf,
  box,
  button,
  eventually,
  link,
  namesOn,
  newTab,
  placeOf,
  rowsOn,
  shows,
  signIn,
  textIn,
  write,
} from "./support.js";

const keyWith = (accessKeyId: string, actions: string[], limits = {}) => ({
  accessKeyId,
  secretAccessKey: `secret of ${accessKeyId}`,
  grants: [{ actions, buckets: ["photos"], ...limits }],
});
const READER = keyWith("reader", ["s3:ListBucket", "s3:Get*", "s3:ListObjectAnnotations"]);
const LABELLER = keyWith("labeller", ["s3:*Annotation*"], { keyPrefix: "2026/", namePrefix: "ml." });
const FINDER = keyWith("finder", ["sidenote:FindAnnotations"]);
const WRITER = keyWith("writer", ["s3:PutObjectAnnotation"]);
const CAT = { Bucket: "photos", Key: "2026/a cat+\u0001.txt" };

let endpoint: Endpoint;
beforeAll(async () => {
  endpoint = await startEndpoint("local", {
    keys: [READER, LABELLER, FINDER, WRITER],
    indexes: [{ name: "ml.label", fields: ["label"] }],
  });
  await endpoint.s3.createBucket(CAT);
  await endpoint.s3.putObject({ ...CAT, Body: "purr" });
  await annotate(endpoint.s3, CAT, "ml.label", '{"label":"cat"}');
  await annotate(endpoint.s3, CAT, "review", "good");
});

const open = (place = "", url = endpoint.url) => newTab(`${url}/_console/#/${place}`);

describe("signing in", () => {
  it("refuses a wrong secret, and then goes on to the address that was asked for", async () => {
    const page = await open(placeOf(CAT));
    await signIn(page, { ...CREDENTIALS, secretAccessKey: "wrong" });
    await shows(page, "Could not sign in.");
    await signIn(page, CREDENTIALS);
    await eventually(() => textIn(page, "The object's text")).toBe("purr");
  });

  it("never sends or stores the secret, and forgets it on a reload", async () => {
    const page = await open(placeOf(CAT));
    const sent: Promise<string>[] = [];
    page.on("request", (it) =>
      sent.push(it.allHeaders().then((all) => JSON.stringify([it.url(), all, it.postData()]))),
    );
    await signIn(page, CREDENTIALS);
    await eventually(() => textIn(page, "The object's text")).toBe("purr");
    const traffic = (await Promise.all(sent)).join();
    expect([traffic.includes("Credential=wire-key/"), traffic.includes("wire-secret")]).toEqual([true, false]);
    expect(await page.context().storageState({ indexedDB: true })).toEqual({ cookies: [], origins: [] });
    expect(await page.evaluate("[sessionStorage.length, window.name, history.state]")).toEqual([0, "", null]);
    await page.reload();
    await shows(page, "Secret access key");
  });

  it("works on plain HTTP away from localhost, and warns of it", async () => {
    const page = await open(placeOf(CAT), endpoint.url.replace("127.0.0.1", PLAIN_HOST));
    await shows(page, "This page came over plain HTTP.");
    expect(await page.evaluate("typeof crypto.subtle")).toBe("undefined");
    await signIn(page, CREDENTIALS);
    await eventually(() => textIn(page, "The object's text")).toBe("purr");
  });

  it("again, when the key is no longer accepted, keeps unsaved work", async () => {
    const page = await open(`${placeOf(CAT)}&annotation=draft`);
    await signIn(page, CREDENTIALS);
    await write(page, "Text of draft", "long in the writing");
    const withUnknownKey = (route: Route) => {
      const headers = route.request().headers();
      return route.continue({
        headers: { ...headers, authorization: headers.authorization!.replace("wire-key", "gone") },
      });
    };
    await page.route(/annotationName/, withUnknownKey, { times: 1 });
    await button(page, "Save").click();
    await button(page, "Sign in again").click();
    await signIn(page, CREDENTIALS);
    await eventually(() => textIn(page, "Text of draft")).toBe("long in the writing");
  });

  it("asks before signing out drops unsaved work, and leaves none for the next key", async () => {
    const page = await open(`${placeOf(CAT)}&annotation=review`);
    await signIn(page, CREDENTIALS);
    await write(page, "Text of review", "private");
    await button(page, "Sign out").click();
    await button(page, "Discard and sign out").click();
    await signIn(page, READER);
    await eventually(() => textIn(page, "Text of review")).toBe("good");
  });

  it("asks before signing out stops an upload, and sends none of the rest under the next key", async () => {
    await endpoint.s3.createBucket({ Bucket: "inbox" });
    const page = await open("inbox");
    await signIn(page, CREDENTIALS);
    const held: Route[] = [];
    await page.route(/\.bin$/, (route) => held.push(route));
    const files = [..."abcd"].map((name) => ({ name: `${name}.bin`, mimeType: "", buffer: Buffer.from(name) }));
    await page.getByLabel("Upload").setInputFiles(files);
    await eventually(() => held.length).toBe(3);
    await button(page, "Sign out").click();
    await shows(page.getByRole("dialog"), "This stops the upload, with 4 files to go.");
    await button(page, "Discard and sign out").click();
    await signIn(page, CREDENTIALS);
    await shows(page, "Nothing here yet");

    // The folder is listed again when the batch ends.
    const listed = page.waitForRequest(/find-annotations/);
    await Promise.all(held.map((route) => route.abort()));
    await listed;
    expect(held.length).toBe(3);
  });
});

describe("a limited key", () => {
  it("that may not find still browses, and is told what it lacks at each step", async () => {
    const page = await open();
    await signIn(page, READER);
    await shows(page, "This key may not list buckets.");
    await box(page, "Open a bucket by its name").fill("photos");
    await button(page, "Open").click();
    await link(page, "2026/").click();
    await eventually(() => namesOn(page)).toEqual(["a cat+\u0001.txt"]);
    await shows(page, "Annotation columns are left out. The key has no grant for sidenote:FindAnnotations");

    await page.locator(".entry").click();
    await write(page, "Text of ml.label", "mine");
    await button(page, "Save").click();
    await shows(page, "This key may not save ml.label. The key has no grant for s3:PutObjectAnnotation");
    expect(await textIn(page, "Text of ml.label")).toBe("mine");
    await link(page, "Trash").click();
    await shows(page, "This key may not list the trash.");
  });

  it("that may only annotate does so, within its names", async () => {
    const page = await open("photos");
    await signIn(page, LABELLER);
    await shows(page, "This key may not list this folder.");
    await box(page, "Names that begin with").fill("2026/dog");
    await page.keyboard.press("Enter");
    const dog = { ...CAT, Key: "2026/dog" };
    await endpoint.s3.putObject({ ...dog, Body: "woof" });
    await annotate(endpoint.s3, dog, "ml.note", "old");
    await annotate(endpoint.s3, dog, "review", "not for the labeller");
    await link(page, "Open the object 2026/dog").click();

    await shows(page, "This key may not read the object itself. The key has no grant for s3:GetObject");
    await write(page, "Text of ml.note", "new");
    await button(page, "Save").click();
    await eventually(async () => (await annotationsOf(endpoint.s3, dog))["ml.note"]).toBe("new");
    expect(await page.getByLabel("Annotation names").getByRole("link").allInnerTexts()).toEqual(["ml.note"]);
  });

  it("that may only write is told that a name is taken, and not that it may not save", async () => {
    const page = await open(`${placeOf(CAT)}&annotation=review`);
    await signIn(page, WRITER);
    await write(page, "Text of review", "blind");
    await button(page, "Save").click();
    await shows(page, "Could not save review. The object has another text under this name");
  });

  it("that may only find does so, by a declared annotation's name", async () => {
    const page = await open("photos/find");
    await signIn(page, FINDER);
    await write(page, "Query", "label = 'cat'");
    await box(page, "Only objects with this annotation").fill("ml.label");
    await page.keyboard.press("Enter");
    await eventually(() => rowsOn(page)).toEqual([CAT.Key]);
  });
});
