import { Readable } from "node:stream";
import type { APIGatewayProxyStructuredResultV2, LambdaFunctionURLEvent } from "aws-lambda";
import { collect } from "../../core/http/body.js";
import type { Headers, HttpRequest, HttpResponse } from "../../core/http/message.js";

/** Lambda's 6 MB, less what base64 and the headers take. */
export const MAX_RESPONSE_BYTES = 4_500_000;

/** Lambda gives text where the core wants bytes. Text that cannot be Latin-1 must have been read as UTF-8. */
function asBytes(text: string): string {
  return /[\u0100-\uffff]/.test(text) ? Buffer.from(text).toString("latin1") : text;
}

/** Only the raw path and query are used: the event's parsed ones have lost their encoding. */
export function requestFrom(event: LambdaFunctionURLEvent): HttpRequest {
  const headers: Headers = {};
  for (const [name, value] of Object.entries(event.headers ?? {})) headers[name.toLowerCase()] = asBytes(value ?? "");
  if (event.cookies) headers.cookie ??= event.cookies.join("; ");
  return {
    method: event.requestContext?.http?.method ?? "",
    rawPath: asBytes(event.rawPath ?? ""),
    rawQuery: asBytes(event.rawQueryString ?? ""),
    headers,
    body: event.body ? [Buffer.from(event.body, event.isBase64Encoded ? "base64" : "utf8")] : [],
    sourceIp: event.requestContext?.http?.sourceIp ?? "",
    isSecure: true,
  };
}

export async function resultFrom({ status, headers, body }: HttpResponse): Promise<APIGatewayProxyStructuredResultV2> {
  const bytes = body instanceof Readable ? await collect(body) : body;
  const sent = Object.entries(headers).filter((header): header is [string, string] => header[1] !== undefined);
  return {
    statusCode: status,
    headers: Object.fromEntries(sent),
    body: bytes?.toString("base64") ?? "",
    isBase64Encoded: true,
  };
}
