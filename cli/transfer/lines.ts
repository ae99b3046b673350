import { isUtf8 } from "node:buffer";
import { type Encoding, encodingOf, SNIFF_BYTES } from "../../core/common/encoding.js";
import { Failure } from "../failure.js";

/** Room for a payload of 1 MiB in which every byte is escaped as \u0000 is. */
const MAX_LINE_LENGTH = 8 * 1024 * 1024;

export type Line = { number: number } & ({ text: string } | { fault: string });

/** The lines that are not blank, however the file was saved. One that cannot be read spoils only itself. */
export async function* readLines(chunks: AsyncIterable<Buffer>): AsyncGenerator<Line> {
  let encoding: Encoding | undefined;
  let number = 0;
  let pending = "";
  let endedInReturn = false;

  function* finishLine(): Generator<Line> {
    const line = decodeLine(++number, pending, encoding);
    pending = "";
    if (!("text" in line) || line.text.trim() !== "") yield line;
  }

  for await (const chunk of wholeUnits(chunks)) {
    encoding ??= encodingOf(chunk).encoding;
    const units = codeUnits(chunk, encoding);
    const pieces = units.slice(endedInReturn && units.startsWith("\n") ? 1 : 0).split(/\r\n|\r|\n/);
    endedInReturn = units.endsWith("\r");
    for (const [index, piece] of pieces.entries()) {
      if (index > 0) yield* finishLine();
      if (pending.length <= MAX_LINE_LENGTH) pending += piece;
    }
  }
  yield* finishLine();
}

/** The same bytes, cut so that the first chunk shows the encoding and, in UTF-16, none ends within a code unit. */
async function* wholeUnits(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let held = Buffer.alloc(0);
  let unit: number | undefined;
  for await (const chunk of chunks) {
    held = Buffer.concat([held, chunk]);
    if (held.length < (unit ?? SNIFF_BYTES)) continue;
    unit ??= encodingOf(held).encoding === "UTF-8" ? 1 : 2;
    const end = held.length - (held.length % unit);
    yield held.subarray(0, end);
    held = held.subarray(end);
  }
  if (held.length > 0) yield held;
}

/** One character for each code unit. Nothing is judged or replaced until its line is known. */
function codeUnits(bytes: Buffer, encoding: Encoding): string {
  if (encoding === "UTF-8") return bytes.toString("latin1");
  if (encoding === "gzip") throw new Failure("The input is compressed. Pipe it in: gzip -dc FILE | sidenote import");
  if (encoding === "UTF-32") throw new Failure("The input is UTF-32. Save it as UTF-8.");
  // Only the last byte of a file that was cut short can be odd.
  if (bytes.length % 2 === 1) return "\ufffd";
  return (encoding === "UTF-16BE" ? bytes.swap16() : bytes).toString("utf16le");
}

function decodeLine(number: number, units: string, encoding: Encoding | undefined): Line {
  if (units.length > MAX_LINE_LENGTH) return { number, fault: "It is too long to hold one annotation." };
  let text = units;
  if (encoding === "UTF-8") {
    const bytes = Buffer.from(units, "latin1");
    if (!isUtf8(bytes))
      return { number, fault: "It is not UTF-8, and may be in a legacy code page. Save it as UTF-8." };
    text = bytes.toString();
  }
  // Any line may have a mark, if files were joined. A payload's own is within its quotes, and stays.
  return { number, text: text.replace(/^\ufeff/, "") };
}
