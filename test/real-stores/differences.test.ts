// Each difference that is listed for the store shows in a call that never meets Sidenote.
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { CREDENTIALS, realStore, s3Client } from "../support/endpoint.js";
import { send } from "../support/raw.js";
import { newObject, outcome, useEndpoint } from "../support/wire.js";
import { BUCKETS } from "./differences/buckets.js";
import type { Difference } from "./differences/difference.js";
import { KEYS } from "./differences/keys.js";
import { OBJECTS } from "./differences/objects.js";
import { UPLOADS } from "./differences/uploads.js";

const DIFFERENCES = { ...BUCKETS, ...OBJECTS, ...KEYS, ...UPLOADS };
const store = realStore();
const listed = Object.keys(JSON.parse(readFileSync(new URL(`${store.name}.json`, import.meta.url), "utf8")));

// The embedded store has none of them, which shows that each call tells the two apart.
const embedded = useEndpoint({}, "local");

async function resultOf([, , call]: Difference, url: string, credentials: typeof CREDENTIALS) {
  const s3 = s3Client(url, { credentials, maxAttempts: 1, requestChecksumCalculation: "WHEN_REQUIRED" });
  const object = await newObject(s3);
  const { Bucket } = object;
  const result = call({
    s3,
    Bucket,
    object,
    put: (input) => newObject(s3, { Bucket, ...input }),
    raw: (request) => send({ url }, request, { credentials }),
  });
  return result.catch(() => outcome(result));
}

it.each(listed)("%s", async (name) => {
  const difference = DIFFERENCES[name]!;
  const [reason, onS3] = difference;
  expect(await resultOf(difference, embedded.url, CREDENTIALS)).toEqual(onS3);
  expect(await resultOf(difference, store.url, store.credentials), reason).not.toEqual(onS3);
});
