import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { expect, it } from "vitest";
import { readLines } from "../../cli/transfer/read/lines.js";
import { readText } from "../../cli/transfer/read/text.js";

const read = (chunks: Buffer[], encoding?: string) =>
  Readable.from(readLines(readText(Readable.from(chunks), encoding))).toArray();

const cut = (bytes: Buffer, size: number) =>
  Array.from({ length: bytes.length / size + 1 }, (_, at) => bytes.subarray(at * size, (at + 1) * size));

const TEXT = '{"a":"\ufeffé\ufffd"}\r\n\r\n \t\n{"b":"𝄞\u0a0d\u2028"}\r\ufeff{"c":1}';

it.each([
  ["UTF-8", Buffer.from(TEXT)],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${TEXT}`)],
  ["UTF-16LE", Buffer.from(TEXT, "utf16le")],
  ["UTF-16LE with a mark", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["UTF-16BE", Buffer.from(TEXT, "utf16le").swap16()],
  ["UTF-16BE with a mark", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
])("reads %s, however it is cut into chunks", async (_, bytes) => {
  for (const size of [1, 2, 3, 5, 9, bytes.length]) {
    expect(await read(cut(bytes, size))).toEqual([
      { number: 1, text: '{"a":"\ufeffé\ufffd"}\r\n' },
      { number: 2, text: "\r\n" },
      { number: 3, text: " \t\n" },
      { number: 4, text: '{"b":"𝄞\u0a0d\u2028"}\r' },
      { number: 5, text: '\ufeff{"c":1}' },
    ]);
  }
});

it.each([
  ["windows-1252", "636166e92080209378942e", "café € “x”."],
  ["shift_jis", "6b65792c955c83418343", "key,表アイ"],
])("reads %s when it is named", async (encoding, hex, text) => {
  for (const size of [1, 100]) {
    expect(await read(cut(Buffer.from(hex, "hex"), size), encoding)).toEqual([{ number: 1, text }]);
  }
});

it("names a line with a byte that its code page lacks", async () => {
  expect(await read([Buffer.from("a\x81", "latin1")], "windows-1252")).toMatchObject([
    { fault: expect.stringContaining("not in the encoding that was named") },
  ]);
});

it("believes a byte-order mark, and not the encoding that was named", async () => {
  expect(await read([Buffer.from("\ufeffé")], "windows-1252")).toEqual([{ number: 1, text: "é" }]);
});

it("names a line that is not UTF-8 or has no end in sight, and goes on", async () => {
  const endless = Array(9).fill(Buffer.alloc(1024 * 1024, "x"));
  const start = Buffer.concat([Buffer.from("café\n", "latin1"), Buffer.from("\ufffd\n")]);
  expect(await read([start, ...endless, Buffer.from("\n{}")])).toMatchObject([
    { number: 1, fault: expect.stringContaining("not UTF-8") },
    { number: 2, text: "\ufffd\n", fault: undefined },
    { number: 3, fault: expect.stringContaining("too long") },
    { number: 4, text: "{}", fault: undefined },
  ]);
});

it("says how to import a compressed file", async () => {
  await expect(read([gzipSync(TEXT)])).rejects.toThrow("gzip -dc");
});
