// Each limit is passed by far more than the server's heap may hold, so none can be checked after buffering.
import { once } from "node:events";
import { connect } from "node:net";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { beforeAll, describe, expect, it } from "vitest";
import { s3Client } from "../support/endpoint.js";
import { type Server, serve } from "../support/processes.js";
import { open, pathOf, send, sign } from "../support/raw.js";
import { annotationNames, newObject, type ObjectAddress, objectText } from "../support/wire.js";

const TEST_KEY = { credentials: { accessKeyId: "test", secretAccessKey: "test" } };
const UNSIGNED = { "x-amz-content-sha256": "UNSIGNED-PAYLOAD", connection: "keep-alive" };
const FRAMED = { ...UNSIGNED, "x-amz-content-sha256": "STREAMING-UNSIGNED-PAYLOAD-TRAILER" };
const ANNOTATION = "/k?annotation&annotationName=a";

let server: Server;
let object: ObjectAddress;

beforeAll(async () => {
  server = await serve(["--idle-timeout", "2s", "--index", "a:n"], {
    env: { NODE_OPTIONS: "--max-old-space-size=64" },
  });
  object = await newObject(s3Client(server.url), { Key: "k" });
});

async function begin(method: string, rest: string, headers: Record<string, string>) {
  const started = open(server, await sign(server, { method, target: `/${object.Bucket}${rest}`, headers }, TEST_KEY));
  started.outgoing.flushHeaders();
  return started;
}

async function expectUnharmed() {
  const s3 = s3Client(server.url);
  expect([await objectText(s3, object), await annotationNames(s3, object)]).toEqual(["hello", []]);
}

describe("a body over its limit", () => {
  const LIMITED = [
    ["PUT", ANNOTATION],
    ["PUT", "/k?tagging"],
    ["PUT", "/k?retention"],
    ["POST", "?delete"],
    ["POST", "/k?uploadId=u"],
  ];

  it.each([...LIMITED, ["PUT", "/k"]])(
    "is refused on its declared length, before it is invited: %s %s",
    async (method, rest) => {
      const { outgoing, response } = await begin(method!, rest!, {
        ...UNSIGNED,
        "content-length": "6000000000",
        expect: "100-continue",
      });
      let invited = false;
      outgoing.on("continue", () => {
        invited = true;
      });
      expect([(await response).outcome, invited]).toEqual(["400 EntityTooLarge", false]);
      outgoing.destroy();
    },
  );

  it.each([
    ...LIMITED.map(([method, rest]) => [method!, rest!, UNSIGNED, "", "400 EntityTooLarge"] as const),
    ["PUT", "/k", UNSIGNED, "", "411 MissingContentLength"],
    ["PUT", ANNOTATION, FRAMED, "ffffffffff\r\n", "400 EntityTooLarge"],
    ["PUT", ANNOTATION, FRAMED, "", "400 InvalidRequest"],
    ["PUT", ANNOTATION, FRAMED, "1\r\nx\r\n0\r\n", "400 InvalidRequest"],
  ])("is refused while it is still being sent: %s %s, after %j %j", async (method, rest, headers, start, expected) => {
    const { outgoing, response } = await begin(method, rest, { ...headers, "transfer-encoding": "chunked" });
    const block = Buffer.alloc(1 << 16, "x");
    const gigabyte = Readable.from([Buffer.from(start), ...Array(1 << 14).fill(block)], { highWaterMark: 1 });
    gigabyte.pipe(outgoing);
    expect([(await response).outcome, gigabyte.readableEnded]).toEqual([expected, false]);
    outgoing.destroy();
    await expectUnharmed();
  });

  it.each([
    ["nesting", `<Delete>${"<a>".repeat(45_000)}${"</a>".repeat(45_000)}</Delete>`],
    ["unknown elements", `<Delete>${"<a/>".repeat(99_000)}</Delete>`],
    ["breadth", `<Delete>${"<a/>".repeat(500_000)}</Delete>`],
    [
      "entities",
      `<!DOCTYPE d [<!ENTITY a "${"x".repeat(1000)}"><!ENTITY b "${"&a;".repeat(1000)}">]><Delete>${"&b;".repeat(1000)}</Delete>`,
    ],
  ])("XML within its size is refused for its %s", async (_, body) => {
    expect((await send(server, { method: "POST", target: `/${object.Bucket}?delete`, body }, TEST_KEY)).outcome).toBe(
      "400 MalformedXML",
    );
    await expectUnharmed();
  });

  it("a long where is refused", async () => {
    const target = `/${object.Bucket}?find-annotations&name=a&where=${"n%3D1%20AND%20".repeat(1000)}n%3D1`;
    expect((await send(server, { method: "GET", target }, TEST_KEY)).text).toContain("at most 4096 characters");
  });
});

describe("a connection", () => {
  async function answerTo(bytes: string) {
    const socket = connect(Number(new URL(server.url).port), "127.0.0.1");
    await once(socket, "connect");
    socket.write(bytes);
    return text(socket);
  }

  it.concurrent.for([
    ["that is not HTTP", "\u0000\u0001 hello\r\n\r\n", /^HTTP\/1.1 400.*<Code>BadRequest</s],
    [
      "with endless headers",
      `GET / HTTP/1.1\r\nx: ${"x".repeat(66_000)}`,
      /^HTTP\/1.1 400.*<Code>RequestHeaderSectionTooLarge</s,
    ],
    ["that stops in its headers", "GET / HTTP/1.1\r\nhost: a", /^$|<Code>RequestTimeout</],
    ["that says nothing", "", /^$|<Code>RequestTimeout</],
  ] as const)("%s is closed", async ([, bytes, expected], { expect }) => {
    expect(await answerTo(bytes)).toMatch(expected);
  });

  it.concurrent("that stops in its body is told so", async ({ expect }) => {
    const { outgoing, response } = await begin("PUT", "/k", { ...UNSIGNED, "content-length": "100" });
    outgoing.write("only this");
    expect((await response).outcome).toBe("400 RequestTimeout");
    expect(await objectText(s3Client(server.url), object)).toBe("hello");
  });

  it("that breaks off in its body changes nothing", async () => {
    const { outgoing, response } = await begin("PUT", ANNOTATION, {
      ...UNSIGNED,
      "content-length": "100",
      expect: "100-continue",
    });
    await once(outgoing, "continue");
    outgoing.write("only this", () => outgoing.destroy());
    await expect(response).rejects.toThrow();
    expect(
      (await send(server, { method: "GET", target: `${pathOf(object)}?annotation&annotationName=a` }, TEST_KEY)).status,
    ).toBe(404);
  });
});
