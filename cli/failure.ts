/** Scripts rely on these. docs/cli.md lists them. */
export const EXIT = { failed: 1, usage: 2, notFound: 3, conditionFailed: 4, partial: 5 } as const;

/** A failure that is worded for the user, with its cause and its remedy. */
export class Failure extends Error {
  constructor(
    message: string,
    readonly exitCode: number = EXIT.failed,
  ) {
    super(message);
  }
}

const FILE_TROUBLE: Record<string, string> = {
  ENOENT: "there is no such file or folder",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
  ENOSPC: "the disk is full",
};

export function fileFailure(verb: "read" | "write", file: string, error: unknown): Failure {
  const { code = "", message } = error as NodeJS.ErrnoException;
  return new Failure(`Cannot ${verb} ${file}: ${FILE_TROUBLE[code] ?? message}.`);
}
