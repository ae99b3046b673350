import { percentDecode } from "../http/target.js";
import type { Origin, PayerAndOwner } from "./origin.js";
import { answerXml } from "./results.js";

/** One page of the keys of a bucket's current objects, in order. */
export async function listKeys(
  origin: Origin,
  { bucket, prefix, after, limit }: { bucket: string; prefix: string; after?: string; limit: number },
  { requesterPays, expectedOwner }: PayerAndOwner,
): Promise<{ keys: string[]; hasMore: boolean }> {
  // XML cannot carry every key, so they are asked for URL-encoded. Not every store obliges.
  const query = new Map(Object.entries({ "list-type": "2", "encoding-type": "url", prefix, "max-keys": `${limit}` }));
  if (after !== undefined) query.set("start-after", after);
  const headers = {
    "x-amz-request-payer": requesterPays ? "requester" : undefined,
    "x-amz-expected-bucket-owner": expectedOwner,
  };
  for (;;) {
    const object = { bucket, key: "" };
    const page = answerXml(await origin.answer({ operation: "ListObjectsV2", method: "GET", object, query, headers }));
    const isEncoded = page.optional("EncodingType")?.text === "url";
    const keys = page.all("Contents").map((node) => {
      const key = node.required("Key").text;
      return isEncoded ? percentDecode(Buffer.from(key.replaceAll("+", " ")).toString("latin1")) : key;
    });
    const hasMore = page.optional("IsTruncated")?.text === "true";
    if (keys.length > 0 || !hasMore) return { keys, hasMore };
    // Among many delete markers S3 may give a page with no key to go on from.
    query.set("continuation-token", page.required("NextContinuationToken").text);
  }
}

export async function listBucketNames(origin: Origin): Promise<string[]> {
  const call = { method: "GET", object: { bucket: "", key: "" }, query: new Map(), headers: {} };
  const buckets = answerXml(await origin.answer({ operation: "ListBuckets", ...call })).optional("Buckets");
  return (buckets?.all("Bucket") ?? []).map((node) => node.required("Name").text);
}
