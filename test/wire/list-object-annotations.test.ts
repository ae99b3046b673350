import { paginateListObjectAnnotations } from "@aws-sdk/client-s3";
import { beforeAll, describe, expect, it } from "vitest";
import { pathOf, send } from "../support/raw.js";
import { annotate, annotationNames, newObject, type ObjectAddress, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();

// In UTF-8 order. JavaScript's own sort would swap the last two.
const NAMES = ["B", "a", "a-", "a.1", "a.2", "a_", "b", "é", "\uff21", "\u{20000}"];
let object: ObjectAddress;

beforeAll(async () => {
  object = await newObject(endpoint.s3, { Key: "k" });
  for (const name of NAMES.toReversed()) await annotate(endpoint.s3, object, name, "123456789");
});

const withoutDates = (xml: string) => xml.replace(/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z/g, "DATE");

describe("ListObjectAnnotations", () => {
  it("lists in ascending UTF-8 order", async () => {
    expect(await annotationNames(endpoint.s3, object)).toEqual(NAMES);
  });

  it("writes S3's elements in S3's order, with prefix and maximum only when they were sent", async () => {
    const list = async (query: string) =>
      withoutDates((await send(endpoint, { method: "GET", target: `${pathOf(object)}?annotation${query}` })).text);
    expect(await list("&annotation-prefix=b&max-annotation-results=5")).toBe(
      '<?xml version="1.0" encoding="UTF-8"?>\n<ListObjectAnnotationsOutput xmlns="http://s3.amazonaws.com/doc/2006-03-01/">' +
        "<Annotations><AnnotationEntry><AnnotationName>b</AnnotationName><LastModified>DATE</LastModified>" +
        "<ETag>&quot;25f9e794323b453885f5181f1b624d0b&quot;</ETag><ChecksumAlgorithm>CRC32</ChecksumAlgorithm><Size>9</Size>" +
        `</AnnotationEntry></Annotations><Bucket>${object.Bucket}</Bucket><Key>k</Key><AnnotationPrefix>b</AnnotationPrefix>` +
        "<MaxAnnotationResults>5</MaxAnnotationResults><AnnotationCount>1</AnnotationCount></ListObjectAnnotationsOutput>",
    );
    expect(await list("&x-id=GetObjectAnnotation")).toMatch(
      /<Key>k<\/Key><AnnotationCount>10<\/AnnotationCount><\/List/,
    );
  });

  it.each([
    [undefined, 4, [NAMES.slice(0, 4), NAMES.slice(4, 8), NAMES.slice(8)]],
    [undefined, 5, [NAMES.slice(0, 5), NAMES.slice(5)]],
    ["a.", 1, [["a.1"], ["a.2"]]],
    ["aws", 3, [[]]],
  ])("pages through the prefix %s by %i", async (AnnotationPrefix, pageSize, expected) => {
    const pages = [];
    for await (const page of paginateListObjectAnnotations(
      { client: endpoint.s3, pageSize },
      { ...object, AnnotationPrefix },
    )) {
      expect(page.AnnotationCount).toBe(page.Annotations!.length);
      pages.push(page.Annotations!.map(({ AnnotationName }) => AnnotationName));
    }
    expect(pages).toEqual(expected);
  });

  it("goes on from a name that has since been deleted, and echoes the token", async () => {
    const other = await newObject(endpoint.s3);
    for (const name of ["a", "b"]) await annotate(endpoint.s3, other, name);
    const { NextContinuationToken: ContinuationToken } = await endpoint.s3.listObjectAnnotations({
      ...other,
      MaxAnnotationResults: 1,
    });
    await endpoint.s3.deleteObjectAnnotation({ ...other, AnnotationName: "a" });
    expect(await endpoint.s3.listObjectAnnotations({ ...other, ContinuationToken })).toMatchObject({
      ContinuationToken,
      Annotations: [{ AnnotationName: "b" }],
    });
  });

  it.each([
    ["max-annotation-results", "0"],
    ["max-annotation-results", "1001"],
    ["max-annotation-results", "ten"],
    ["continuation-token", "bm9uc2Vuc2U"],
    ["versionId", ""],
  ])("refuses %s=%s, naming the argument", async (name, value) => {
    const refused = await send(endpoint, { method: "GET", target: `${pathOf(object)}?annotation&${name}=${value}` });
    expect(refused.outcome).toBe("400 InvalidArgument");
    expect(refused.text).toContain(`<ArgumentName>${name}</ArgumentName>`);
  });

  it("refuses a prefix that no name could have, and a missing key", async () => {
    expect(await outcome(endpoint.s3.listObjectAnnotations({ ...object, AnnotationPrefix: "/" }))).toBe(
      "400 InvalidPrefix",
    );
    expect(await outcome(endpoint.s3.listObjectAnnotations({ ...object, Key: "missing" }))).toBe("404 NoSuchKey");
  });
});

describe("with x-sidenote-include: payloads", () => {
  const headers = { "x-sidenote-include": "payloads" };

  it("adds each payload in base64", async () => {
    const { text } = await send(endpoint, {
      method: "GET",
      target: `${pathOf(object)}?annotation&annotation-prefix=a.`,
      headers,
    });
    expect(text.match(/<Size>9<\/Size><Payload>MTIzNDU2Nzg5<\/Payload>/g)).toHaveLength(2);
  });

  it("ends a page before Lambda's limit", async () => {
    const large = await newObject(endpoint.s3);
    const payloads = [..."abcde"].map((letter) => letter.repeat(1024 * 1024));
    for (const payload of payloads) await annotate(endpoint.s3, large, payload[0]!, payload);
    const pages: string[][] = [];
    for (let token: string | undefined = ""; token !== undefined; ) {
      const target: string = `${pathOf(large)}?annotation${token && `&continuation-token=${token}`}`;
      const { text } = await send(endpoint, { method: "GET", target, headers });
      pages.push([...text.matchAll(/<Payload>([^<]*)</g)].map(([, base64]) => atob(base64!)));
      token = /<NextContinuationToken>([^<]*)</.exec(text)?.[1];
    }
    expect(pages.map((page) => page.length)).toEqual([3, 2]);
    expect(pages.flat().join() === payloads.join()).toBe(true);
  });

  it("refuses any other value", async () => {
    const refused = await send(endpoint, {
      method: "GET",
      target: `${pathOf(object)}?annotation`,
      headers: { "x-sidenote-include": "all" },
    });
    expect(refused.outcome).toBe("400 InvalidArgument");
  });
});
