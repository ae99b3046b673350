import type { S3 } from "@aws-sdk/client-s3";
import { describe, expect, it } from "vitest";
import { avoid, HELLO_ETAG, newVersion, useBucket } from "../support/objects.js";
import { newBucket, newObject, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();

// In the order of their UTF-8 bytes, in which the last two are the other way round from JavaScript's.
const KEYS = ["B", "a", "a b+c", "a/1", "a/2", "a/x/3", "a0", "b/1", "c", "\uff5e", "\u{1f642}"];
const Bucket = useBucket(endpoint, {}, async (s3, Bucket) => {
  for (const Key of [...KEYS].reverse()) await newObject(s3, { Bucket, Key });
});

type Page = { Contents?: { Key?: string }[]; CommonPrefixes?: { Prefix?: string }[] };
const keysIn = ({ Contents = [] }: Page) => Contents.map(({ Key }) => Key);
const prefixesIn = ({ CommonPrefixes = [] }: Page) => CommonPrefixes.map(({ Prefix }) => Prefix);
const entriesIn = (page: Page) => [...keysIn(page), ...prefixesIn(page)].sort();
const TOP_LEVEL_BY_TWO = [["B", "a"], ["a b+c", "a/"], ["a0", "b/"], ["c", "\uff5e"], ["\u{1f642}"]];

describe("ListObjectsV2", () => {
  it("lists in UTF-8 order, with each object's facts", async () => {
    const page = await endpoint.s3.listObjectsV2({ Bucket });
    expect(keysIn(page)).toEqual(KEYS);
    expect(page).toMatchObject({ Name: Bucket, KeyCount: 11, MaxKeys: 1000, IsTruncated: false });
    expect(page.Contents?.[0]).toMatchObject({
      ETag: HELLO_ETAG,
      Size: 5,
      StorageClass: "STANDARD",
      LastModified: expect.any(Date),
    });
  });

  it("groups by a delimiter below a prefix", async () => {
    const page = await endpoint.s3.listObjectsV2({ Bucket, Prefix: "a/", Delimiter: "/" });
    expect([keysIn(page), prefixesIn(page), page.KeyCount]).toEqual([["a/1", "a/2"], ["a/x/"], 3]);
  });

  it("pages through keys and groups, giving each once", async () => {
    const pages = [];
    let ContinuationToken: string | undefined;
    do {
      const page = await endpoint.s3.listObjectsV2({ Bucket, Delimiter: "/", MaxKeys: 2, ContinuationToken });
      pages.push(entriesIn(page));
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
    expect(pages).toEqual(TOP_LEVEL_BY_TWO);
  });

  it("starts after a key that need not exist", async () => {
    expect(keysIn(await endpoint.s3.listObjectsV2({ Bucket, StartAfter: "a1", MaxKeys: 2 }))).toEqual(["b/1", "c"]);
  });

  it("encodes keys on request", async () => {
    const page = await endpoint.s3.listObjectsV2({ Bucket, Prefix: "a ", EncodingType: "url" });
    expect([page.EncodingType, keysIn(page)]).toEqual(["url", ["a%20b%2Bc"]]);
  });

  it("gives an empty page for no match, and for no room", async () => {
    await avoid(endpoint, "ministack"); // It calls a page of none truncated.
    for (const input of [{ Prefix: "none" }, { MaxKeys: 0 }]) {
      expect(await endpoint.s3.listObjectsV2({ Bucket, ...input })).toMatchObject({ KeyCount: 0, IsTruncated: false });
    }
  });

  it("names a missing bucket", async () => {
    expect(await outcome(endpoint.s3.listObjectsV2({ Bucket: "no-such-bucket" }))).toBe("404 NoSuchBucket");
  });

  it.each([{ MaxKeys: -1 }, { ContinuationToken: "made up" }, { EncodingType: "hex" as never }])(
    "refuses %j",
    async (input) => {
      await avoid(endpoint, "ministack", "moto"); // They check no parameter.
      expect(await outcome(endpoint.s3.listObjectsV2({ Bucket, ...input }))).toBe("400 InvalidArgument");
    },
  );
});

describe("ListObjects", () => {
  it("goes on after a marker", async () => {
    const page = await endpoint.s3.listObjects({ Bucket, Marker: "a/1", MaxKeys: 2 });
    expect([keysIn(page), page.IsTruncated]).toEqual([["a/2", "a/x/3"], true]);
  });

  it("pages by NextMarker through keys and groups", async () => {
    await avoid(endpoint, "moto"); // It does not count groups towards a page.
    const pages = [];
    let Marker: string | undefined;
    do {
      const page = await endpoint.s3.listObjects({ Bucket, Delimiter: "/", MaxKeys: 2, Marker });
      pages.push(entriesIn(page));
      Marker = page.NextMarker;
    } while (Marker);
    expect(pages).toEqual(TOP_LEVEL_BY_TWO);
  });
});

describe("ListObjectVersions", () => {
  async function history(s3: S3) {
    const Bucket = await newBucket(s3, { versioned: true });
    const ids: Record<string, string | undefined> = {};
    for (const name of ["a1", "a2", "a3", "b1"])
      ids[name] = (await newVersion(s3, { Bucket, Key: name[0]! })).VersionId;
    ids.marker = (await s3.deleteObject({ Bucket, Key: "b" })).VersionId;
    ids.c1 = (await newVersion(s3, { Bucket, Key: "c/1" })).VersionId;
    return { Bucket, ids };
  }

  it("lists each key's versions and markers, the newest first", async () => {
    const { Bucket, ids } = await history(endpoint.s3);
    expect(await endpoint.s3.listObjectVersions({ Bucket, Delimiter: "/" })).toMatchObject({
      Versions: [
        { Key: "a", VersionId: ids.a3, IsLatest: true, ETag: HELLO_ETAG, Size: 5 },
        { Key: "a", VersionId: ids.a2, IsLatest: false },
        { Key: "a", VersionId: ids.a1, IsLatest: false },
        { Key: "b", VersionId: ids.b1, IsLatest: false },
      ],
      DeleteMarkers: [{ Key: "b", VersionId: ids.marker, IsLatest: true }],
      CommonPrefixes: [{ Prefix: "c/" }],
    });
    expect(keysIn(await endpoint.s3.listObjectsV2({ Bucket }))).toEqual(["a", "c/1"]);
  });

  it("pages, even when each page is deleted before the next is read", async () => {
    await avoid(endpoint, "ministack", "moto"); // They lose their place.
    const { s3 } = endpoint;
    const { Bucket, ids } = await history(s3);
    const seen = [];
    for (let markers = {}, more = true; more; ) {
      const page = await s3.listObjectVersions({ Bucket, MaxKeys: 2, ...markers });
      for (const { Key, VersionId } of [...(page.Versions ?? []), ...(page.DeleteMarkers ?? [])]) {
        seen.push(VersionId);
        await s3.deleteObject({ Bucket, Key, VersionId });
      }
      markers = { KeyMarker: page.NextKeyMarker, VersionIdMarker: page.NextVersionIdMarker };
      more = page.IsTruncated!;
    }
    expect(seen).toEqual([ids.a3, ids.a2, ids.a1, ids.marker, ids.b1, ids.c1]);
  });
});
