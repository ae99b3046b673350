import { createReadStream, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { realFiles } from "../support/real-files.js";
import { annotationBytes, annotationNames, newObject, objectText, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint({ tls: true });

it.each([
  ["buffers", readFileSync],
  ["file streams", createReadStream],
])("attaches real files as %s over HTTPS, and reads them back byte for byte", async (_, read) => {
  const { s3 } = endpoint;
  const object = await newObject(s3);
  const files = realFiles();
  for (const [AnnotationName, path] of files)
    await s3.putObjectAnnotation({ ...object, AnnotationName, AnnotationPayload: read(path) });

  const { Annotations } = await s3.listObjectAnnotations(object);
  expect(Annotations!.map(({ AnnotationName }) => AnnotationName)).toEqual([...files.keys()].sort());
  expect(Annotations).toContainEqual(expect.objectContaining({ AnnotationName: "package-lock.json" }));
  expect(Annotations).toContainEqual(expect.objectContaining({ AnnotationName: "mebibyte.txt", Size: 1_048_576 }));
  for (const [AnnotationName, path] of files) {
    expect((await annotationBytes(s3, object, AnnotationName)).equals(readFileSync(path)), AnnotationName).toBe(true);
    await s3.deleteObjectAnnotation({ ...object, AnnotationName });
  }
  expect(await annotationNames(s3, object)).toEqual([]);
  expect(await objectText(s3, object)).toBe("hello");
});
