import { createReadStream, mkdirSync, openSync } from "node:fs";
import { open, opendir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { newId } from "../../core/common/ids.js";
import { collect } from "../../core/http/body.js";
import { S3Error } from "../../core/http/errors.js";
import { blob, type Database, storageError } from "../sqlite/database.js";

const MAX_BYTES_IN_DATABASE = 64 * 1024;
const READ_BYTES = 256 * 1024;

export const BLOB_FILE = /^[0-9a-f]{24}$/;

export type Chunks = Iterable<Buffer> | AsyncIterable<Buffer>;

/** What a write may do with blobs, inside its transaction. */
export interface BlobChanges {
  release(id: string): void;
}

/** The bytes of objects and parts. Small ones are rows. Large ones are files, named by a random id and never by a key. */
export class Blobs {
  constructor(
    private readonly db: Database,
    private readonly folder: string,
  ) {
    mkdirSync(folder, { recursive: true });
  }

  /** Opens at once, so that what a caller has just looked up cannot be deleted from under it. `end` is exclusive. */
  read(id: string, start: number, end: number): Buffer | Readable {
    const row = this.db.get<{ bytes: Buffer | null }>("SELECT bytes FROM blobs WHERE id = ?", id);
    if (row?.bytes) return blob(row.bytes).subarray(start, end);
    try {
      const fd = openSync(join(this.folder, id), "r");
      return createReadStream("", { fd, start, end: end - 1, highWaterMark: READ_BYTES });
    } catch (cause) {
      if ((cause as NodeJS.ErrnoException).code !== "ENOENT") throw cause;
      // Another process on this folder has replaced the object since its row was read.
      throw new S3Error("ServiceUnavailable", { message: "The object's file has gone. Try again.", cause });
    }
  }

  /** Makes the bytes durable, and then commits them together with whatever `work` writes about them. */
  async store<Result>(chunks: Chunks, size: number, work: (id: string, blobs: BlobChanges) => Result): Promise<Result> {
    const id = newId();
    try {
      const bytes = size <= MAX_BYTES_IN_DATABASE ? await collect(chunks) : await this.writeFile(id, chunks);
      return await this.write((blobs) => {
        this.db.run("INSERT INTO blobs VALUES (?, ?)", id, bytes);
        return work(id, blobs);
      });
    } catch (error) {
      if (!this.has(id)) await this.removeFile(id);
      throw storageError(error);
    }
  }

  /** A transaction that may release blobs. Their files go once it is durable. */
  async write<Result>(work: (blobs: BlobChanges) => Result): Promise<Result> {
    const files: string[] = [];
    const release = (id: string): void => {
      if (this.db.run("DELETE FROM blobs WHERE id = ? AND bytes IS NULL", id) > 0) files.push(id);
      else this.db.run("DELETE FROM blobs WHERE id = ?", id);
    };
    const result = await this.db.write(() => work({ release }));
    await Promise.all(files.map((id) => this.removeFile(id)));
    return result;
  }

  /**
   * Marks the files that no row names, as a crash leaves them, and removes those that were marked a grace period ago
   * and are still unnamed. A file's own date proves nothing: it may be the database that is wrong. Returns their paths.
   */
  async sweep(now: number, graceMs: number): Promise<string[]> {
    const rows = this.db.all<{ id: string; since: number }>("SELECT id, since FROM marked_files");
    const marked = new Map(rows.map(({ id, since }) => [id, since]));
    const removed: string[] = [];
    for await (const { name } of await opendir(this.folder)) {
      if (!BLOB_FILE.test(name) || this.has(name)) continue;
      const since = marked.get(name);
      const modified = (await stat(join(this.folder, name)).catch(() => undefined))?.mtimeMs ?? Infinity;
      // An upload that is still arriving has no row yet, and keeps its file's date fresh.
      if (since !== undefined && Math.max(since, modified) <= now - graceMs && !this.has(name)) {
        await this.removeFile(name);
        removed.push(join(this.folder, name));
      } else if (!marked.delete(name)) {
        await this.db.commit("INSERT OR IGNORE INTO marked_files VALUES (?, ?)", name, now);
      }
    }
    // The marks that are left are of files that have gone, or that a row names after all.
    await Promise.all([...marked.keys()].map((id) => this.db.commit("DELETE FROM marked_files WHERE id = ?", id)));
    return removed;
  }

  has(id: string): boolean {
    return this.db.get("SELECT 1 FROM blobs WHERE id = ?", id) !== undefined;
  }

  private async writeFile(id: string, chunks: Chunks): Promise<null> {
    const file = await open(join(this.folder, id), "wx");
    try {
      for await (const chunk of chunks) await file.appendFile(chunk);
      await file.sync();
    } finally {
      await file.close();
    }
    // The file's name must be durable too. Windows cannot sync a folder, and has no need to.
    if (process.platform !== "win32") {
      const folder = await open(this.folder, "r");
      await folder.sync().finally(() => folder.close());
    }
    return null;
  }

  private async removeFile(id: string): Promise<void> {
    // If this fails, the sweep will find the file.
    await rm(join(this.folder, id), { force: true }).catch(() => undefined);
  }
}

export const asChunks = (content: Buffer | Readable): Chunks => (Buffer.isBuffer(content) ? [content] : content);
