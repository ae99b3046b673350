import { createReadStream } from "node:fs";
import { open, realpath, rename, rm, stat } from "node:fs/promises";
import { EXIT, Failure, fileFailure } from "./failure.js";
import { printable } from "./terminal.js";

class OutputClosed extends Error {}

/** The reader of our output has seen enough, as `head` does. That ends a command, and is no failure. */
export const isOutputClosed = (error: unknown): boolean => error instanceof OutputClosed;

/** For a report on work that must go on, and keep its exit code, when nobody reads the report any more. */
export function unlessOutputClosed(error: unknown): void {
  if (!isOutputClosed(error)) throw error;
}

export const isStandard = (file: string | undefined): file is undefined | "-" => file === undefined || file === "-";

export const inputName = (file: string | undefined): string => (isStandard(file) ? "standard input" : file);

/** A file, or standard input if it is `-` or left out. */
export async function* readInput(file: string | undefined): AsyncGenerator<Buffer> {
  if (file === undefined && process.stdin.isTTY) {
    throw new Failure("There is no input. Name a file, pipe one in, or give - to type it.", EXIT.usage);
  }
  try {
    yield* isStandard(file) ? process.stdin : createReadStream(file);
  } catch (error) {
    throw fileFailure("read", inputName(file), error);
  }
}

/** Writes to standard output no faster than its reader reads. */
export function emit(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (error?: NodeJS.ErrnoException | null) => {
      if (!error) resolve();
      else reject(error.code === "EPIPE" ? new OutputClosed() : fileFailure("write", "standard output", error));
    });
  });
}

export const emitLine = (text: string): Promise<void> => emit(`${printable(text)}\n`);
export const emitJson = (value: unknown): Promise<void> => emitLine(JSON.stringify(value));

export interface Output {
  /** Where the text is until `publish`, if that is not its final place. */
  draft?: string;
  write(data: string | Uint8Array): Promise<void>;
  publish(): Promise<void>;
  close(): Promise<void>;
}

/** A file that takes its name only when it is whole, so that a failed run never spoils the last good one. */
export async function openOutput(file: string | undefined): Promise<Output> {
  const nothing = async (): Promise<void> => {};
  // These may be a file that the shell has opened for appending, which must not be replaced.
  if (isStandard(file) || /^\/(dev\/stdout|(dev|proc\/self)\/fd\/1)$/.test(file))
    return { write: emit, publish: nothing, close: nothing };
  const fail = (error: unknown): never => {
    throw fileFailure("write", file, error);
  };
  const existing = await stat(file).catch(() => undefined);
  // A device or a pipe must be written to, not replaced, and a link must stay a link.
  const target = existing?.isFile() ? await realpath(file) : file;
  const draft = !existing || existing.isFile() ? `${target}.partial` : undefined;
  const handle = await open(draft ?? file, "w", existing?.mode).catch(fail);
  return {
    draft,
    write: (data) => handle.writeFile(data).catch(fail),
    async publish() {
      if (draft === undefined) return;
      await handle.sync().catch(fail);
      await handle.close();
      await rename(draft, target).catch(fail);
    },
    async close() {
      await handle.close();
      if (draft !== undefined && (await stat(draft).catch(() => undefined))?.size === 0) await rm(draft);
    },
  };
}
