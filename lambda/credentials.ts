import middy from "@middy/core";
import type { APIGatewayProxyStructuredResultV2, LambdaFunctionURLEventWithIAMAuthorizer } from "aws-lambda";
import { issueSession } from "../core/auth/sessions.js";
import { S3Error } from "../core/http/errors.js";
import { newRequestId } from "../core/routing/request.js";
import { readSecret } from "../stores/aws/secrets.js";
import { grantsOf, readCallers } from "./support/callers.js";
import { logRequest } from "./support/telemetry.js";

/** How long a withdrawn grant lives on. botocore renews from 15 minutes before the end, so it cannot be much less. */
const LIFETIME_MS = 3600_000;

const callers = readCallers();

/** In the form that `credential_process` prints. */
async function credentialsFor(method: string, principal = "An unsigned caller"): Promise<object> {
  const grants = grantsOf(callers, principal);
  if (grants.length === 0) {
    throw new S3Error("AccessDenied", { message: `${principal} has no grant. Give its role one: sidenote.grant().` });
  }
  if (method !== "POST") throw new S3Error("MethodNotAllowed", { message: "Ask for credentials with POST." });
  // Read each time, so that nothing is signed with a secret that was replaced in order to end every session.
  const secret = await readSecret(callers.sessionSecret);
  const session = issueSession(secret, { principal, grants, expiresAt: Date.now() + LIFETIME_MS });
  return {
    Version: 1,
    AccessKeyId: session.accessKeyId,
    SecretAccessKey: session.secretAccessKey,
    SessionToken: session.sessionToken,
    Expiration: new Date(session.expiresAt).toISOString(),
  };
}

function json(statusCode: number, body: object): APIGatewayProxyStructuredResultV2 {
  const headers = { "content-type": "application/json", "cache-control": "no-store" };
  return { statusCode, headers, body: JSON.stringify(body) };
}

/** Trades an IAM identity for short-lived credentials, behind a Function URL at which Lambda has proven that identity. */
export const handler = middy<LambdaFunctionURLEventWithIAMAuthorizer, APIGatewayProxyStructuredResultV2>().handler(
  async ({ requestContext }) => {
    const started = performance.now();
    const { method = "", sourceIp = "" } = requestContext?.http ?? {};
    const requester = requestContext?.authorizer?.iam?.userArn;
    const entry = { requestId: newRequestId(), operation: "IssueCredentials", method, sourceIp, requester };
    try {
      const credentials = await credentialsFor(method, requester);
      logRequest({ ...entry, status: 200, durationMs: performance.now() - started });
      return json(200, credentials);
    } catch (thrown) {
      const error = thrown instanceof S3Error ? thrown : new S3Error("InternalError", { cause: thrown });
      const { status, code, message, cause } = error;
      logRequest({ ...entry, status, errorCode: code, cause, durationMs: performance.now() - started });
      return json(status, { Code: code, Message: message, RequestId: entry.requestId });
    }
  },
);
