import { childrenOf, xmlOf } from "./xml.js";

/** An answer that is not a success. */
export class Refusal extends Error {
  constructor(
    status: number,
    /** The elements of S3's error document. */
    readonly fields: Record<string, string | undefined>,
  ) {
    super(fields.Message ?? `The endpoint answered with status ${status}.`);
  }

  get code(): string {
    return this.fields.Code ?? "";
  }
}

/** For answers with no error document: those to HEAD, and those that Lambda gives itself. */
const BY_STATUS: Record<number, Refusal["fields"]> = {
  403: { Code: "AccessDenied", Message: "The endpoint refused the request." },
  404: { Code: "NotFound", Message: "There is no such object." },
  413: {
    Code: "EntityTooLarge",
    Message: "It is too large for this endpoint. A Function URL takes about 4.5 MB: send it to the bucket itself.",
  },
};

export async function refusalOf(response: Response): Promise<Refusal> {
  const error = await xmlOf(response).catch(() => undefined);
  const fields = error?.name === "Error" && Object.fromEntries(childrenOf(error).map(({ name, text }) => [name, text]));
  return new Refusal(response.status, fields || (BY_STATUS[response.status] ?? {}));
}

export function isRefusal(error: unknown, ...codes: string[]): error is Refusal {
  return error instanceof Refusal && codes.includes(error.code);
}

/** Whether the key itself was not accepted, as against what it asked for. */
export function isBadKey(error: unknown): error is Refusal {
  return isRefusal(error, "InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken");
}

/** For `catch`: undefined in place of these refusals. */
export function unless(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!isRefusal(error, ...codes)) throw error;
    return undefined;
  };
}
