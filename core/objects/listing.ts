import { percentDecode } from "../http/target.js";
import { type Origin, ownRequest, type PayerAndOwner, payerAndOwnerHeaders } from "./origin.js";
import { answerXml } from "./results.js";

/** One page of the keys of a bucket's current objects, in order. */
export async function listKeys(
  origin: Origin,
  { bucket, prefix, after, limit }: { bucket: string; prefix: string; after?: string; limit: number },
  payerAndOwner: PayerAndOwner,
): Promise<{ keys: string[]; hasMore: boolean }> {
  // XML cannot carry every key, so they are asked for URL-encoded. Not every store obliges.
  const asked = { "list-type": "2", "encoding-type": "url", prefix, "max-keys": `${limit}`, "start-after": after };
  for (let token: string | undefined; ; ) {
    const parameters = { ...asked, "continuation-token": token };
    const request = ownRequest("ListObjectsV2", { bucket, key: "" }, payerAndOwnerHeaders(payerAndOwner), parameters);
    const page = answerXml(await origin.answer(request));
    const isEncoded = page.optional("EncodingType")?.text === "url";
    const keys = page.all("Contents").map((node) => {
      const key = node.required("Key").text;
      return isEncoded ? percentDecode(Buffer.from(key.replaceAll("+", " ")).toString("latin1")) : key;
    });
    const hasMore = page.optional("IsTruncated")?.text === "true";
    if (keys.length > 0 || !hasMore) return { keys, hasMore };
    // Among many delete markers S3 may give a page with no key to go on from.
    token = page.required("NextContinuationToken").text;
  }
}

export async function listBucketNames(origin: Origin): Promise<string[]> {
  const buckets = answerXml(await origin.answer(ownRequest("ListBuckets", { bucket: "", key: "" }))).optional(
    "Buckets",
  );
  return (buckets?.all("Bucket") ?? []).map((node) => node.required("Name").text);
}
