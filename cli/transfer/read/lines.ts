import { encodingFault } from "./text.js";

/** Room for a payload of 1 MiB in which every byte is escaped as \u0000 is. */
export const MAX_ROW_LENGTH = 8 * 1024 * 1024;
export const TOO_LONG = "It is too long to hold one annotation.";
export const LINE_END = /\r\n|\r|\n/g;

export interface Line {
  number: number;
  /** With its line end, if it has one. */
  text: string;
  fault?: string | undefined;
}

/** Every line, whichever system's line ends it has. One that cannot be read spoils only itself. */
export async function* readLines(pieces: AsyncIterable<string> | Iterable<string>): AsyncGenerator<Line> {
  let number = 0;
  let pending = "";
  const extend = (text: string): void => {
    if (pending.length <= MAX_ROW_LENGTH) pending += text;
  };
  const finish = (end: string): Line => {
    const text = pending;
    pending = "";
    if (text.length > MAX_ROW_LENGTH) return { number: ++number, text: end, fault: TOO_LONG };
    return { number: ++number, text: text + end, fault: encodingFault(text) };
  };

  // A piece may end between the two characters of a CRLF.
  let heldReturn = "";
  for await (const next of pieces) {
    const piece = heldReturn + next;
    heldReturn = piece.endsWith("\r") ? "\r" : "";
    const whole = piece.slice(0, piece.length - heldReturn.length);
    let start = 0;
    for (const { 0: end, index } of whole.matchAll(LINE_END)) {
      extend(whole.slice(start, index));
      yield finish(end);
      start = index + end.length;
    }
    extend(whole.slice(start));
  }
  if (pending !== "" || heldReturn !== "") yield finish(heldReturn);
}
