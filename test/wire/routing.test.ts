import { beforeAll, expect, it } from "vitest";
import { send } from "../support/raw.js";
import { annotate, annotationNames, newObject, type ObjectAddress, objectText, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();
let object: ObjectAddress;

beforeAll(async () => {
  object = await newObject(endpoint.s3, { Key: "k" });
  await annotate(endpoint.s3, object, "a");
});

it.each([
  ["PUT", "/k?acl", "501 NotImplemented"],
  ["GET", "/k?acl", "501 NotImplemented"],
  ["PUT", "/k?somethingNew", "501 NotImplemented"],
  ["DELETE", "/k?somethingNew", "501 NotImplemented"],
  ["PUT", "/k?annotationName=a", "501 NotImplemented"],
  ["DELETE", "/k?annotationName=a", "501 NotImplemented"],
  ["PUT", "/k?Annotation&annotationName=a", "501 NotImplemented"],
  ["PUT", "/k?annotation&annotationName=b&somethingNew=1", "501 NotImplemented"],
  ["PUT", "/k?partNumber=1", "501 NotImplemented"],
  ["POST", "/k?annotation&annotationName=b", "501 NotImplemented"],
  ["PATCH", "/k", "501 NotImplemented"],
  ["PUT", "/?annotation&annotationName=b", "501 NotImplemented"],
  ["DELETE", "?annotation&annotationName=a", "501 NotImplemented"],
  ["DELETE", "?policy", "501 NotImplemented"],
  ["HEAD", "/k?annotation&annotationName=a", "405"],
  ["PUT", "/k?annotation&tagging&annotationName=b", "400 InvalidArgument"],
  ["PUT", "/k?annotation&annotationName=b&annotationName=c", "400 InvalidArgument"],
  ["PUT", "/k%FF?annotation&annotationName=b", "400 InvalidURI"],
  ["PUT", `/${"k".repeat(1025)}?annotation&annotationName=b`, "400 KeyTooLongError"],
])("%s %s gives %s, and changes nothing", async (method, rest, expected) => {
  const body = /^P/.test(method) ? "destroyed" : "";
  const response = await send(endpoint, { method, target: `/${object.Bucket}${rest}`, body });
  expect(response.outcome).toBe(expected);
  expect(response.headers["x-amz-request-id"]).toMatch(/^\w+$/);
  expect(await objectText(endpoint.s3, object)).toBe("hello");
  expect(await annotationNames(endpoint.s3, object)).toEqual(["a"]);
});

it("ignores x- parameters on a write", async () => {
  const target = `/${object.Bucket}/k?annotation&annotationName=a&x-id=PutObject&x-trace=1`;
  expect((await send(endpoint, { method: "PUT", target, body: "note" })).outcome).toBe("200");
  expect(await objectText(endpoint.s3, object)).toBe("hello");
});
