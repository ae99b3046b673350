import type { Command } from "commander";
import { describeFailure } from "../core/http/errors.js";
import { notEmpty } from "./arguments.js";
import { tell } from "./terminal.js";

/** The flags that say where objects, records and payloads are. */
export function withStoreOptions(command: Command): Command {
  return command
    .option("--data <dir>", "the folder for local data", notEmpty, ".sidenote")
    .option("--origin <url>", "the S3 store that holds the objects, or aws (default: the embedded store)", notEmpty)
    .option("--table <name>", "keep records in this DynamoDB table, not in SQLite", notEmpty)
    .option("--payload-bucket <name>", "keep payloads in this S3 bucket, not in SQLite", notEmpty);
}

export function warn(message: string, error: unknown): void {
  tell(`${message} ${describeFailure(error)}`);
}
