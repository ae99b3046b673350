import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { invalidArgument } from "../http/errors.js";

const CIPHER = "aes-256-gcm";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
/** Positions are padded to it, since their length would tell that of a value and a key. */
const LONGEST_POSITION = 800;

/**
 * A find may stop at a key that the caller has no grant for, so its position is sealed, and tied to its query.
 * `hiddenLength` is that of the part of it that may be secret.
 */
export function sealPosition(key: string, query: string, position: string, hiddenLength = position.length): string {
  const padding = " ".repeat(Math.max(0, LONGEST_POSITION - hiddenLength));
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, Buffer.from(key, "base64"), nonce).setAAD(Buffer.from(query));
  const sealed = Buffer.concat([cipher.update(`${position}|${padding}`), cipher.final()]);
  return Buffer.concat([nonce, cipher.getAuthTag(), sealed]).toString("base64url");
}

export function openPosition(key: string, query: string, token: string): string {
  const bytes = Buffer.from(token, "base64url");
  try {
    const nonce = bytes.subarray(0, NONCE_BYTES);
    const decipher = createDecipheriv(CIPHER, Buffer.from(key, "base64"), nonce, { authTagLength: TAG_BYTES });
    decipher.setAAD(Buffer.from(query)).setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
    return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()])
      .toString()
      .replace(/\| *$/, "");
  } catch {
    throw invalidArgument("continuation-token", token, "The continuation token does not come from this query.");
  }
}
