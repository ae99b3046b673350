import { ListObjectAnnotationsCommand } from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { describe, expect, it } from "vitest";
import { annotatedObject, useBucket } from "../support/objects.js";
import { pathOf, send, sendUnsigned } from "../support/raw.js";
import { useEndpoint } from "../support/wire.js";

const APP = "https://app.example.com";
const endpoint = useEndpoint({ corsOrigins: [APP, "https://*.example.org"] });
const Bucket = useBucket(endpoint);

const preflight = (origin: string) =>
  sendUnsigned(endpoint, {
    method: "OPTIONS",
    target: `/${Bucket}/k?annotation`,
    headers: {
      origin,
      "access-control-request-method": "PUT",
      "access-control-request-headers": "authorization,x-amz-date",
    },
  });

describe("a page of a listed origin", () => {
  it.each([APP, "https://a.b.example.org"])("gets its preflight answered: %s", async (origin) => {
    expect(await preflight(origin)).toMatchObject({
      status: 200,
      headers: {
        "access-control-allow-origin": origin,
        "access-control-allow-methods": expect.stringContaining("PUT"),
        "access-control-allow-headers": "authorization,x-amz-date",
      },
    });
  });

  it("can read an answer's headers, and an error", async () => {
    const target = `${pathOf(await annotatedObject(endpoint.s3, { Bucket }))}?annotation&annotationName=a`;
    const request = { method: "GET", target, headers: { origin: APP } };
    const [found, refused] = [await send(endpoint, request), await sendUnsigned(endpoint, request)];
    expect(found.headers["access-control-expose-headers"]?.split(", ")).toEqual(
      expect.arrayContaining(["date", "etag", "x-amz-request-id", "x-amz-server-side-encryption"]),
    );
    expect(refused).toMatchObject({
      status: 403,
      headers: { "access-control-allow-origin": APP, vary: expect.stringContaining("Origin") },
    });
  });
});

it.each(["https://app.example.com.evil.test", "http://app.example.com", "https://notexample.org", "null"])(
  "a page of %s is shown nothing",
  async (origin) => {
    const { outcome, headers } = await preflight(origin);
    expect([outcome, headers["access-control-allow-origin"]]).toEqual(["403 AccessForbidden", undefined]);
  },
);

it("PutBucketCors names the setting", async () => {
  const { outcome, text } = await send(endpoint, { method: "PUT", target: `/${Bucket}?cors` });
  expect([outcome, text]).toEqual(["501 NotImplemented", expect.stringMatching(/--cors-origin.*corsOrigins/)]);
});

it("the holder of a presigned listing cannot ask for payloads too", async () => {
  const command = new ListObjectAnnotationsCommand(await annotatedObject(endpoint.s3, { Bucket }));
  const request = { method: "GET", target: (await getSignedUrl(endpoint.s3, command)).slice(endpoint.url.length) };
  const widened = { ...request, headers: { "x-sidenote-include": "payloads" } };
  expect([(await sendUnsigned(endpoint, request)).outcome, (await sendUnsigned(endpoint, widened)).outcome]).toEqual([
    "200",
    "403 AccessDenied",
  ]);
});
