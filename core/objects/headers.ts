import { invalidArgument } from "../http/errors.js";
import type { Headers } from "../http/message.js";

export function pick(headers: Headers, names: readonly string[]): Headers {
  const picked: Headers = {};
  for (const name of names) if (headers[name] !== undefined) picked[name] = headers[name];
  return picked;
}

/** A header that takes one of a few values, or undefined if it was not sent. */
export function directive<const Choice extends string>(
  headers: Headers,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  const value = headers[name];
  const choice = choices.find((known) => known === value);
  if (value === undefined || choice) return choice;
  throw invalidArgument(name, value, `${name} must be ${choices.join(" or ")}.`);
}

export const asksForCustomerKey = (headers: Headers): boolean =>
  headers["x-amz-server-side-encryption-customer-algorithm"] !== undefined;

/** The names of the SSE-C headers that were sent, without those of a copy's source. */
export const customerKeyHeadersIn = (headers: Headers): string[] =>
  Object.keys(headers).filter((name) => name.startsWith("x-amz-server-side-encryption-customer-"));
