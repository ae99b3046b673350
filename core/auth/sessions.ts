import { createHmac, randomBytes } from "node:crypto";
import { S3Error } from "../http/errors.js";
import type { AccessKey, Grant } from "./grants.js";
import { sameSignature } from "./sigv4.js";

/** Short-lived credentials. Nothing is stored: the token carries the grants, and the secret derives from it. */
export interface Session {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken: string;
  /** Epoch milliseconds. */
  expiresAt: number;
}

interface Claims {
  accessKeyId: string;
  principal: string;
  grants: readonly Grant[];
  expiresAt: number;
}

const TOKEN = /^v1\.([\w-]+)\.([\w-]{43})$/;

function derive(sessionSecret: string, purpose: "token" | "secret", claims: string): string {
  return createHmac("sha256", sessionSecret).update(`sidenote-v1-${purpose}\n${claims}`).digest("base64url");
}

export function issueSession(sessionSecret: string, holder: Omit<Claims, "accessKeyId">): Session {
  const accessKeyId = `SNT${randomBytes(10).toString("hex").toUpperCase()}`;
  const claims = Buffer.from(JSON.stringify({ ...holder, accessKeyId })).toString("base64url");
  return {
    accessKeyId,
    secretAccessKey: derive(sessionSecret, "secret", claims),
    sessionToken: `v1.${claims}.${derive(sessionSecret, "token", claims)}`,
    expiresAt: holder.expiresAt,
  };
}

export function openSession(
  sessionSecret: string | undefined,
  accessKeyId: string,
  token: string,
  now: number,
): AccessKey {
  if (!sessionSecret) {
    throw new S3Error("InvalidToken", { message: "This endpoint takes no session token. Unset AWS_SESSION_TOKEN." });
  }
  const [, encoded, signature] = TOKEN.exec(token) ?? [];
  if (!encoded || !sameSignature(derive(sessionSecret, "token", encoded), signature)) throw new S3Error("InvalidToken");
  const claims: Claims = JSON.parse(Buffer.from(encoded, "base64url").toString());
  if (claims.accessKeyId !== accessKeyId) throw new S3Error("InvalidToken");
  if (claims.expiresAt <= now) throw new S3Error("ExpiredToken");
  const secretAccessKey = derive(sessionSecret, "secret", encoded);
  return { accessKeyId, secretAccessKey, name: claims.principal, grants: claims.grants };
}
