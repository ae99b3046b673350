import { type FileHandle, open, stat } from "node:fs/promises";
import { isStandard, readInput } from "../../streams.js";
import { spool } from "../scratch.js";

/** A file or a pipe, whose beginning can be looked at before choosing how to read it. */
export class Input {
  private readonly unread: AsyncGenerator<Buffer>;
  private readonly peeked: Buffer[] = [];
  private handle: FileHandle | undefined;

  constructor(private readonly file: string | undefined) {
    this.unread = readInput(file);
  }

  /** Reads from the beginning, and keeps in memory what it has read. */
  async *peek(): AsyncGenerator<Buffer> {
    yield* this.peeked;
    for (let next = await this.unread.next(); !next.done; next = await this.unread.next()) {
      this.peeked.push(next.value);
      yield next.value;
    }
  }

  /** Reads from the beginning, for the last time. */
  async *stream(): AsyncGenerator<Buffer> {
    yield* this.peeked.splice(0);
    yield* this.unread;
  }

  /** The input as a file that can be read in any order, and more than once. */
  async seekable(): Promise<FileHandle> {
    const { file } = this;
    const isOnDisk = !isStandard(file) && (await stat(file)).isFile();
    this.handle = isOnDisk ? await open(file) : await spool(this.stream());
    return this.handle;
  }

  async close(): Promise<void> {
    await this.unread.return(undefined);
    await this.handle?.close();
  }
}
