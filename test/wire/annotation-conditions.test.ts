import { describe, expect, it } from "vitest";
import { pathOf, send } from "../support/raw.js";
import { annotate, annotationText, newObject, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();
const ETAG = '"25f9e794323b453885f5181f1b624d0b"';
const OTHER = '"00000000000000000000000000000000"';

describe("conditions on the annotation", () => {
  it.each([
    ["PUT", "a", "if-match", ETAG, "200", "new"],
    ["PUT", "a", "if-match", ETAG.slice(1, -1), "200", "new"],
    ["PUT", "a", "if-match", "*", "200", "new"],
    ["PUT", "a", "if-match", OTHER, "412 PreconditionFailed", "123456789"],
    ["PUT", "absent", "if-match", ETAG, "412 PreconditionFailed", "NoSuchAnnotation"],
    ["PUT", "absent", "if-none-match", "*", "200", "new"],
    ["PUT", "a", "if-none-match", "*", "412 PreconditionFailed", "123456789"],
    ["PUT", "a", "if-none-match", OTHER, "501 NotImplemented", "123456789"],
    ["DELETE", "a", "if-match", ETAG, "204", "NoSuchAnnotation"],
    ["DELETE", "a", "if-match", OTHER, "412 PreconditionFailed", "123456789"],
    ["DELETE", "absent", "if-match", ETAG, "412 PreconditionFailed", "NoSuchAnnotation"],
    ["GET", "a", "if-none-match", OTHER, "200", "123456789"],
    ["GET", "a", "if-none-match", `${OTHER}, ${ETAG}`, "304", "123456789"],
    ["GET", "a", "if-match", OTHER, "412 PreconditionFailed", "123456789"],
    ["GET", "absent", "if-none-match", ETAG, "404 NoSuchAnnotation", "NoSuchAnnotation"],
  ])("%s %s with %s: %s gives %s", async (method, name, header, value, expected, afterwards) => {
    const object = await newObject(endpoint.s3);
    await annotate(endpoint.s3, object, "a", "123456789");
    const target = `${pathOf(object)}?annotation&annotationName=${name}`;
    const response = await send(endpoint, {
      method,
      target,
      headers: { [header]: value },
      body: method === "PUT" ? "new" : "",
    });
    expect(response.outcome).toBe(expected);
    expect(await annotationText(endpoint.s3, object, name).catch((error) => error.name)).toBe(afterwards);
  });

  it("lets exactly one of many racing creates through", async () => {
    const object = await newObject(endpoint.s3);
    const target = `${pathOf(object)}?annotation&annotationName=lock`;
    const racing = Array.from({ length: 12 }, (_, index) =>
      send(endpoint, { method: "PUT", target, headers: { "if-none-match": "*" }, body: String(index) }),
    );
    const statuses = (await Promise.all(racing)).map(({ status }) => status);
    expect(statuses.toSorted()).toEqual([200, ...Array(11).fill(412)]);
    expect(await annotationText(endpoint.s3, object, "lock")).toBe(String(statuses.indexOf(200)));
  });
});
