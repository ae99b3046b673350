import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { expect, it } from "vitest";
import { readLines } from "../../cli/transfer/lines.js";

const read = (...chunks: Buffer[]) => Readable.from(readLines(Readable.from(chunks))).toArray();

const TEXT = '{"a":"\ufeffé"}\r\n\r\n \t\n{"b":"𝄞\u0a0d\u2028"}\r\ufeff{"c":1}';

it.each([
  ["UTF-8", Buffer.from(TEXT)],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${TEXT}`)],
  ["UTF-16LE", Buffer.from(TEXT, "utf16le")],
  ["UTF-16LE with a mark", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["UTF-16BE", Buffer.from(TEXT, "utf16le").swap16()],
  ["UTF-16BE with a mark", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
])("reads %s, however it is cut into chunks", async (_, bytes) => {
  for (const size of [1, 2, 3, 5, 9, bytes.length]) {
    const chunks = Array.from({ length: bytes.length / size + 1 }, (_, at) =>
      bytes.subarray(at * size, (at + 1) * size),
    );
    expect(await read(...chunks)).toEqual([
      { number: 1, text: '{"a":"\ufeffé"}' },
      { number: 4, text: '{"b":"𝄞\u0a0d\u2028"}' },
      { number: 5, text: '{"c":1}' },
    ]);
  }
});

it("names a line that is not UTF-8 or has no end in sight, and goes on", async () => {
  const endless = Array(9).fill(Buffer.alloc(1024 * 1024, "x"));
  expect(await read(Buffer.from("café\n", "latin1"), ...endless, Buffer.from("\n{}"))).toEqual([
    { number: 1, fault: expect.stringContaining("not UTF-8") },
    { number: 2, fault: expect.stringContaining("too long") },
    { number: 3, text: "{}" },
  ]);
});

it("says how to import a compressed file", async () => {
  await expect(read(gzipSync(TEXT))).rejects.toThrow("gzip -dc");
});
