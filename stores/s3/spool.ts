import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { type FileHandle, open, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { newId } from "../../core/common/ids.js";
import { S3Error } from "../../core/http/errors.js";

const CIPHER = "aes-128-ctr";
const BLOCK_BYTES = 1024 * 1024;

/**
 * Holds a large upload on disk until all of it has been verified. The file has no name, so a crash leaves nothing
 * behind, and it is encrypted with a key that is never stored, since the object may be one that KMS is to protect.
 */
export class Spool {
  private readonly key = randomBytes(16);
  private readonly iv = randomBytes(16);
  private readonly cipher = createCipheriv(CIPHER, this.key, this.iv);
  private unwritten: Buffer[] = [];
  private unwrittenBytes = 0;
  private writing: Promise<unknown> = Promise.resolve();

  private constructor(private readonly file: FileHandle) {}

  static async create(): Promise<Spool> {
    const path = join(tmpdir(), `sidenote-upload-${newId()}`);
    const file = await open(path, "wx+", 0o600).catch(noRoom);
    await rm(path);
    return new Spool(file);
  }

  /** One block goes to the disk while the next is gathered. */
  async write(chunk: Buffer): Promise<void> {
    this.unwritten.push(this.cipher.update(chunk));
    this.unwrittenBytes += chunk.length;
    if (this.unwrittenBytes >= BLOCK_BYTES) await this.beginBlock();
  }

  async flush(): Promise<void> {
    await this.beginBlock();
    await this.writing;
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

  private async beginBlock(): Promise<void> {
    await this.writing;
    const expected = this.unwrittenBytes;
    // A full disk may end a write early, without an error.
    this.writing = this.file
      .writev(this.unwritten)
      .then(({ bytesWritten }) => bytesWritten === expected || noRoom(undefined), noRoom);
    // Its failure is met by the next call. Until then it must not count as unhandled.
    this.writing.catch(() => {});
    [this.unwritten, this.unwrittenBytes] = [[], 0];
  }
}

function noRoom(cause: unknown): never {
  const message = "The server cannot hold the upload while it verifies it. Its TMPDIR must have room for the whole.";
  throw new S3Error("InsufficientStorage", { message, cause });
}
