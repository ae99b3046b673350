import { compareUtf8 } from "../common/encoding.js";
import { invalidArgument } from "../http/errors.js";
import type { Fields } from "../records/model.js";

const MAX_WHERE_LENGTH = 4096;

export type Literal = string | number | boolean;
export type Operator = "=" | "<" | "<=" | ">" | ">=";

export interface Clause {
  field: string;
  operator: Operator;
  literal: Literal;
}

const SEGMENT = String.raw`[\p{L}\p{M}\p{N}_$@-]+`;
export const FIELD_PATH = String.raw`${SEGMENT}(?:\.${SEGMENT})*`;

const TOKENS = {
  space: /\s*/y,
  field: new RegExp(FIELD_PATH, "uy"),
  operator: /(?:<=|>=|[=<>])(?![=<>])/y,
  text: /'(?:[^']|'')*'(?!')/y,
  number: /[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?(?![\w.])/iy,
  boolean: /(?:true|false)\b/iy,
  and: /and(?=\s|$)/iy,
};

/** `field op literal`, joined by `AND`. */
export function parseWhere(where: string): Clause[] {
  if (where.length > MAX_WHERE_LENGTH) {
    throw invalidArgument("where", undefined, `where has at most ${MAX_WHERE_LENGTH} characters.`);
  }
  let offset = 0;

  const match = (token: RegExp): string | undefined => {
    token.lastIndex = offset;
    const text = token.exec(where)?.[0];
    offset += text?.length ?? 0;
    return text;
  };
  const take = (token: RegExp): string | undefined => {
    match(TOKENS.space);
    return match(token);
  };
  const fail = (expected: string): never => {
    const position = [...where.slice(0, offset)].length + 1;
    throw invalidArgument("where", where, `Syntax error in where at position ${position}: expected ${expected}.`);
  };
  const literal = (): Literal => {
    const text = take(TOKENS.text);
    if (text !== undefined) return text.slice(1, -1).replaceAll("''", "'");
    if (where[offset] === "'") return fail("this text to have a closing quote");
    const number = take(TOKENS.number);
    if (number !== undefined) return Number(number);
    return (take(TOKENS.boolean) ?? fail("'text' in single quotes, a number, true or false")).toLowerCase() === "true";
  };

  const clauses: Clause[] = [];
  do {
    const field = take(TOKENS.field) ?? fail("a field name");
    const operator = (take(TOKENS.operator) ?? fail("one of = < <= > >=")) as Operator;
    clauses.push({ field, operator, literal: literal() });
  } while (take(TOKENS.and));
  if (offset < where.length) fail("AND or the end");
  return clauses;
}

/** A value of another type than the literal, or none, matches no comparison. */
export function satisfies(fields: Fields, { field, operator, literal }: Clause): boolean {
  const value = Object.hasOwn(fields, field) ? fields[field] : undefined;
  if (typeof value !== typeof literal) return false;
  const order = typeof value === "string" ? compareUtf8(value, String(literal)) : Number(value) - Number(literal);
  return order === 0 ? operator.includes("=") : operator.startsWith(order < 0 ? "<" : ">");
}
