// JSON as the user wrote it. Nothing here turns it into values and back, which would round numbers and drop repeats.
import { JSON_STRING } from "../../core/common/exact-json.js";

/** An empty list or object, a string, a mark, or any other scalar. */
const TOKEN = new RegExp(String.raw`\{\s*\}|\[\s*\]|${JSON_STRING.source}|[{}[\],:]|[^\s{}[\],:]+`, "g");
const MAX_INDENT = 32;

/** An annotation may be any text. Only what begins as an object or a list is taken to be meant as JSON. */
export const looksLikeJson = (text: string): boolean => /^\s*[{[]/.test(text);

/** Changes the white space between the tokens of valid JSON, and nothing else. */
export function indentJson(text: string): string {
  let depth = 0;
  const newLine = (): string => `\n${"  ".repeat(Math.min(depth, MAX_INDENT))}`;
  const laidOut = (token: string): string => {
    if (token === "{" || token === "[") depth++;
    if (token === "}" || token === "]") depth--;
    if (token === "{" || token === "[" || token === ",") return token + newLine();
    if (token === "}" || token === "]") return newLine() + token;
    if (token === ":") return ": ";
    return token.startsWith('"') ? token : token.replace(/\s+/, "");
  };
  return (text.match(TOKEN) ?? []).map(laidOut).join("");
}
