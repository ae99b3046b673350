import { hash, randomBytes } from "node:crypto";

/** 160 bits of SHA-256, for what may be too long to be a key itself. */
export const digestOf = (text: string): string => hash("sha256", text, "hex").slice(0, 40);

const ID_BYTES = 12;
let entropy = Buffer.alloc(0);

/** 96 random bits in hex, drawn in bulk because a write needs several. */
export function newId(): string {
  if (entropy.length === 0) entropy = randomBytes(ID_BYTES * 256);
  const id = entropy.toString("hex", 0, ID_BYTES);
  entropy = entropy.subarray(ID_BYTES);
  return id;
}
