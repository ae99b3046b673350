import { createCRC32, createCRC64, createXXHash3, createXXHash128, type IHasher } from "hash-wasm";
import loadXxhash from "xxhash-wasm";
import type { Hasher } from "./hasher.js";

const MAX_IDLE_INSTANCES = 16;

/** Instantiating a module costs far more than hashing a small payload, so finished instances are used again. */
function pooled(instantiate: () => Promise<IHasher>): () => Promise<Hasher> {
  const idle: IHasher[] = [];
  return async () => {
    const instance = (idle.pop() ?? (await instantiate())).init();
    return {
      update: (bytes) => instance.update(bytes),
      digest() {
        const digest = Buffer.from(instance.digest("binary"));
        if (idle.length < MAX_IDLE_INSTANCES) idle.push(instance);
        return digest;
      },
    };
  };
}

// Both polynomials are in reflected form.
export const crc32c = pooled(() => createCRC32(0x82f63b78));
export const crc64nvme = pooled(() => createCRC64("9a6c9329ac4bc9b5"));
export const xxhash3 = pooled(() => createXXHash3());
export const xxhash128 = pooled(() => createXXHash128());

let xxhash: ReturnType<typeof loadXxhash> | undefined;

export async function xxhash64(): Promise<Hasher> {
  xxhash ??= loadXxhash();
  const state = (await xxhash).create64();
  return {
    update: (bytes) => state.update(bytes),
    digest() {
      const digest = Buffer.alloc(8);
      digest.writeBigUInt64BE(state.digest());
      return digest;
    },
  };
}
