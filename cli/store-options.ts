import type { Command } from "commander";
import { describeFailure } from "../lambda/http/errors.js";
import { parseDeclaration } from "../lambda/search/declarations.js";
import { repeatable } from "./arguments.js";
import { tell } from "./terminal.js";

/** The flags that say where objects, records and payloads are. */
export function withStoreOptions(command: Command): Command {
  return command
    .option("--data <dir>", "the folder for local data", ".sidenote")
    .option("--origin <url>", "the S3 store that holds the objects, or aws (default: the embedded store)")
    .option("--table <name>", "keep records in this DynamoDB table, not in SQLite")
    .option("--payload-bucket <name>", "keep payloads in this S3 bucket, not in SQLite");
}

export function withIndexOption(command: Command): Command {
  return command.option(
    "--index <name:fields>",
    "make a name searchable, as in ml.label:label,score (repeatable)",
    repeatable(parseDeclaration),
  );
}

export function warn(message: string, error: unknown): void {
  tell(`${message} ${describeFailure(error)}`);
}
