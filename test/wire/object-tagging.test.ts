import type { Tag } from "@aws-sdk/client-s3";
import { describe, expect, it } from "vitest";
import { avoid, freshKey, newVersion, sourceOf, uploadParts, useBucket } from "../support/objects.js";
import { pathOf, send } from "../support/raw.js";
import { newObject, type ObjectAddress, objectText, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();
const Bucket = useBucket(endpoint);
const versioned = useBucket(endpoint, { versioned: true });

const tagSet = (tags: Record<string, string>) => Object.entries(tags).map(([Key, Value]) => ({ Key, Value }));
const numbered = (count: number) => Array.from({ length: count }, (_, index) => ({ Key: `k${index}`, Value: "v" }));
const put = (object: ObjectAddress, TagSet: Tag[]) => endpoint.s3.putObjectTagging({ ...object, Tagging: { TagSet } });
const putXml = (object: ObjectAddress, body: string | Buffer, headers?: Record<string, string>) =>
  send(endpoint, { method: "PUT", target: `${pathOf(object)}?tagging`, body, headers });
const tagging = (tags: string) => `<Tagging><TagSet>${tags}</TagSet></Tagging>`;

async function tagsOf(object: ObjectAddress) {
  const { TagSet = [] } = await endpoint.s3.getObjectTagging(object);
  return Object.fromEntries(TagSet.map(({ Key, Value }) => [Key, Value]));
}

describe("object tags", () => {
  it("are replaced as a whole and deleted, and leave the object alone", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    expect(await tagsOf(object)).toEqual({});
    await put(object, tagSet({ a: "1", b: "2" }));
    await put(object, tagSet({ b: "3", B: "4" }));
    expect(await tagsOf(object)).toEqual({ b: "3", B: "4" });
    expect((await endpoint.s3.deleteObjectTagging(object)).$metadata.httpStatusCode).toBe(204);
    expect(await tagsOf(object)).toEqual({});
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });

  it("are cleared by an empty set, and by an overwrite", async () => {
    await avoid(endpoint, "ministack", "moto"); // moto fails on an empty set, and MiniStack keeps tags over an overwrite.
    const object = await newObject(endpoint.s3, { Bucket, Tagging: "a=1" });
    await put(object, []);
    expect(await tagsOf(object)).toEqual({});
    await put(object, tagSet({ a: "1" }));
    await newObject(endpoint.s3, object);
    expect(await tagsOf(object)).toEqual({});
  });

  it("are text, whatever they look like", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    const tags = { agent: "007", "1e3": "true", empty: "", signs: "+ - = . _ : / @", 日本語: "Ünï", nil: "null" };
    await put(object, tagSet(tags));
    expect(await tagsOf(object)).toEqual(tags);
  });

  it("keep the spaces at their edges", async () => {
    await avoid(endpoint, "moto"); // It trims them.
    const object = await newObject(endpoint.s3, { Bucket });
    await put(object, tagSet({ " key ": "  value " }));
    expect(await tagsOf(object)).toEqual({ " key ": "  value " });
  });

  it("may be ten, with a key of 128 and a value of 256 UTF-16 units", async () => {
    const object = await newObject(endpoint.s3, { Bucket });
    await put(object, [...numbered(9), { Key: "é".repeat(128), Value: "𠀀".repeat(128) }]);
    const tags = await tagsOf(object);
    expect(Object.keys(tags)).toHaveLength(10);
    expect(tags["é".repeat(128)]).toBe("𠀀".repeat(128));
  });

  it("are counted by GET and HEAD, unless there are none", async () => {
    await avoid(endpoint, "ministack"); // It counts only for GET.
    const object = await newObject(endpoint.s3, { Bucket });
    const counts = () =>
      Promise.all(
        ["GET", "HEAD"].map(
          async (method) => (await send(endpoint, { method, target: pathOf(object) })).headers["x-amz-tagging-count"],
        ),
      );
    expect(await counts()).toEqual([undefined, undefined]);
    await put(object, numbered(2));
    expect(await counts()).toEqual(["2", "2"]);
  });

  it("belong to one version", async () => {
    await avoid(endpoint, "moto"); // It does not name the version.
    const object = freshKey(versioned);
    const [first, second] = [await newVersion(endpoint.s3, object), await newVersion(endpoint.s3, object)];
    expect((await put(first, tagSet({ n: "1" }))).VersionId).toBe(first.VersionId);
    expect((await put(object, tagSet({ n: "2" }))).VersionId).toBe(second.VersionId);
    expect([await tagsOf(first), await tagsOf(second)]).toEqual([{ n: "1" }, { n: "2" }]);
    await endpoint.s3.deleteObjectTagging(first);
    expect([await tagsOf(first), await tagsOf(object)]).toEqual([{}, { n: "2" }]);
  });

  it("cannot be on a delete marker", async () => {
    await avoid(endpoint, "ministack", "moto"); // They answer 404.
    const { s3 } = endpoint;
    const object = await newObject(s3, { Bucket: versioned });
    const { VersionId } = await s3.deleteObject(object);
    for (const marker of [object, { ...object, VersionId }]) {
      expect(await outcome(put(marker, numbered(1)))).toBe("405 MethodNotAllowed");
      expect(await outcome(s3.getObjectTagging(marker))).toBe("405 MethodNotAllowed");
      expect(await outcome(s3.deleteObjectTagging(marker))).toBe("405 MethodNotAllowed");
    }
  });
});

describe("PutObjectTagging's refusals", () => {
  it.each([
    ["a repeated key", [...tagSet({ a: "1" }), ...tagSet({ a: "2" })], "a"],
    ["an empty key", tagSet({ "": "v" }), ""],
    ["a key of 129", tagSet({ ["k".repeat(129)]: "v" }), "k".repeat(129)],
    ["a value of 257", tagSet({ k: `${"𠀀".repeat(128)}v` }), "k"],
    ["the aws: prefix", tagSet({ "aws:owner": "v" }), "aws:owner"],
    ["a stray character in the key", tagSet({ "a*": "v" }), "a*"],
    ["a stray character in the value", tagSet({ k: "a,b" }), "k"],
  ])("InvalidTag names the key, for %s", async (_, tags, TagKey) => {
    const object = await newObject(endpoint.s3, { Bucket, Tagging: "kept=1" });
    await expect(put(object, tags)).rejects.toMatchObject({
      name: "InvalidTag",
      TagKey,
      $metadata: { httpStatusCode: 400 },
    });
    expect(await tagsOf(object)).toEqual({ kept: "1" });
  });

  it("refuses an eleventh tag", async () => {
    expect(await outcome(put(await newObject(endpoint.s3, { Bucket }), numbered(11)))).toBe("400 BadRequest");
  });

  it.each([
    ["no body", ""],
    ["JSON", '{"TagSet":[]}'],
    ["an unclosed element", "<Tagging><TagSet>"],
    ["another root", "<Tags><TagSet/></Tags>"],
    ["no Key", tagging("<Tag><Value>v</Value></Tag>")],
    ["no Value", tagging("<Tag><Key>k</Key></Tag>")],
    ["two Keys", tagging("<Tag><Key>k</Key><Key>l</Key><Value>v</Value></Tag>")],
    ["a misspelt element", tagging("<tag><Key>k</Key><Value>v</Value></tag>")],
    ["markup in a value", tagging("<Tag><Key>k</Key><Value><b>v</b></Value></Tag>")],
    ["a DTD", `<!DOCTYPE Tagging [<!ENTITY v "x">]>${tagging("")}`],
    ["deep nesting", tagging(`${"<a>".repeat(9000)}${"</a>".repeat(9000)}`)],
    ["an undeclared code page", Buffer.from(tagging("<Tag><Key>é</Key><Value>v</Value></Tag>"), "latin1")],
  ])("MalformedXML, for %s", async (_, body) => {
    expect((await putXml(freshKey(Bucket), body)).outcome).toBe("400 MalformedXML");
  });

  it("names the line that is not UTF-8", async () => {
    const body = Buffer.from(tagging("\n<Tag>\n<Key>é</Key><Value>v</Value></Tag>"), "latin1");
    expect((await putXml(freshKey(Bucket), body)).text).toContain("cannot be read as utf-8 on line 3");
  });

  it("bounds the body", async () => {
    expect((await putXml(freshKey(Bucket), tagging(" ".repeat(65_536)))).outcome).toBe("400 EntityTooLarge");
  });

  it.each([
    [{ "content-md5": "1B2M2Y8AsgTpgAmY7PhCfg==" }, "400 BadDigest"],
    [{ "content-md5": "short" }, "400 InvalidDigest"],
    [{ "x-amz-checksum-crc32": "AAAAAQ==" }, "400 BadDigest"],
    [{ "x-amz-sdk-checksum-algorithm": "SHA256" }, "400 InvalidRequest"],
  ])("keeps the old tags when the body comes with %j", async (headers, refusal) => {
    const object = await newObject(endpoint.s3, { Bucket, Tagging: "kept=1" });
    expect((await putXml(object, tagging(""), headers)).outcome).toBe(refusal);
    expect(await tagsOf(object)).toEqual({ kept: "1" });
  });

  it("names a missing bucket or key", async () => {
    expect(await outcome(put(freshKey("no-such-bucket"), numbered(1)))).toBe("404 NoSuchBucket");
    expect(await outcome(put(freshKey(Bucket), numbered(1)))).toBe("404 NoSuchKey");
    expect(await outcome(endpoint.s3.getObjectTagging(freshKey(Bucket)))).toBe("404 NoSuchKey");
  });

  it("names a missing version", async () => {
    const version = await newVersion(endpoint.s3, freshKey(versioned));
    await newVersion(endpoint.s3, version);
    await endpoint.s3.deleteObject(version);
    expect(await outcome(put(version, numbered(1)))).toBe("404 NoSuchVersion");
  });
});

describe("PutObjectTagging's body", () => {
  const plain = tagging("<Tag><Key>größe</Key><Value>007</Value></Tag>");
  const declared = (encoding: string) => `<?xml version="1.0" encoding="${encoding}"?>\n${plain}`;
  const indented =
    "<Tagging>\n\t<TagSet>\n  <Tag>\n <Key>größe</Key>\n <Value>007</Value>\n</Tag></TagSet>\n</Tagging>\n";

  it.each([
    ["no namespace", plain],
    ["a namespace prefix", plain.replace(/<(\/?)/g, "<$1s3:").replace(">", ' xmlns:s3="urn:s3">')],
    ["a byte-order mark", `\ufeff${declared("UTF-8")}`],
    ["a blank first line", `\n${declared("UTF-8")}`],
    ["indentation and CRLF", indented.replaceAll("\n", "\r\n")],
    ["comments", `<!-- tags -->${plain.replace("007", "0<!-- ! -->07")}`],
    ["CDATA and references", plain.replace("007", "<![CDATA[00]]>&#55;")],
    ["UTF-16", Buffer.from(`\ufeff${declared("UTF-16")}`, "utf16le")],
    ["big-endian UTF-16", Buffer.from(`\ufeff${plain}`, "utf16le").swap16()],
    ["UTF-8 that claims to be UTF-16", declared("utf-16")],
    ["a declared code page", Buffer.from(declared("windows-1252"), "latin1")],
  ])("reads the same with %s", async (_, body) => {
    const object = await newObject(endpoint.s3, { Bucket });
    expect((await putXml(object, body)).outcome).toBe("200");
    expect(await tagsOf(object)).toEqual({ größe: "007" });
  });

  it.each(["CRC32", "CRC32C", "SHA1", "SHA256"] as const)("may have a %s checksum", async (ChecksumAlgorithm) => {
    const object = await newObject(endpoint.s3, { Bucket });
    await endpoint.s3.putObjectTagging({ ...object, ChecksumAlgorithm, Tagging: { TagSet: numbered(1) } });
    expect(await tagsOf(object)).toEqual({ k0: "v" });
  });
});

describe("x-amz-tagging", () => {
  it("is a URL query", async () => {
    const object = await newObject(endpoint.s3, { Bucket, Tagging: "a=b+c&bare&%C3%A9=1%2B1%3D2" });
    expect(await tagsOf(object)).toEqual({ a: "b c", bare: "", é: "1+1=2" });
  });

  it.each([
    ["a=1&a=2", "400 InvalidArgument"],
    ["a=%ff", "400 InvalidArgument"],
    ["aws:a=1", "400 InvalidTag"],
    ["a&b&c&d&e&f&g&h&i&j&k", "400 BadRequest"],
  ])("refuses %s before anything is written", async (Tagging, refusal) => {
    const object = freshKey(Bucket);
    expect(await outcome(newObject(endpoint.s3, { ...object, Tagging }))).toBe(refusal);
    expect(await outcome(endpoint.s3.getObject(object))).toBe("404 NoSuchKey");
  });

  it("tags a multipart upload", async () => {
    await avoid(endpoint, "ministack"); // It drops the tags.
    const object = freshKey(Bucket);
    await endpoint.s3.completeMultipartUpload(await uploadParts(endpoint.s3, object, ["hello"], { Tagging: "a=1" }));
    expect(await tagsOf(object)).toEqual({ a: "1" });
  });

  it("tags a copy only under the directive REPLACE", async () => {
    const CopySource = sourceOf(await newObject(endpoint.s3, { Bucket, Tagging: "from=source" }));
    const target = freshKey(Bucket);
    await endpoint.s3.copyObject({ ...target, CopySource, Tagging: "from=header" });
    expect(await tagsOf(target)).toEqual({ from: "source" });
    await endpoint.s3.copyObject({ ...target, CopySource, Tagging: "from=header", TaggingDirective: "REPLACE" });
    expect(await tagsOf(target)).toEqual({ from: "header" });
    await endpoint.s3.copyObject({ ...target, CopySource, TaggingDirective: "REPLACE" });
    expect(await tagsOf(target)).toEqual({});
    const unknown = endpoint.s3.copyObject({ ...target, CopySource, TaggingDirective: "MERGE" as never });
    expect(await outcome(unknown)).toBe("400 InvalidArgument");
  });
});
