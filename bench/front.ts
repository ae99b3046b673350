// Sidenote in front of another store.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { join } from "node:path";
import { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import { crc32 } from "node:zlib";
import { s3Client } from "../test/support/endpoint.js";
import { onCleanUp, ROOT, scratchFolder } from "../test/support/processes.js";
import { annotate, annotationBytes, newBucket } from "../test/support/s3.js";
import { LARGE_BYTES, pipeTo, relayTo, stubStore } from "./baselines.js";
import { bucketOn, payloadOf, scattered } from "./buckets.js";
import { callsOf, inTurns, KEY, serve, signedHeaders } from "./load.js";
import { heading, row, verdict } from "./report.js";

// Not bundled, since they find their files by their own address.
const { answers, freePort, startProgram, stopPrograms } = await import(join(ROOT, "scripts/loopback.mjs"));
const { KEY: STORE_KEY, STORES } = await import(join(ROOT, "scripts/stores/catalogue.mjs"));

const OBJECTS = 1000;

const inFrontOf = (origin: string) =>
  serve(["--origin", origin], { AWS_ACCESS_KEY_ID: STORE_KEY.id, AWS_SECRET_ACCESS_KEY: STORE_KEY.secret });

export async function beforeStub() {
  const { url } = await stubStore();
  const buckets = [await inFrontOf(url), await relayTo(url)].map((server) => bucketOn(server.url, OBJECTS));
  for (const bucket of buckets) await bucket.annotate();
  heading("In front of a stub, requests a second", "", "Sidenote", "Relay", "Share", "Target");
  for (const [label, load, atLeast] of [
    ["Get", "gets", 0.35],
    ["Put", "puts", 0.2],
  ] as const) {
    const [ours = 0, relay = 0] = await inTurns(
      25,
      buckets.map((bucket) => bucket[load]()),
    );
    row(label, ours, relay, ours / relay, verdict(ours / relay, { atLeast }));
  }
}

export async function beforeSeaweed() {
  const [folder, port] = [scratchFolder(), await freePort()];
  const url = `http://127.0.0.1:${port}`;
  onCleanUp(stopPrograms);
  await STORES.seaweedfs({
    folder,
    port,
    start: (...program: any[]) => startProgram(program[0], program[1], program[2], join(folder, "log")),
  });
  await answers(url, ({ status }: Response) => status < 500);
  const direct = s3Client(url, { credentials: { accessKeyId: STORE_KEY.id, secretAccessKey: STORE_KEY.secret } });
  const through = s3Client((await inFrontOf(url)).url, { credentials: KEY });

  const Bucket = await newBucket(direct);
  const object = (index: number, prefix = "o") => ({ Bucket, Key: `${prefix}${scattered(index, OBJECTS)}` });
  for (let index = 0; index < OBJECTS; index++) {
    await direct.putObject({ ...object(index), Body: payloadOf(index) });
    await annotate(through, object(index), "facts", payloadOf(index));
  }
  const round = (index: number) => `n${Math.floor(index / OBJECTS)}`;
  heading(
    "In front of SeaweedFS, by the JS SDK, requests a second",
    "",
    "An annotation",
    "An object, directly",
    "Share",
    "Target",
  );
  for (const [label, atLeast, ...calls] of [
    [
      "Get",
      0.85,
      (n: number) => annotationBytes(through, object(n), "facts"),
      async (n: number) => (await direct.getObject(object(n))).Body!.transformToByteArray(),
    ],
    [
      "Put",
      1,
      (n: number) => annotate(through, object(n), round(n), payloadOf(n)),
      (n: number) => direct.putObject({ ...object(n, `${round(n)}/`), Body: payloadOf(n) }),
    ],
  ] as const) {
    const [ours = 0, theirs = 0] = await inTurns(
      15,
      calls.map((call) => callsOf(call)),
    );
    row(label, ours, theirs, ours / theirs, verdict(ours / theirs, { atLeast }));
  }
}

export async function largeObjects() {
  const { url } = await stubStore();
  const servers = [await inFrontOf(url), await pipeTo(url)];
  const blocks = Array(200).fill(Buffer.alloc(LARGE_BYTES / 200, "x"));
  const checksum = Buffer.alloc(4);
  checksum.writeUInt32BE(blocks.reduce((crc, block) => crc32(block, crc), 0));
  const sha256 = blocks.reduce((hash, block) => hash.update(block), createHash("sha256")).digest("hex");

  const transfer = (server: string, method: string) => async () => {
    const isUp = method === "PUT";
    const headers = isUp
      ? {
          ...signedHeaders(server, method, "/bucket/large", sha256, {
            "x-amz-checksum-crc32": checksum.toString("base64"),
          }),
          "content-length": LARGE_BYTES,
        }
      : signedHeaders(server, method, "/bucket/large");
    const started = performance.now();
    const [answer] = await once(
      Readable.from(isUp ? blocks : []).pipe(request(`${server}/bucket/large`, { method, headers })),
      "response",
    );
    if (answer.statusCode !== 200) throw new Error(`${method} got ${answer.statusCode}.`);
    await finished(answer.resume());
    return LARGE_BYTES / 1000 / (performance.now() - started);
  };
  heading("An object of 200 MB, MB a second", "", "Sidenote", "Pipe", "Share", "Target");
  for (const [label, method] of Object.entries({ Up: "PUT", Down: "GET" })) {
    const [ours = 0, pipe = 0] = await inTurns(
      9,
      servers.map((server) => transfer(server.url, method)),
    );
    row(label, ours, pipe, ours / pipe, verdict(ours / pipe, { atLeast: 0.85 }));
  }
}
