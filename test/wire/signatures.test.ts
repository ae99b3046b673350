import { GetObjectAnnotationCommand, PutObjectAnnotationCommand } from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { beforeAll, describe, expect, it } from "vitest";
import { CREDENTIALS } from "../support/endpoint.js";
import { pathOf, type RawRequest, type Signing, send, sendUnsigned, sha256, sign, signerFor } from "../support/raw.js";
import { annotate, annotationText, newObject, type ObjectAddress, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();
let object: ObjectAddress;
let put: RawRequest;

beforeAll(async () => {
  object = await newObject(endpoint.s3, { Key: "a b/é~*" });
  put = { method: "PUT", target: `${pathOf(object)}?annotation&annotationName=a`, body: "signed" };
  await annotate(endpoint.s3, object, "kept", "as it was");
});

const minutesFromNow = (minutes: number) => new Date(Date.now() + minutes * 60_000);

describe("the Authorization header", () => {
  it.each<[string, Signing, string]>([
    ["any region", { region: "mars-north-9" }, "200"],
    ["a clock 14 minutes slow", { signingDate: minutesFromNow(-13.5) }, "200"],
    ["a clock 14 minutes fast", { signingDate: minutesFromNow(14) }, "200"],
    ["a clock 16 minutes slow", { signingDate: minutesFromNow(-16) }, "403 RequestTimeTooSkewed"],
    ["a clock 17 minutes fast", { signingDate: minutesFromNow(17) }, "403 RequestTimeTooSkewed"],
    ["another service", { service: "lambda" }, "400 AuthorizationHeaderMalformed"],
    ["a wrong secret", { credentials: { ...CREDENTIALS, secretAccessKey: "wrong" } }, "403 SignatureDoesNotMatch"],
    ["an unknown key", { credentials: { ...CREDENTIALS, accessKeyId: "unknown" } }, "403 InvalidAccessKeyId"],
    [
      "the default key, where others are set",
      { credentials: { accessKeyId: "test", secretAccessKey: "test" } },
      "403 InvalidAccessKeyId",
    ],
    ["a made-up session token", { credentials: { ...CREDENTIALS, sessionToken: "made-up" } }, "400 InvalidToken"],
  ])("with %s", async (_, signing, expected) => {
    expect((await send(endpoint, put, signing)).outcome).toBe(expected);
  });

  it.each<[string, (request: RawRequest) => Partial<RawRequest>, string]>([
    ["method", () => ({ method: "DELETE" }), "403 SignatureDoesNotMatch"],
    ["key", ({ target }) => ({ target: target.replace("a%20b", "a%20c") }), "403 SignatureDoesNotMatch"],
    ["name", ({ target }) => ({ target: target.replace("=a", "=kept") }), "403 SignatureDoesNotMatch"],
    ["sub-resource", ({ target }) => ({ target: target.split("?")[0] }), "403 SignatureDoesNotMatch"],
    ["host", ({ headers }) => ({ headers: { ...headers, host: "localhost" } }), "403 SignatureDoesNotMatch"],
    ["body", () => ({ body: "forged" }), "400 XAmzContentSHA256Mismatch"],
    [
      "body and its hash",
      ({ headers }) => ({ body: "forged", headers: { ...headers, "x-amz-content-sha256": sha256("forged") } }),
      "403 SignatureDoesNotMatch",
    ],
    [
      "x-amz- headers",
      ({ headers }) => ({ headers: { ...headers, "x-amz-bypass-governance-retention": "true" } }),
      "403 AccessDenied",
    ],
  ])("does not hold for another %s", async (_, alter, expected) => {
    const signed = await sign(endpoint, put);
    expect((await sendUnsigned(endpoint, { ...signed, ...alter(signed) })).outcome).toBe(expected);
    expect(await annotationText(endpoint.s3, object, "kept")).toBe("as it was");
  });

  it.each([
    ["UNSIGNED-PAYLOAD", "200"],
    ["STREAMING-AWS4-ECDSA-P256-SHA256-PAYLOAD", "400 InvalidArgument"],
  ])("with the payload hash %s", async (hash, expected) => {
    expect((await send(endpoint, { ...put, headers: { "x-amz-content-sha256": hash } })).outcome).toBe(expected);
  });

  it.each([
    [undefined, "403 AccessDenied", /not signed/],
    ["Bearer abc", "400 InvalidArgument", /AWS4-HMAC-SHA256/],
    ["AWS wire-key:c2lnbmF0dXJl", "400 InvalidRequest", /s3v4/],
    ["AWS4-HMAC-SHA256 Credential=wire-key", "400 AuthorizationHeaderMalformed", /Credential/],
  ])("that reads %s", async (authorization, expected, message) => {
    const { authorization: _, ...headers } = (await sign(endpoint, put)).headers!;
    const response = await sendUnsigned(endpoint, {
      ...put,
      headers: { ...headers, ...(authorization && { authorization }) },
    });
    expect(response.outcome).toBe(expected);
    expect(response.text).toMatch(message);
  });
});

describe("a presigned URL", () => {
  const presign = async (command: any, options = {}) =>
    (await getSignedUrl(endpoint.s3, command, options)).slice(endpoint.url.length);
  const presignedGet = (options?: object) =>
    presign(new GetObjectAnnotationCommand({ ...object, AnnotationName: "kept" }), options);

  it("puts and gets", async () => {
    const target = await presign(new PutObjectAnnotationCommand({ ...object, AnnotationName: "presigned" } as never));
    expect((await sendUnsigned(endpoint, { method: "PUT", target, body: "by URL" })).outcome).toBe("200");
    expect(await annotationText(endpoint.s3, object, "presigned")).toBe("by URL");
    const hourOld = await presignedGet({ signingDate: minutesFromNow(-60), expiresIn: 7200 });
    expect((await sendUnsigned(endpoint, { method: "GET", target: hourOld })).text).toBe("as it was");
  });

  it.each<[string, object, [string | RegExp, string], string]>([
    ["has expired", { signingDate: minutesFromNow(-2), expiresIn: 60 }, ["", ""], "403 AccessDenied"],
    ["is not valid yet", { signingDate: minutesFromNow(60) }, ["", ""], "403 AccessDenied"],
    ["was given more time", { expiresIn: 60 }, ["Expires=60", "Expires=600"], "403 SignatureDoesNotMatch"],
    ["lasts over a week", { expiresIn: 60 }, ["Expires=60", "Expires=604801"], "400 AuthorizationQueryParametersError"],
    ["was pointed elsewhere", {}, ["=kept", "=a"], "403 SignatureDoesNotMatch"],
    ["lacks its signature", {}, [/X-Amz-Signature=\w+/, ""], "400 AuthorizationQueryParametersError"],
    [
      "is of version 2",
      {},
      [/\?.*/, "?annotation&AWSAccessKeyId=wire-key&Signature=abc&Expires=9999999999"],
      "400 InvalidRequest",
    ],
  ])("is refused if it %s", async (_, options, [from, to], expected) => {
    const target = (await presignedGet(options)).replace(from, to);
    expect((await sendUnsigned(endpoint, { method: "GET", target })).outcome).toBe(expected);
  });
});

describe("signed chunks", () => {
  /** As Java sends them: each signature covers the one before. */
  async function chunked(pieces: string[], trailer?: string) {
    const signingDate = new Date();
    const headers = {
      "content-encoding": "aws-chunked",
      "x-amz-content-sha256": `STREAMING-AWS4-HMAC-SHA256-PAYLOAD${trailer ? "-TRAILER" : ""}`,
      "x-amz-decoded-content-length": String(pieces.join("").length),
      ...(trailer && { "x-amz-trailer": trailer.split(":")[0] }),
    };
    const request = await sign(endpoint, { ...put, headers }, { signingDate });
    const timestamp = request.headers!["x-amz-date"]!;
    let previous = request.headers!.authorization!.slice(-64);
    const link = async (kind: string, ...hashes: string[]) => {
      const lines = [
        `AWS4-HMAC-SHA256-${kind}`,
        timestamp,
        `${timestamp.slice(0, 8)}/us-east-1/s3/aws4_request`,
        previous,
        ...hashes,
      ];
      previous = await signerFor().sign(lines.join("\n"), { signingDate });
      return previous;
    };
    const frames: string[] = [];
    for (const piece of [...pieces, ""]) {
      const signature = await link("PAYLOAD", sha256(""), sha256(piece));
      frames.push(`${piece.length.toString(16)};chunk-signature=${signature}\r\n${piece && `${piece}\r\n`}`);
    }
    if (trailer)
      frames.push(`${trailer}\r\n`, `x-amz-trailer-signature:${await link("TRAILER", sha256(`${trailer}\n`))}\r\n`);
    return (alter = (all: string[]) => all) =>
      sendUnsigned(endpoint, { ...request, body: `${alter(frames).join("")}\r\n` });
  }
  const CRC = "x-amz-checksum-crc32:y/Q5Jg==";

  it.each([undefined, CRC])("are decoded, with the trailer %s", async (trailer) => {
    await annotate(endpoint.s3, object, "a", "before");
    expect((await (await chunked(["123", "456", "789"], trailer))()).outcome).toBe("200");
    expect(await annotationText(endpoint.s3, object, "a")).toBe("123456789");
  });

  it.each<[string, (frames: string[]) => string[]]>([
    ["a byte is changed", (frames) => frames.with(1, frames[1]!.replace("\r\n456", "\r\n450"))],
    ["two change places", (frames) => frames.with(0, frames[1]!).with(1, frames[0]!)],
    ["one is dropped", (frames) => frames.toSpliced(2, 1)],
    ["a signature is left off", (frames) => frames.with(0, "3\r\n123\r\n")],
    ["the trailer is changed", (frames) => frames.with(4, "x-amz-checksum-crc32:AAAAAA==\r\n")],
    ["the trailer's signature is left off", (frames) => frames.slice(0, 5)],
  ])("are refused if %s", async (_, alter) => {
    await annotate(endpoint.s3, object, "a", "before");
    expect((await (await chunked(["123", "456", "789"], CRC))(alter)).outcome).toBe("403 SignatureDoesNotMatch");
    expect(await annotationText(endpoint.s3, object, "a")).toBe("before");
  });
});
