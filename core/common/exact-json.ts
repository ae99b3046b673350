// JSON whose integers keep every digit: beyond 2^53 they are bigints. A browser loads this too, so it imports nothing.

/** Stands before the digits of a bigint while it travels as a string. */
const MARK = `bigint${Math.random()}${Math.random()}:`.replaceAll(".", "");
const MARKED = new RegExp(`"${MARK}(-?\\d+)"`, "g");
const MAY_HAVE_LONG_INTEGER = /(?<![\d.])\d{16}/;

export const JSON_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/g;
const STRING_OR_NUMBER = new RegExp(`${JSON_STRING.source}|-?\\d[\\d.eE+-]*`, "g");

/** An integer of over 300 digits is left to a double, as a fraction is. */
export function exactNumber(text: string): number | bigint {
  const rounded = Number(text);
  return !Number.isSafeInteger(rounded) && /^[-+]?\d{1,300}$/.test(text) ? BigInt(text) : rounded;
}

export function parseExactJson(text: string): unknown {
  const rounded = JSON.parse(text);
  if (!MAY_HAVE_LONG_INTEGER.test(text)) return rounded;
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    typeof exactNumber(token) === "bigint" ? `"${MARK}${token}"` : token,
  );
  return JSON.parse(marked, (_, value) =>
    typeof value === "string" && value.startsWith(MARK) ? BigInt(value.slice(MARK.length)) : value,
  );
}

export function stringifyExactJson(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch {
    // Only a value with a bigint in it pays for the slower way.
    return JSON.stringify(value, (_, each) => (typeof each === "bigint" ? MARK + each : each)).replace(MARKED, "$1");
  }
}
