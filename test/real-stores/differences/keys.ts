// Keys, and listings of them.
import { sourceOf } from "../../support/objects.js";
import { objectText, outcome } from "../../support/s3.js";
import { type Difference, type Direct, elsewhere } from "./difference.js";

/** Writes an object that holds its own key, lists it, and reads a copy of it. */
const oddKey = (reason: string, Key: string): Difference => [
  reason,
  [[Key], Key],
  async ({ s3, put, Bucket }) => {
    const [object, copy] = [await put({ Key, Body: Key }), elsewhere({ Bucket })];
    const { Contents } = await s3.listObjectsV2({ Bucket, Prefix: Key.slice(0, 1), EncodingType: "url" });
    await s3.copyObject({ ...copy, CopySource: sourceOf(object) });
    return [Contents?.map((entry) => decodeURIComponent(entry.Key!.replaceAll("+", " "))), await objectText(s3, copy)];
  },
];

const refusedListing = (reason: string, input: object): Difference => [
  reason,
  "400 InvalidArgument",
  ({ s3, Bucket }) => outcome(s3.listObjectsV2({ Bucket, ...input })),
];

async function listed({ s3, put, Bucket }: Direct, keys: string[], input = {}) {
  for (const Key of keys) await put({ Key });
  return (await s3.listObjectsV2({ Bucket, Prefix: "a", ...input })).Contents?.map(({ Key }) => Key);
}

// biome-ignore format: one difference to a paragraph
export const KEYS: Record<string, Difference> = {
  "slash-pair": oddKey("It refuses or merges a pair of slashes", "a//b"),
  "dot-segments": oddKey("It refuses or resolves dot segments", "a/../b/./c"),
  "edge-slashes": oddKey("It refuses a key with a slash at each end, or takes it for a folder", "/a/"),
  "url-characters": oddKey("It misreads a key with ?versionId= or a final backslash", "a?versionId=1\\"),
  "long-segment": oddKey("A segment of a key has at most 255 bytes", "é".repeat(512)),
  "control-characters": oddKey("It refuses a key with a NUL", "z\0a"),

  "file-or-folder": ["A key cannot also be the folder of another, or is then listed out of order", ["a", "a b", "a/1"],
    (direct) => listed(direct, ["a/1", "a b", "a"])],

  "url-encoding": ["An encoded listing has a plus for a space, or is not encoded", ["a%20b"],
    (direct) => listed(direct, ["a b"], { EncodingType: "url" })],

  "no-room": ["A listing of no keys is not empty, or has no count", [0, false],
    async ({ s3, Bucket }) => {
      const { KeyCount, IsTruncated } = await s3.listObjectsV2({ Bucket, MaxKeys: 0 });
      return [KeyCount, IsTruncated];
    }],

  "negative-page": refusedListing("It does not refuse a negative page size", { MaxKeys: -1 }),
  "made-up-token": refusedListing("It does not refuse a made-up token", { ContinuationToken: "made up" }),
  "unknown-encoding": refusedListing("It does not refuse an unknown encoding", { EncodingType: "hex" }),
};
