import { paginateListObjectsV2, type S3 } from "@aws-sdk/client-s3";
import type { ObjectAddress } from "../../client/index.js";
import type { Address } from "../address.js";

export interface ListedObject extends ObjectAddress {
  etag: string | undefined;
  isLatest: boolean;
}

/** Keys are asked for URL-encoded, since XML cannot carry every one. Not every store obliges. */
function keyIn({ EncodingType }: { EncodingType?: string }, key = ""): string {
  return EncodingType === "url" ? decodeURIComponent(key.replaceAll("+", " ")) : key;
}

export async function* currentObjects(s3: S3, { bucket, key }: Address): AsyncGenerator<ListedObject> {
  for await (const page of paginateListObjectsV2(
    { client: s3 },
    { Bucket: bucket, Prefix: key, EncodingType: "url" },
  )) {
    for (const { Key, ETag } of page.Contents ?? [])
      yield { bucket, key: keyIn(page, Key), etag: ETag, isLatest: true };
  }
}

/** Delete markers are left out: they have no annotations. */
export async function* allVersions(s3: S3, { bucket, key }: Address): AsyncGenerator<ListedObject> {
  let markers = {};
  for (;;) {
    const page = await s3.listObjectVersions({ Bucket: bucket, Prefix: key, EncodingType: "url", ...markers });
    for (const { Key, VersionId, ETag, IsLatest } of page.Versions ?? []) {
      yield { bucket, key: keyIn(page, Key), versionId: VersionId, etag: ETag, isLatest: IsLatest === true };
    }
    if (!page.IsTruncated) return;
    markers = { KeyMarker: keyIn(page, page.NextKeyMarker), VersionIdMarker: page.NextVersionIdMarker };
  }
}
