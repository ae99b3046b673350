import type { Key } from "../state/session.js";
import { unless } from "./refusal.js";
import { send } from "./request.js";
import { childOf, childrenOf, textOf, xmlOf } from "./xml.js";

export interface Bucket {
  name: string;
  created: string;
}

/** One answer holds 10,000, which is as many as an account has by default. */
export async function listBuckets(signal: AbortSignal): Promise<Bucket[]> {
  const result = await xmlOf(await send("GET", {}, { signal }));
  return childrenOf(childOf(result, "Buckets"), "Bucket").map((bucket) => ({
    name: textOf(bucket, "Name"),
    created: textOf(bucket, "CreationDate"),
  }));
}

export async function createBucket(bucket: string): Promise<void> {
  await send("PUT", { bucket });
}

/** The signature is verified before any grant, so a key that is denied the list is a good key all the same. */
export async function tryKey(signWith: Key): Promise<void> {
  await send("GET", {}, { query: { "max-buckets": "1" }, signWith }).catch(unless("AccessDenied"));
}
