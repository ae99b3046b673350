import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { crc32 } from "node:zlib";
import { describe, expect, it } from "vitest";
import { CREDENTIALS, s3Client } from "../support/endpoint.js";
import { freshKey, MIB } from "../support/objects.js";
import { type Server, serve } from "../support/processes.js";
import { newBucket } from "../support/s3.js";

const GIB = 1024 * MIB;
const MAX_MEMORY_BYTES = 250_000_000;
const MEASURED = { NODE_OPTIONS: `--import=${new URL("../support/peak-memory.mjs", import.meta.url)}` };

async function peakMemory(server: Server) {
  return Number(/peak memory: (\d+)/.exec((await server.stop()).stdout)?.[1]);
}

describe("sidenote serve", () => {
  // One trip measures both: a server with the embedded store, as the origin of another.
  it("takes 1 GiB up and down in under 250 MB, with the embedded store and with --origin", async () => {
    const store = await serve([], { env: MEASURED });
    const key = {
      SIDENOTE_ACCESS_KEY_ID: CREDENTIALS.accessKeyId,
      SIDENOTE_SECRET_ACCESS_KEY: CREDENTIALS.secretAccessKey,
    };
    const front = await serve(["--origin", store.url], { env: { ...MEASURED, ...key } });
    const s3 = s3Client(front.url, { credentials: { ...CREDENTIALS } });
    const object = freshKey(await newBucket(s3));

    const sent = { size: 0, crc: 0 };
    function* blocks() {
      const noise = randomBytes(MIB);
      for (; sent.size < GIB; sent.size += MIB) {
        const block = Buffer.from(noise);
        block.writeUInt32BE(sent.size);
        sent.crc = crc32(block, sent.crc);
        yield block;
      }
    }
    await s3.putObject({ ...object, Body: Readable.from(blocks()), ContentLength: GIB });

    const received = { size: 0, crc: 0 };
    for await (const chunk of (await s3.getObject(object)).Body as Readable) {
      received.size += chunk.length;
      received.crc = crc32(chunk, received.crc);
    }
    expect(received).toEqual({ size: GIB, crc: sent.crc });
    expect(await peakMemory(front)).toBeLessThan(MAX_MEMORY_BYTES);
    expect(await peakMemory(store)).toBeLessThan(MAX_MEMORY_BYTES);
  }, 300_000);
});
