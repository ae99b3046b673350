import { S3Error } from "../../core/http/errors.js";

const THROTTLED =
  /Throttl|KMS\.LimitExceeded|SlowDown|ProvisionedThroughputExceeded|RequestLimitExceeded|TransactionConflict|TooManyRequests/;
const UNREACHABLE =
  /^(ECONN|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH|ENETUNREACH|TimeoutError|KMS\.(KMSInternal|DependencyTimeout|KeyUnavailable))/;

interface SdkError extends Error {
  code?: string;
  $metadata?: { httpStatusCode?: number };
}

const statusOf = (error: unknown): number | undefined => (error as SdkError).$metadata?.httpStatusCode;
export const errorName = (error: unknown): string => (error as SdkError).name;
export function isDenied(error: unknown): boolean {
  return /^(AccessDenied|KMS\.(AccessDenied|Disabled|NotFound|KMSInvalidState|InvalidKeyUsage))/.test(errorName(error));
}

/** For the log: what a back end refused, by the name that a policy would use. */
export class MissingPermission extends Error {
  override name = "MissingPermission";

  constructor(permission: string, cause: unknown) {
    super(`Refused: Sidenote's own credentials need ${permission}. ${(cause as Error).message}`, { cause });
  }
}

/** What a client is told when a back-end call fails. `permission` is what the call needs. */
export function backendFailure(error: unknown, permission: string): S3Error {
  if (error instanceof S3Error) return error;
  const { name, code = "" } = error as SdkError;
  const status = statusOf(error) ?? 0;
  if (THROTTLED.test(name) || status === 429 || status === 503) return new S3Error("SlowDown", { cause: error });
  if (isDenied(error)) return new S3Error("InternalError", { cause: new MissingPermission(permission, error) });
  const transient = status >= 500 || UNREACHABLE.test(name) || UNREACHABLE.test(code);
  return new S3Error(transient ? "ServiceUnavailable" : "InternalError", { cause: error });
}

export async function calling<Result>(permission: string, call: Promise<Result>): Promise<Result> {
  try {
    return await call;
  } catch (error) {
    throw backendFailure(error, permission);
  }
}
