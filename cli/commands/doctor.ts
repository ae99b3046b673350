import type { Command } from "commander";
import { type Address, prefixAddress } from "../address.js";
import { examples } from "../arguments.js";
import { connect, withConnection } from "../connection.js";
import type { Finding } from "../doctor/examine.js";
import { type EndpointFlags, endpointUrl, withEndpointOptions } from "../endpoint.js";
import { EXIT, Failure } from "../failure.js";
import { emitJson, unlessOutputClosed } from "../streams.js";
import { counted, printable } from "../terminal.js";

interface Flags extends EndpointFlags {
  origin?: string;
  originProfile?: string;
  json?: boolean;
}

export function addDoctor(program: Command): void {
  const command = program
    .command("doctor")
    .description("try an endpoint as a client would, on scratch objects that it removes")
    .argument(
      "[address]",
      "where to put them: s3://bucket or s3://bucket/prefix (default: a new bucket)",
      prefixAddress,
    )
    .option("--origin <url>", "write them to this S3 store, or aws, if the endpoint may not", endpointUrl)
    .option("--origin-profile <name>", "the AWS profile for --origin")
    .option("--json", "print the report as JSON");
  withEndpointOptions(command)
    .addHelpText(
      "after",
      examples(
        "sidenote doctor",
        "sidenote doctor s3://photos/tmp/ --profile sidenote",
        "sidenote doctor s3://photos --profile sidenote --origin aws --origin-profile admin",
      ),
    )
    .action(doctor);
}

async function doctor(address: Address | undefined, flags: Flags): Promise<void> {
  const { origin: originUrl, originProfile, region, json } = flags;
  if (originUrl === undefined ? originProfile !== undefined : address === undefined) {
    throw new Failure("--origin needs an address, and --origin-profile needs --origin.", EXIT.usage);
  }
  const { examine } = await import("../doctor/examine.js");
  const origin = originUrl ? await connect({ endpointUrl: originUrl, profile: originProfile, region }) : undefined;

  // A first signal lets the scratch objects be removed. A second ends the program at once.
  const interrupted = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => interrupted.abort());

  await withConnection(flags, async (connection) => {
    const endpoint = connection.endpoint.url ?? "aws";
    const checks: Finding[] = [];
    if (!json) console.log(printable(`Trying ${endpoint}`));
    for await (const finding of examine(connection, origin ?? connection, address, interrupted.signal)) {
      checks.push(finding);
      if (!json) print(finding);
    }
    const count = (result: Finding["result"]): number => checks.filter((check) => check.result === result).length;
    const ok = count("fail") === 0 && !interrupted.signal.aborted;
    if (json) await emitJson({ endpoint, ok, checks }).catch(unlessOutputClosed);
    else console.log(`${count("pass")} passed, ${counted(count("warn"), "warning")}, ${count("fail")} failed.`);
    if (interrupted.signal.aborted) throw new Failure("Stopped before every check was made.");
    if (!ok) process.exitCode = EXIT.failed;
  }).finally(() => origin?.s3.destroy());
}

function print({ result, title, cause, remedy }: Finding): void {
  console.log(`${result === "pass" ? result : result.toUpperCase()}  ${title}`);
  for (const line of [cause, remedy]) if (line) console.log(`      ${printable(line)}`);
}
