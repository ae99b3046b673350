// A payload as JSON, and the values that a path reaches in it.
import { JSON_STRING, parseExactJson } from "../common/exact-json.js";

export type Literal = string | number | bigint | boolean;
export type Value = Literal | null | object;

/** `unreadable` says why, in ASCII and without quoting the payload, so that it can go in a header or a log. */
export type Document = { json: unknown; unreadable?: undefined } | { json?: undefined; unreadable: string };

const FENCE = /^[ \t]*(?:`{3,}|~{3,})(?:[ \t]*[\w-]+)?[ \t]*$/m;
const FENCE_WITHOUT_LINES = /^`{3}(?:json)?([^`].*)`{3}$/is;

const SLIPS: [RegExp, string][] = [
  [/[:,[]\s*-?(NaN|Infinity)\b/, "JSON has no NaN or Infinity"],
  [/,\s*[\]}]/, "a comma stands before a closing bracket"],
  [/^\s*[[{][\s[{]*'/, "JSON takes double quotes, not single ones"],
];

/** Language models put JSON in a Markdown fence, often with a sentence before or after it. */
export function readDocument(payload: Buffer): Document {
  const text = payload.toString().replace(/^\ufeff/, "");
  const whole = parse(text);
  if (whole.unreadable === undefined) return whole;
  const parts = text.split(FENCE);
  if (parts.length > 3) return { unreadable: "The payload has more than one Markdown fence." };
  const fenced = parts.length === 3 ? parts[1] : FENCE_WITHOUT_LINES.exec(text.trim())?.[1];
  return fenced === undefined ? whole : parse(fenced);
}

function parse(text: string): Document {
  try {
    return { json: parseExactJson(text) };
  } catch {
    // With a closing quote at the end, no string is left open for the pattern to search again and again.
    const outsideStrings = `${text.replace(/[\r\n\u2028\u2029]/g, " ")} "`.replace(JSON_STRING, '""');
    const slip = /^\s*[[{]/.test(text) ? SLIPS.find(([sign]) => sign.test(outsideStrings))?.[1] : undefined;
    return { unreadable: slip ? `The payload is not JSON: ${slip}.` : "The payload is not JSON." };
  }
}

export interface Reached {
  values: Value[];
  /** Whether the path ended in a list, or passed through one. */
  metList: boolean;
}

/** A path passes through a list to each of its members, except that a number picks one. */
export function reach(json: unknown, path: readonly string[]): Reached {
  let values = [json];
  let metList = false;
  for (const segment of [...path, undefined]) {
    const picks = /^\d+$/.test(segment ?? "");
    // A stack of our own, since lists may be nested deeper than calls can be. It gives the values last first.
    const pending = values;
    values = [];
    while (pending.length > 0) {
      const value = pending.pop();
      if (Array.isArray(value) && !picks) {
        metList = true;
        // A list may have half a million members, and only an object or a list leads further.
        for (const each of value) if (segment === undefined || typeof each === "object") pending.push(each);
      } else {
        const next = segment === undefined ? normalised(value as Value) : member(value, segment);
        if (next !== undefined) values.push(next);
      }
    }
    values.reverse();
  }
  return { values: values as Value[], metList };
}

function member(value: unknown, name: string): unknown {
  if (Array.isArray(value)) return value[Number(name)];
  const has = typeof value === "object" && value !== null && Object.hasOwn(value, name);
  return has ? (value as Record<string, unknown>)[name] : undefined;
}

/** As the value reads once it has been stored: there is no -0, no infinity and no half of a surrogate pair. */
function normalised(value: Value): Value {
  if (typeof value === "number") return Number.isFinite(value) ? value + 0 : null;
  return typeof value === "string" ? value.replace(/\p{Surrogate}/gu, "\ufffd") : value;
}
