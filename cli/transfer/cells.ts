// How a value is spelt in a cell of a spreadsheet. CSV export and import share this, so that each undoes the other.

export type Decimal = "point" | "comma";

/** A header that ends in this says that its cells hold JSON. */
export const JSON_SUFFIX = ":json";

/** A spreadsheet keeps 15 digits, and a double little more. A longer whole number is an id. */
const MAX_WHOLE_DIGITS = 15;

const numberPattern = (thousands: string, mark: string): RegExp =>
  new RegExp(
    `^(-?)(0|[1-9]\\d*|[1-9]\\d{0,2}(?:[${thousands}\u00a0\u202f]\\d{3})+)(?:[${mark}](\\d+))?([eE][+-]?\\d{1,3})?$`,
  );

const NUMBERS = { point: numberPattern(",", "."), comma: numberPattern(".", ",") };

/** The cell as a JSON number with the same digits, if it is a plain number. `007` and `+49` are not. */
export function numberIn(cell: string, decimal: Decimal): string | undefined {
  const [, sign, grouped, fraction, exponent = ""] = NUMBERS[decimal].exec(cell.replace(/^\u2212/, "-")) ?? [];
  const whole = grouped?.replace(/\D/g, "");
  if (whole === undefined || whole.length > MAX_WHOLE_DIGITS) return undefined;
  const json = `${sign}${whole}${fraction === undefined ? "" : `.${fraction}`}${exponent}`;
  return Number.isFinite(Number(json)) ? json : undefined;
}

export const booleanIn = (cell: string): string | undefined =>
  /^(true|false)$/i.test(cell) ? cell.toLowerCase() : undefined;

const FORMULA = /^(?:[\t\r\n]|[\s\0]*[=+\-@＝＋－＠])/;
const DIGITS = /^\u2212?\d[\d.,\u00a0\u202f]*(?:[eE][+-]?\d+)?$/;

/** Whether text would be taken for something else: a formula, a number, a boolean, no value, or guarded text. */
function needsGuard(text: string): boolean {
  const bare = text.replace(/^'+/, "");
  return bare === "" || FORMULA.test(bare) || DIGITS.test(bare) || booleanIn(bare) !== undefined;
}

/** As in a spreadsheet, an apostrophe in front says that what follows is text. */
export const guarded = (text: string): string => (needsGuard(text) ? `'${text}` : text);

/** Takes off only an apostrophe that `guarded` would have put on, so that `'tis` keeps its own. */
export const unguarded = (cell: string): string => (cell.startsWith("'") && needsGuard(cell) ? cell.slice(1) : cell);
