import { type Command, Option } from "commander";
import { type Address, prefixAddress } from "../address.js";
import { examples, wholeNumber } from "../arguments.js";
import { MAX_CONCURRENCY, withConnection } from "../connection.js";
import { type EndpointFlags, withEndpointOptions } from "../endpoint.js";
import type { ExportOptions } from "../transfer/export.js";
import type { ImportOptions } from "../transfer/import.js";

const concurrency = (): Option =>
  new Option("--concurrency <number>", "annotations under way at once")
    .argParser(wholeNumber(1, MAX_CONCURRENCY))
    .default(16);

export function addTransfer(program: Command): void {
  const exporting = program
    .command("export")
    .description("write annotations out as JSON Lines")
    .argument("<address>", "the objects: s3://bucket or s3://bucket/prefix", prefixAddress)
    .argument("[file]", "where to write them (default: standard output)")
    .option("--prefix <text>", "only the annotation names that begin with this")
    .option("--all-versions", "older versions of the objects too")
    .addOption(concurrency())
    .option("--json", "print the summary as JSON, when the lines go to a file");
  withEndpointOptions(exporting)
    .addHelpText(
      "after",
      examples(
        "sidenote export s3://demo notes.jsonl",
        "sidenote export s3://demo/2026/ --prefix ml. | gzip > labels.jsonl.gz",
      ),
    )
    .action(async (address: Address, file: string | undefined, flags: EndpointFlags & ExportOptions) => {
      const { exportAnnotations } = await import("../transfer/export.js");
      await withConnection(flags, (connection) => exportAnnotations(connection, address, file, flags));
    });

  const importing = program
    .command("import")
    .description("put the annotations of a JSON Lines file on their objects")
    .argument("[file]", "lines with bucket, key, name and payload (default: standard input)")
    .option("--bucket <name>", "put them in this bucket, whichever the lines name")
    .addOption(
      new Option("--match <how>", "which object a line belongs to").choices(["etag", "key", "version"]).default("etag"),
    )
    .addOption(concurrency())
    .option("--json", "print each bad line, and the summary, as JSON");
  withEndpointOptions(importing)
    .addHelpText(
      "after",
      `
--match etag     the current object, unless its ETag is not the line's objectEtag
--match key      the current object, whatever it holds
--match version  the version that the line's versionId names`,
    )
    .addHelpText(
      "after",
      examples(
        "sidenote import notes.jsonl --bucket copy",
        "sidenote export s3://demo | sidenote import --endpoint-url aws",
      ),
    )
    .action(async (file: string | undefined, flags: EndpointFlags & ImportOptions) => {
      const { importAnnotations } = await import("../transfer/import.js");
      await withConnection(flags, (connection) => importAnnotations(connection, file, flags));
    });
}
