import { MAX_ROW_LENGTH, TOO_LONG } from "./lines.js";
import type { BadRow } from "./row.js";
import { encodingFault } from "./text.js";

export type Item = { line: number; text: string } | BadRow;

/** One character that matters, or a run of those that do not. */
const TOKEN = /["\\{}[\],\r\n]|[^"\\{}[\],\r\n]+/g;
const NOT_AN_OBJECT = "It does not begin with {. Each row must be a JSON object.";
const NOT_CLOSED = "The object that begins here has no closing }.";

/**
 * Cuts a JSON array into the source text of its items, as it streams by. It only follows quotes and brackets, and
 * leaves the judging to JSON.parse. A streaming parser would stop for good at the first bad item.
 */
export class ArraySplitter {
  private line = 1;
  private previous = "";
  private lastNonBlank = "";
  private isInArray = false;
  private isInString = false;
  /** An object, or anything else: another kind of item, or a line of text around the array. */
  private item: { line: number; isObject: boolean; text: string; depth: number } | undefined;

  constructor(private readonly isTalk: (text: string) => boolean) {}

  *push(piece: string): Generator<Item> {
    for (const [token] of piece.matchAll(TOKEN)) {
      const isLineEnd = token === "\n" || token === "\r";
      if (this.item && this.endsBefore(token, isLineEnd)) yield* this.finish(NOT_CLOSED);
      if (!this.item) this.between(token);
      if (this.item && this.take(this.item, token, isLineEnd)) yield* this.finish();
      if (isLineEnd && this.previous + token !== "\r\n") this.line++;
      // Two backslashes are one escape, and do not escape what follows.
      this.previous = this.previous === "\\" && token === "\\" ? "" : token;
    }
  }

  *end(): Generator<BadRow> {
    const { item } = this;
    if (item?.isObject) yield { line: item.line, fault: `${NOT_CLOSED} The input may have been cut short.` };
    else {
      if (item && !this.isTalk(item.text)) yield { line: item.line, fault: NOT_AN_OBJECT };
      const line = /[\r\n]/.test(this.previous) ? this.line - 1 : this.line;
      if (this.isInArray) yield { line, fault: "The array has no closing ]. The input may have been cut short." };
    }
  }

  private between(token: string): void {
    if (token === (this.isInArray ? "]" : "[")) this.isInArray = !this.isInArray;
    else if (/[^\s,]/.test(token)) this.item = { line: this.line, isObject: token === "{", text: "", depth: 0 };
  }

  private endsBefore(token: string, isLineEnd: boolean): boolean {
    const { isObject, depth } = this.item ?? {};
    // Where a name should be, a brace begins the next row: this one has lost its own.
    if (isObject) return !this.isInString && depth === 1 && token === "{" && this.lastNonBlank === ",";
    if (!this.isInArray) return isLineEnd;
    return depth === 0 && (isLineEnd || (!this.isInString && (token === "," || token === "]")));
  }

  /** Adds a token to the item, and says whether that completes an object. */
  private take(item: NonNullable<typeof this.item>, token: string, isLineEnd: boolean): boolean {
    if (item.text.length <= MAX_ROW_LENGTH) item.text += token;
    // No string spans lines, so a lost quote does not turn the rest of the file inside out.
    if (this.isInString) this.isInString = !isLineEnd && (token !== '"' || this.previous === "\\");
    else if (token === '"') this.isInString = true;
    else if (token === "{" || token === "[") item.depth++;
    else if (token === "}" || token === "]") item.depth = Math.max(0, item.depth - 1);
    if (token.trim() !== "") this.lastNonBlank = token;
    return item.isObject && item.depth === 0;
  }

  private *finish(objectFault?: string): Generator<Item> {
    if (!this.item) return;
    const { line, text, isObject } = this.item;
    this.item = undefined;
    this.isInString = false;
    if (!isObject && this.isTalk(text)) return;
    const shapeFault = isObject ? objectFault : NOT_AN_OBJECT;
    const fault = shapeFault ?? (text.length > MAX_ROW_LENGTH ? TOO_LONG : encodingFault(text));
    yield fault ? { line, fault } : { line, text };
  }
}
