// Stands in for a Lambda Function URL: node function-url.mjs BUNDLE CERT KEY.
// It is as unkind as the real one is reported to be: see "Function URLs" in docs/architecture.md.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { buffer } from "node:stream/consumers";
import { pathToFileURL } from "node:url";

const LIMIT_BYTES = 6 * 1024 * 1024;
const TIMEOUT_MS = 120_000;
const REMAPPED = ["content-length", "date", "connection"];

const [bundle, cert, key] = process.argv.slice(2);
const { handler } = await import(pathToFileURL(bundle));

function eventFrom(request, body) {
  const [, rawPath, rawQueryString] = /^([^?]*)\??(.*)$/s.exec(request.url);
  const headers = Object.fromEntries(
    Object.entries(request.headersDistinct).map(([name, all]) => [name, all.join(",")]),
  );
  delete headers["transfer-encoding"];
  const isText = /^text\/|json|xml/.test(headers["content-type"] ?? "");
  return {
    version: "2.0",
    routeKey: "$default",
    rawPath,
    rawQueryString,
    headers: { ...headers, "x-amzn-trace-id": `Root=${randomUUID()}`, "x-forwarded-proto": "https" },
    queryStringParameters: Object.fromEntries(new URLSearchParams(rawQueryString)),
    requestContext: {
      requestId: randomUUID(),
      http: { method: request.method, path: rawPath, protocol: "HTTP/1.1", sourceIp: request.socket.remoteAddress },
    },
    ...(body.length > 0 && { body: body.toString(isText ? "utf8" : "base64") }),
    isBase64Encoded: body.length > 0 && !isText,
  };
}

async function invoke(event) {
  const refusal = (statusCode, Message) => ({ statusCode, body: JSON.stringify({ Message }) });
  if (Buffer.byteLength(JSON.stringify(event)) > LIMIT_BYTES)
    return refusal(413, "The request is too large for Lambda");
  const deadline = Date.now() + TIMEOUT_MS;
  const result = await handler(event, {
    awsRequestId: randomUUID(),
    getRemainingTimeInMillis: () => deadline - Date.now(),
  });
  return Buffer.byteLength(JSON.stringify(result)) > LIMIT_BYTES ? refusal(502, "The response is too large") : result;
}

const options = { cert: readFileSync(cert), key: readFileSync(key), keepAliveTimeout: 65_000, maxHeaderSize: 65_536 };
const server = createServer(options, async (request, response) => {
  const received = await buffer(request).catch(() => undefined);
  if (!received) return;
  const { statusCode, headers = {}, body = "", isBase64Encoded } = await invoke(eventFrom(request, received));
  response.statusCode = statusCode;
  response.setHeader("content-type", "application/json");
  for (const [name, value] of Object.entries(headers)) {
    response.setHeader(REMAPPED.includes(name.toLowerCase()) ? `x-amzn-Remapped-${name}` : name, value);
  }
  response.end(Buffer.from(body, isBase64Encoded ? "base64" : "utf8"));
});
server.listen(0, "127.0.0.1", 2048, () => console.log(`listening on https://127.0.0.1:${server.address().port}`));
