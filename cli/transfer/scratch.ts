import { randomUUID } from "node:crypto";
import { type FileHandle, open, unlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileFailure } from "../failure.js";

const CHUNK_BYTES = 64 * 1024;

/** Keeps a stream on disk, for work that needs two passes. The file has no name, so not even a crash leaves it. */
export async function spool(chunks: AsyncIterable<Buffer | string>): Promise<FileHandle> {
  const fail = (error: unknown): never => {
    throw fileFailure("write", `a temporary file in ${tmpdir()}`, error);
  };
  const path = join(tmpdir(), `sidenote-${randomUUID()}`);
  const handle = await open(path, "wx+", 0o600).catch(fail);
  try {
    await unlink(path).catch(fail);
    for await (const chunk of chunks) await handle.writeFile(chunk).catch(fail);
    return handle;
  } catch (error) {
    await handle.close();
    throw error;
  }
}

/** At most `length` bytes, in a buffer of their own. */
export async function bytesAt(handle: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafeSlow(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}

/** One pass over an open file. Unlike a stream, it leaves the file open for the next. */
export async function* chunksOf(handle: FileHandle): AsyncGenerator<Buffer> {
  for (let position = 0; ; ) {
    const chunk = await bytesAt(handle, position, CHUNK_BYTES);
    if (chunk.length === 0) return;
    position += chunk.length;
    yield chunk;
  }
}
