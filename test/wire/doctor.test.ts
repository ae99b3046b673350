import { expect, it } from "vitest";
import { cli } from "../support/command-line.js";
import { assembly, newBucket, useEndpoint } from "../support/wire.js";

// The emulators do not keep every key as it is given, and the doctor would rightly say so.
const endpoint = useEndpoint({ strictS3: true });

it("passes, warns only of a Function URL's known limits, and leaves no version behind", async () => {
  const Bucket = await newBucket(endpoint.s3, { versioned: true });
  const { code, stdout, stderr } = await cli(endpoint, ["doctor", `s3://${Bucket}/tmp/`, "--json"]);
  const { ok, checks } = JSON.parse(stdout);
  const onFunctionUrl = assembly === "lambda" ? "warn" : "pass";
  expect(checks.filter(({ result }: any) => result === "fail")).toEqual([]);
  expect(Object.fromEntries(checks.map(({ id, result }: any) => [id, result]))).toEqual({
    signature: "pass",
    origin: "pass",
    scratch: "pass",
    put: "pass",
    get: "pass",
    list: "pass",
    delete: "pass",
    largest: "pass",
    conditions: "pass",
    presigned: "pass",
    "aws-chunked": "pass",
    "content-md5": "pass",
    "dot-segments": "pass",
    "key-characters": "pass",
    "header-bytes": "pass",
    "invalid-utf8": onFunctionUrl,
    "not-modified": "pass",
    "head-size": onFunctionUrl,
    tagging: "pass",
    "moving-date": "pass",
    copy: "pass",
    "large-upload": onFunctionUrl,
    "broken-upload": onFunctionUrl,
    "clean-up": "pass",
  });
  expect({ code, ok, stderr }).toEqual({ code: 0, ok: true, stderr: "" });
  const { Versions = [], DeleteMarkers = [] } = await endpoint.s3.listObjectVersions({ Bucket });
  expect([...Versions, ...DeleteMarkers]).toEqual([]);
});
