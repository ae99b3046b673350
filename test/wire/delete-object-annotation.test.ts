import { describe, expect, it } from "vitest";
import { annotate, annotationNames, newObject, objectText, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();

describe("DeleteObjectAnnotation", () => {
  it("removes that annotation alone, and answers 204 when it is already gone", async () => {
    const object = await newObject(endpoint.s3);
    await annotate(endpoint.s3, object, "a");
    await annotate(endpoint.s3, object, "b");
    for (const AnnotationName of ["a", "a", "never"]) {
      expect((await endpoint.s3.deleteObjectAnnotation({ ...object, AnnotationName })).$metadata.httpStatusCode).toBe(
        204,
      );
    }
    expect(await annotationNames(endpoint.s3, object)).toEqual(["b"]);
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });

  it.each([
    [{ AnnotationName: undefined }, "400 UserAnnotationNameMustBeSpecified"],
    [{ AnnotationName: "" }, "400 UserAnnotationNameMustBeSpecified"],
    [{ AnnotationName: "aws.a" }, "400 InvalidAnnotationName"],
    [{ ObjectIfMatch: '"0123"' }, "412 PreconditionFailed"],
    [{ ObjectIfMatch: "*" }, "400 InvalidArgument"],
    [{ Key: "missing" }, "404 NoSuchKey"],
    [{ Bucket: "no-such-bucket" }, "404 NoSuchBucket"],
  ])("refuses %j with %s, and touches nothing", async (input, expected) => {
    const object = await newObject(endpoint.s3);
    await annotate(endpoint.s3, object, "a");
    expect(await outcome(endpoint.s3.deleteObjectAnnotation({ ...object, AnnotationName: "a", ...input }))).toBe(
      expected,
    );
    expect(await annotationNames(endpoint.s3, object)).toEqual(["a"]);
    expect(await objectText(endpoint.s3, object)).toBe("hello");
  });

  it("goes ahead when the object's ETag matches", async () => {
    const object = await newObject(endpoint.s3);
    await annotate(endpoint.s3, object, "a");
    await endpoint.s3.deleteObjectAnnotation({
      ...object,
      AnnotationName: "a",
      ObjectIfMatch: '"5d41402abc4b2a76b9719d911017c592"',
    });
    expect(await annotationNames(endpoint.s3, object)).toEqual([]);
  });
});
