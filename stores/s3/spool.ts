import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { type FileHandle, open, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { newId } from "../../core/common/ids.js";
import { S3Error } from "../../core/http/errors.js";

const CIPHER = "aes-128-ctr";
const BLOCK_BYTES = 256 * 1024;

/**
 * Holds a large upload on disk until all of it has been verified. The file has no name, so a crash leaves nothing
 * behind, and it is encrypted with a key that is never stored, since the object may be one that KMS is to protect.
 */
export class Spool {
  private readonly key = randomBytes(16);
  private readonly iv = randomBytes(16);

  private constructor(private readonly file: FileHandle) {}

  static async create(): Promise<Spool> {
    const path = join(tmpdir(), `sidenote-upload-${newId()}`);
    const file = await open(path, "wx+", 0o600).catch(noRoom);
    await rm(path);
    return new Spool(file);
  }

  async fill(chunks: AsyncIterable<Buffer>): Promise<void> {
    const cipher = createCipheriv(CIPHER, this.key, this.iv);
    for await (const chunk of chunks) await this.file.appendFile(cipher.update(chunk)).catch(noRoom);
  }

  async *read(): AsyncGenerator<Buffer> {
    const decipher = createDecipheriv(CIPHER, this.key, this.iv);
    const block = Buffer.allocUnsafe(BLOCK_BYTES);
    for (let position = 0; ; ) {
      const { bytesRead } = await this.file.read(block, 0, BLOCK_BYTES, position);
      if (bytesRead === 0) return;
      position += bytesRead;
      yield decipher.update(block.subarray(0, bytesRead));
    }
  }

  close(): Promise<void> {
    return this.file.close();
  }
}

function noRoom(cause: unknown): never {
  const message = "The server cannot hold the upload while it verifies it. Its TMPDIR must have room for the whole.";
  throw new S3Error("InsufficientStorage", { message, cause });
}
