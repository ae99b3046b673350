import { type Command, Option } from "commander";
import type { CoreOptions } from "../core/core.js";
import { describeFailure } from "../core/http/errors.js";
import { IDENTITIES, type Identity } from "../core/objects/origin.js";
import type { StoreOptions } from "../server/stores.js";
import { notEmpty } from "./arguments.js";
import { printable, tell } from "./terminal.js";

/** The flags that say where objects, records and payloads are. */
export function withStoreOptions(command: Command, usualOrigin = "the embedded store"): Command {
  const saidByAStack = "data origin table payloadBucket identity index keys inlinePayloadBytes grace acceptFolder";
  return command
    .addOption(
      new Option("--stack <name>", "use the stores and settings of this deployed stack, such as SidenoteApi")
        .argParser(notEmpty)
        .conflicts(saidByAStack.split(" ")),
    )
    .option("--data <dir>", "the folder for local data", notEmpty, ".sidenote")
    .option("--origin <url>", `the S3 store that holds the objects, or aws (default: ${usualOrigin})`, notEmpty)
    .option("--table <name>", "keep records in this DynamoDB table, not in SQLite", notEmpty)
    .option("--payload-bucket <name>", "keep payloads in this S3 bucket, not in SQLite", notEmpty)
    .addOption(
      new Option("--identity <by>", "with content, an unversioned object is known by its ETag and size, not its date")
        .choices(IDENTITIES)
        .default("date"),
    );
}

export interface StoreFlags extends StoreOptions {
  identity: Identity;
  stack?: string;
}

/** One line of a server's log, on standard error. */
export function logLine(entry: object): void {
  console.error(printable(JSON.stringify({ time: new Date(), ...entry })));
}

export function coreOptionsOf({ identity }: StoreFlags): CoreOptions {
  return {
    identityIn: () => identity,
    warn: (message, error) => tell(`${message} ${describeFailure(error)}`),
    logDestruction: (destroyed) => logLine({ message: "destroyed", ...destroyed }),
  };
}
