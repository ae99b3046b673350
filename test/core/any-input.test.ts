// Whatever bytes reach a parser of ours, the answer is well formed and is never a 500.
import { parseXml } from "@rgrove/parse-xml";
import fc from "fast-check";
import { beforeAll, describe, expect, it } from "vitest";
import { issueSession, openSession } from "../../core/auth/sessions.js";
import { decodeAwsChunked } from "../../core/http/aws-chunked.js";
import { collect } from "../../core/http/body.js";
import { type HttpRequest, isoDate } from "../../core/http/message.js";
import { parseWhere } from "../../core/search/where.js";
import { requestFrom } from "../../lambda/support/function-url.js";
import { type RawRequest, sign } from "../support/raw.js";
import { type Rig, sqliteStores, startRig } from "../support/rig.js";
import { PROPERTY, seeded } from "../support/seeded.js";
import { annotate, newBucket, newObject } from "../support/wire.js";

let rig: Rig;
beforeAll(async () => {
  rig = await startRig(sqliteStores, { indexes: [{ name: "a", fields: ["n"] }] });
  await annotate(
    rig.s3,
    await newObject(rig.s3, { Bucket: await newBucket(rig.s3, { Bucket: "bkt" }), Key: "k" }),
    "a",
    '{"n":1}',
  );
});

const bytes = fc.uint8Array({ maxLength: 24 }).map((array) => Buffer.from(array).toString("latin1"));
const anyText = fc.string({ unit: "binary", maxLength: 12 });
/** Runs of the pieces that the parser looks for, with noise between them. */
const madeOf = (noise: fc.Arbitrary<string>, ...pieces: string[]) =>
  fc
    .array(fc.oneof({ weight: 5, arbitrary: fc.constantFrom(...pieces) }, noise), { maxLength: 10 })
    .map((parts) => parts.join(""));
/** The text with a run of it replaced. */
const damaged = (text: string) =>
  fc
    .tuple(fc.nat(text.length), fc.nat(6), bytes)
    .map(([at, cut, noise]) => text.slice(0, at) + noise + text.slice(at + cut));

async function expectWellFormed(request: HttpRequest) {
  const { status, headers, body } = await rig.service(request);
  expect(status < 500 || status === 501, `${status} ${rig.log.at(-1)?.cause}`).toBe(true);
  for (const [name, value = ""] of Object.entries(headers))
    expect(`${name}: ${value}`).toMatch(/^[!-9;-~]+: [\t -~\u0080-\u00ff]*$/);
  if (status >= 400 && request.method !== "HEAD") expect(parseXml(String(body)).root!.name).toBe("Error");
  return status;
}

function asReceived({ method, target, headers = {}, body = "" }: RawRequest): HttpRequest {
  const [rawPath = "", ...query] = target.split("?");
  return {
    method,
    rawPath,
    rawQuery: query.join("?"),
    headers,
    body: [Buffer.from(body as string, "latin1")],
    sourceIp: "",
  };
}

const expectSignedWellFormed = async (request: RawRequest) => expectWellFormed(asReceived(await sign(rig, request)));
const holds = <Value>(input: fc.Arbitrary<Value>, check: (value: Value) => Promise<unknown>, runs = 400) =>
  fc.assert(
    fc.asyncProperty(input, async (value) => void (await check(value))),
    seeded(runs),
  );

const METHOD = fc.constantFrom("GET", "PUT", "HEAD", "POST", "DELETE");
const WHERE = madeOf(anyText, "n", " ", "=", "<", ">=", "'", "''", "1", "-", "e9", ".", " AND ", "true", "n = 1");
const QUERY_KEYS =
  `annotation annotationName annotation-prefix continuation-token max-annotation-results versionId find-annotations name
  where prefix delimiter max-keys marker list-type versions key-marker version-id-marker uploads uploadId partNumber tagging delete
  encoding-type response-content-type x-amz-meta-a x-amz-tagging x-amz-copy-source`.split(/\s+/);
const HEADER_NAMES =
  `range if-match if-none-match if-modified-since content-md5 content-encoding x-amz-copy-source x-amz-tagging x-amz-meta-a
  x-amz-trailer x-amz-checksum-crc32 x-amz-checksum-algorithm x-amz-decoded-content-length x-amz-storage-class x-amz-object-if-match
  x-amz-object-lock-retain-until-date x-amz-server-side-encryption-customer-key x-sidenote-include`.split(/\s+/);

describe("any", PROPERTY, () => {
  it("path and query, signed or not", async () => {
    const target = madeOf(
      bytes,
      "/",
      "/bkt",
      "/k",
      "?",
      "&",
      "=",
      "%",
      "%2F",
      "%FF",
      "%00",
      "..",
      "annotation",
      "X-Amz-Signature",
      "+",
    );
    await holds(fc.record({ method: METHOD, target }), async (request) => {
      await expectWellFormed(asReceived(request));
      await expectSignedWellFormed(request);
    });
  });

  it("parameters and headers, on any route", async () => {
    const values = fc.constantFrom(
      "",
      "a",
      "1",
      "2",
      "null",
      "url",
      "*",
      "bkt/k",
      "bytes=1-",
      "=?UTF-8?B?AA==?=",
      "a=%",
    );
    const request = fc.record({
      method: METHOD,
      path: fc.constantFrom("/", "/bkt", "/bkt/k", "/bkt/k", "/bkt/other"),
      query: fc.dictionary(fc.constantFrom(...QUERY_KEYS), fc.oneof(values, anyText), { maxKeys: 3 }),
      headers: fc.dictionary(fc.constantFrom(...HEADER_NAMES), fc.oneof(values, fc.string()), { maxKeys: 2 }),
      body: bytes,
    });
    await holds(
      request,
      async ({ path, query, headers, ...rest }) => {
        await rig.s3.createBucket({ Bucket: "bkt" });
        const unsigned = { "x-amz-content-sha256": "UNSIGNED-PAYLOAD", ...headers };
        await expectSignedWellFormed({ ...rest, headers: unsigned, target: `${path}?${new URLSearchParams(query)}` });
      },
      1000,
    );
  });

  it("damage to an Authorization header, or to the date beside it", async () => {
    const signed = await sign(rig, { method: "GET", target: "/" });
    for (const name of ["authorization", "x-amz-date", "x-amz-content-sha256"]) {
      await holds(damaged(signed.headers![name]!), (value) =>
        expectWellFormed(asReceived({ ...signed, headers: { ...signed.headers, [name]: value } })),
      );
    }
  });

  it("damage to a presigned query", async () => {
    const now = new Date().toISOString().replace(/[-:]|\.\d+/g, "");
    const query = `X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=wire-key/${now.slice(0, 8)}/r/s3/aws4_request&X-Amz-Date=${now}&X-Amz-Expires=60&X-Amz-SignedHeaders=host;constructor&X-Amz-Signature=0`;
    await holds(damaged(query), async (text) =>
      expect(await expectWellFormed(asReceived({ method: "GET", target: `/?${text}` }))).toBeGreaterThanOrEqual(400),
    );
  });

  it("aws-chunked body", async () => {
    const body = madeOf(
      bytes,
      "\r\n",
      "\n",
      "0",
      "3",
      "abc",
      "3\r\nabc\r\n",
      "0\r\n",
      `;chunk-signature=${"0".repeat(64)}`,
      "x-amz-checksum-crc32:",
      "NSRBwg==",
      "ffffffffffff",
    );
    const form = fc.constantFrom("STREAMING-UNSIGNED-PAYLOAD-TRAILER", "STREAMING-AWS4-HMAC-SHA256-PAYLOAD");
    await holds(fc.tuple(body, form), ([body, form]) =>
      expectSignedWellFormed({
        method: "PUT",
        target: "/bkt/k?annotation&annotationName=b",
        headers: { "x-amz-content-sha256": form },
        body,
      }),
    );
  });

  it("way of cutting an aws-chunked body gives the same payload", async () => {
    const pieces = fc.array(bytes.filter(Boolean));
    await holds(fc.tuple(pieces, fc.integer({ min: 1, max: 30 })), async ([pieces, size]) => {
      const framed = `${pieces.map((piece) => `${piece.length.toString(16)}\r\n${piece}\r\n`).join("")}0\r\nname:value\r\n\r\n`;
      const cuts = framed.match(new RegExp(`.{1,${size}}`, "gs"))!.map((cut) => Buffer.from(cut, "latin1"));
      const trailers = new Map();
      expect((await collect(decodeAwsChunked(cuts, trailers))).toString("latin1")).toBe(pieces.join(""));
      expect([...trailers]).toEqual([["name", "value"]]);
    });
  });

  it("where, and continuation token", async () => {
    await holds(fc.record({ where: WHERE, "continuation-token": anyText }, { requiredKeys: [] }), (query) =>
      expectSignedWellFormed({ method: "GET", target: `/bkt?find-annotations&name=a&${new URLSearchParams(query)}` }),
    );
  });

  it("literal reads back as itself", async () => {
    await holds(
      fc.oneof(anyText, WHERE, fc.double({ noNaN: true, noDefaultInfinity: true }).filter(Boolean), fc.boolean()),
      async (literal) => {
        const written = typeof literal === "string" ? `'${literal.replaceAll("'", "''")}'` : literal;
        const exact = /^-?\d{16,}$/.test(`${written}`) ? BigInt(`${written}`) : literal;
        expect((parseWhere(`a.b = ${written}`, { name: "a" }) as any).predicate.accepts(exact)).toBe(true);
      },
    );
  });

  it("damage to a session token makes it invalid", async () => {
    const { accessKeyId, sessionToken } = issueSession("secret", { principal: "p", grants: [], expiresAt: 2 });
    expect(openSession("secret", accessKeyId, sessionToken, 1).name).toBe("p");
    await holds(
      damaged(sessionToken).filter((token) => token !== sessionToken),
      async (token) =>
        expect(() => openSession("secret", accessKeyId, token, 1)).toThrow(
          expect.objectContaining({ code: "InvalidToken" }),
        ),
    );
  });

  it("Function URL event", async () => {
    const text = fc.string({ unit: fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code)) });
    const event = fc.record(
      {
        rawPath: text,
        rawQueryString: text,
        headers: fc.dictionary(text, text),
        body: text,
        isBase64Encoded: fc.boolean(),
        requestContext: fc.constant({ http: { method: "PUT" } }),
      },
      { requiredKeys: [] },
    );
    await holds(event, (value) => expectWellFormed(requestFrom(value as never)));
  });
});

it("writes any date as toISOString does", () => {
  const dates = fc.oneof(
    fc.date({ noInvalidDate: true }),
    fc.date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true }),
  );
  fc.assert(fc.property(dates, (date) => void expect(isoDate(date.getTime())).toBe(date.toISOString())));
});
