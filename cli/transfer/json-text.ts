// JSON values travel as their source text. To parse and print them again would round long ids, and turn 1.10 into 1.1.
import { tokensOf } from "../../core/common/exact-json.js";

/** A name, and its value as JSON text. */
export type Field = readonly [name: string, json: string];

export type JsonType = "text" | "number" | "boolean" | "null" | "list" | "object";

const TYPES: Record<string, JsonType> = {
  '"': "text",
  t: "boolean",
  f: "boolean",
  n: "null",
  "[": "list",
  "{": "object",
};

export const typeOfJson = (json: string): JsonType => TYPES[json.charAt(0)] ?? "number";

export const objectOf = (fields: readonly Field[]): string =>
  `{${fields.map(([name, json]) => `${JSON.stringify(name)}:${json}`).join(",")}}`;

/** The fields of a valid JSON object, without the spaces between tokens. As in JSON.parse, a repeated name's last wins. */
export function fieldsOf(object: string): Field[] {
  const fields = new Map<string, string>();
  let [name, value, depth] = ["", "", 0];
  for (const token of tokensOf(object)) {
    if (token === "}" || token === "]") depth--;
    if (depth === 1 && token === ":") [name, value] = [JSON.parse(value), ""];
    else if (depth === 0 || (depth === 1 && token === ",")) {
      if (value !== "") fields.set(name, value);
      value = "";
    } else value += token;
    if (token === "{" || token === "[") depth++;
  }
  return [...fields];
}
