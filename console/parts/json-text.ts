// JSON as the user wrote it. Nothing here turns it into values and back, which would round numbers and drop repeats.
import { tokensOf } from "../../core/common/exact-json.js";

const MAX_INDENT = 32;

/** An annotation may be any text. Only what begins as an object or a list is taken to be meant as JSON. */
export const looksLikeJson = (text: string): boolean => /^\s*[{[]/.test(text);

/** Changes the white space between the tokens of valid JSON, and nothing else. */
export function indentJson(text: string): string {
  let depth = 0;
  const newLine = (): string => `\n${"  ".repeat(Math.min(depth, MAX_INDENT))}`;
  const laidOut = (token: string, at: number, tokens: string[]): string => {
    if (opens(token)) depth++;
    if (closes(token)) depth--;
    if (token === "," || (opens(token) && !closes(tokens[at + 1]))) return token + newLine();
    if (closes(token) && !opens(tokens[at - 1])) return newLine() + token;
    return token === ":" ? ": " : token;
  };
  return [...tokensOf(text)].map(laidOut).join("");
}

const opens = (token?: string): boolean => token === "{" || token === "[";
const closes = (token?: string): boolean => token === "}" || token === "]";
