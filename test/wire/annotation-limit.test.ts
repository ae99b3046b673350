import { expect, it } from "vitest";
import { annotate, annotationNames, newObject, outcome, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();

it("leaves exactly 1,000 of 1,040 parallel creates, and still replaces and makes room", {
  timeout: 240_000,
}, async () => {
  const { s3 } = endpoint;
  const object = await newObject(s3);
  const names = Array.from({ length: 1040 }, (_, index) => `n${String(index).padStart(4, "0")}`);
  const outcomes = await Promise.all(names.map((name) => outcome(annotate(s3, object, name))));

  const created = names.filter((_, index) => outcomes[index] === "succeeded");
  expect(outcomes.filter((result) => result !== "succeeded")).toEqual(Array(40).fill("400 AnnotationLimitExceeded"));
  expect(await annotationNames(s3, object)).toEqual(created);

  expect(await outcome(annotate(s3, object, created[0]!, "replaced"))).toBe("succeeded");
  await s3.deleteObjectAnnotation({ ...object, AnnotationName: "absent" });
  expect(await outcome(annotate(s3, object, "more"))).toBe("400 AnnotationLimitExceeded");

  await s3.deleteObjectAnnotation({ ...object, AnnotationName: created[0] });
  const sameName = await Promise.all([1, 2, 3, 4].map(() => outcome(annotate(s3, object, "last"))));
  expect(sameName).toEqual(["succeeded", "succeeded", "succeeded", "succeeded"]);
  expect(await outcome(annotate(s3, object, "more"))).toBe("400 AnnotationLimitExceeded");
});
