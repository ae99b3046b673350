import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { S3Error } from "./errors.js";
import type { Hasher } from "./hasher.js";
import type { Headers } from "./message.js";

interface Algorithm {
  bytes: number;
  create(): Hasher | Promise<Hasher>;
}

function crc32Hasher(): Hasher {
  let value = 0;
  return {
    update(bytes) {
      // zlib resets the value when an empty buffer has no memory behind it.
      if (bytes.length > 0) value = crc32(bytes, value);
    },
    digest() {
      const digest = Buffer.alloc(4);
      digest.writeUInt32BE(value);
      return digest;
    },
  };
}

let wasmHashers: Promise<typeof import("./wasm-hashers.js")> | undefined;

/** Loaded on first use, to keep WebAssembly out of a cold start. */
function wasm(bytes: number, name: keyof typeof import("./wasm-hashers.js")): Algorithm {
  return {
    bytes,
    async create() {
      wasmHashers ??= import("./wasm-hashers.js");
      return (await wasmHashers)[name]();
    },
  };
}

const ALGORITHMS = {
  CRC32: { bytes: 4, create: crc32Hasher },
  CRC32C: wasm(4, "crc32c"),
  CRC64NVME: wasm(8, "crc64nvme"),
  MD5: { bytes: 16, create: () => createHash("md5") },
  SHA1: { bytes: 20, create: () => createHash("sha1") },
  SHA256: { bytes: 32, create: () => createHash("sha256") },
  SHA512: { bytes: 64, create: () => createHash("sha512") },
  XXHASH64: wasm(8, "xxhash64"),
  XXHASH3: wasm(8, "xxhash3"),
  XXHASH128: wasm(16, "xxhash128"),
} satisfies Record<string, Algorithm>;

export type ChecksumAlgorithm = keyof typeof ALGORITHMS;

export interface Checksum {
  algorithm: ChecksumAlgorithm;
  /** Base64. */
  value: string;
}

export const DEFAULT_ALGORITHM: ChecksumAlgorithm = "CRC64NVME";
export const CHECKSUM_ALGORITHMS = Object.keys(ALGORITHMS) as ChecksumAlgorithm[];

export const checksumHeader = (algorithm: ChecksumAlgorithm): string => `x-amz-checksum-${algorithm.toLowerCase()}`;

export const ALGORITHM_BY_HEADER: ReadonlyMap<string, ChecksumAlgorithm> = new Map(
  CHECKSUM_ALGORITHMS.map((algorithm) => [checksumHeader(algorithm), algorithm]),
);

export async function createHasher(algorithm: ChecksumAlgorithm): Promise<Hasher> {
  return ALGORITHMS[algorithm].create();
}

export async function computeChecksum(algorithm: ChecksumAlgorithm, bytes: Uint8Array): Promise<Checksum> {
  const hasher = await createHasher(algorithm);
  hasher.update(bytes);
  return { algorithm, value: hasher.digest().toString("base64") };
}

export function isDigestOf(algorithm: ChecksumAlgorithm, base64: string): boolean {
  const bytes = Buffer.from(base64, "base64");
  return bytes.length === ALGORITHMS[algorithm].bytes && bytes.toString("base64") === base64;
}

/** The algorithm that a header such as `x-amz-checksum-algorithm` names, if it was sent. */
export function algorithmNamedBy(headers: Headers, header: string): ChecksumAlgorithm | undefined {
  const name = headers[header]?.toUpperCase();
  const algorithm = CHECKSUM_ALGORITHMS.find((known) => known === name);
  if (name === undefined || algorithm) return algorithm;
  throw new S3Error("InvalidRequest", { message: `${header} must be one of ${CHECKSUM_ALGORITHMS.join(", ")}.` });
}

export function checksumHeaders({ algorithm, value }: Checksum): Headers {
  return { [checksumHeader(algorithm)]: value, "x-amz-checksum-type": "FULL_OBJECT" };
}
