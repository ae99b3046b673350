import { Command, CommanderError } from "commander";
import { describeFailure, S3Error } from "../lambda/http/errors.js";
import { addServe } from "./commands/serve.js";
import { addUpkeep } from "./commands/upkeep.js";
import { tell } from "./terminal.js";

const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;

export async function main(argv: string[]): Promise<void> {
  // The SDK would warn on every run under Node 20, which Sidenote supports.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const program = new Command("sidenote").description("S3 object annotations for any S3 store").exitOverride();
  for (const add of [addServe, addUpkeep]) add(program);
  try {
    await program.parseAsync(argv);
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
      return;
    }
    // A back end's failure is worded for a remote client. Here its cause is what helps.
    tell(error instanceof S3Error && error.cause ? describeFailure(error.cause) : (error as Error).message);
    process.exitCode = EXIT_FAILURE;
  }
}
