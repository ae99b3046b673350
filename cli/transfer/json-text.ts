// JSON values travel as their source text. To parse and print them again would round long ids, and turn 1.10 into 1.1.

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

function* tokensOf(json: string): Generator<string> {
  const tokenStart = /["{}[\],:]|[\w.+-]+/g;
  for (let match = tokenStart.exec(json); match; match = tokenStart.exec(json)) {
    if (match[0] === '"') tokenStart.lastIndex = endOfString(json, match.index);
    yield json.slice(match.index, tokenStart.lastIndex);
  }
}

/** A loop, since a pattern would run out of stack on a payload with millions of escapes. */
function endOfString(json: string, opening: number): number {
  let at = opening + 1;
  while (at < json.length && json[at] !== '"') at += json[at] === "\\" ? 2 : 1;
  return at + 1;
}
