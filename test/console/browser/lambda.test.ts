// The console of the bundled handler, behind the stand-in for a Function URL.
import { beforeAll, expect, it } from "vitest";
import { FULL_ACCESS } from "../../../core/auth/grants.js";
import { issueSession } from "../../../core/auth/sessions.js";
import { createSecret, uniqueName } from "../../support/emulators.js";
import { CREDENTIALS, type Endpoint, startEndpoint } from "../../support/endpoint.js";
import { sendUnsigned } from "../../support/raw.js";
import {
  annotationsOf,
  box,
  button,
  eventually,
  link,
  namesOn,
  newTab,
  placeOf,
  RED_SVG,
  region,
  shows,
  signIn,
  write,
} from "./support.js";

const SESSION_SECRET = "s".repeat(64);
const Bucket = uniqueName("console");

let endpoint: Endpoint;
beforeAll(async () => {
  const deployment = { console: true, sessionSecret: await createSecret(SESSION_SECRET) };
  endpoint = await startEndpoint("lambda", {
    deployment,
    strictS3: true,
    indexes: [{ name: "ml.label", fields: ["label"] }],
  });
  await endpoint.s3.createBucket({ Bucket });
});

const open = (place: string) => newTab(`${endpoint.url}/_console/#/${place}`);
const sessionUntil = (expiresAt: number) =>
  issueSession(SESSION_SECRET, { principal: "role", grants: [FULL_ACCESS], expiresAt });

it("signs in with a session token, uploads, annotates, finds and restores", async () => {
  const object = { Bucket, Key: "red one.svg" };
  const page = await newTab(endpoint.url);
  await signIn(page, sessionUntil(Date.now() - 1));
  await shows(page, "expired");
  await signIn(page, sessionUntil(Date.now() + 3_600_000));
  await page.getByRole("link", { name: Bucket }).click();
  await page
    .getByLabel("Upload")
    .setInputFiles({ name: object.Key, mimeType: "image/svg+xml", buffer: Buffer.from(RED_SVG()) });
  await page.locator("canvas:visible").click();

  await shows(region(page, "Metadata"), `${RED_SVG().length} B`);
  await button(page, "Add annotation").click();
  await box(page, "Name").fill("ml.label");
  await page.keyboard.press("Enter");
  await write(page, "Text of ml.label", '{"label":"rød"}');
  await button(page, "Save").click();
  await shows(page, "Saved");

  await link(page, "Find").click();
  await write(page, "Query", "ml.label:label = 'rød'");
  await button(page, "Find").click();
  await shows(page, "1 match · by the index on ml.label:label");
  expect(await namesOn(page)).toEqual([object.Key]);

  await endpoint.s3.putObject({ ...object, Body: RED_SVG() });
  await link(page, "Trash").click();
  await button(page, "Restore red one.svg").click();
  await button(page, "Restore 1 annotation").click();
  await eventually(() => annotationsOf(endpoint.s3, object)).toEqual({ "ml.label": '{"label":"rød"}' });
});

it("shows a picture that is too large for one answer, and explains an upload that is", async () => {
  const [object, Body] = [{ Bucket, Key: "large.svg" }, RED_SVG(" ".repeat(7_000_000))];
  await endpoint.direct!.putObject({ ...object, Body });
  const page = await open(placeOf(object));
  await signIn(page, CREDENTIALS);
  await eventually(() => page.getByAltText(object.Key).evaluate((image: any) => image.naturalWidth)).toBe(40);

  await link(page, "Browse").click();
  await page
    .getByLabel("Upload")
    .setInputFiles({ name: "big", mimeType: "image/png", buffer: Buffer.alloc(5_000_000) });
  await shows(page, "It is too large for this endpoint.");
});

it("refuses, and does not damage, a text file that a Function URL recodes", async () => {
  const buffer = Buffer.from("caf\xe9", "latin1");
  const page = await open(Bucket);
  await signIn(page, CREDENTIALS);
  await page.getByLabel("Upload").setInputFiles({ name: "legacy.csv", mimeType: "text/csv", buffer });
  await shows(page, `Could not upload ${Bucket}/legacy.csv.`);
  await expect(endpoint.s3.headObject({ Bucket, Key: "legacy.csv" })).rejects.toMatchObject({ name: "NotFound" });
});

it("is not served by a deployment that has not asked for it", async () => {
  const request = { method: "GET", target: "/_console/", headers: { accept: "text/html" } };
  expect((await sendUnsigned(await startEndpoint("lambda"), request)).outcome).toBe("403 AccessDenied");
});
