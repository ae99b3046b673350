import type { Command } from "commander";
import type { FindMatch } from "../../client/index.js";
import { type Address, formatAddress, prefixAddress } from "../address.js";
import { examples, wholeNumber } from "../arguments.js";
import { withConnection } from "../connection.js";
import { type EndpointFlags, withEndpointOptions } from "../endpoint.js";
import { emitJson, emitLine } from "../streams.js";
import { tell } from "../terminal.js";

const PAGE_SIZE = 500;

interface Flags extends EndpointFlags {
  where?: string;
  limit?: number;
  json?: boolean;
}

export function addFind(program: Command): void {
  const command = program
    .command("find")
    .description("find the objects whose annotation matches")
    .argument("<address>", "where to look: s3://bucket or s3://bucket/prefix", prefixAddress)
    .argument("<name>", "an annotation name that the endpoint indexes")
    .option("--where <clauses>", "field op literal, joined by AND; op is = < <= > or >=")
    .option("--limit <number>", "stop after this many matches", wholeNumber(1, 1_000_000_000))
    .option("--json", "print JSON, one line for each match");
  withEndpointOptions(command)
    .addHelpText(
      "after",
      examples(
        `sidenote find s3://demo ml.label --where "label = 'cat' AND score >= 0.9"`,
        "sidenote find s3://demo/2026/ ml.label --limit 10 --json",
      ),
    )
    .action(find);
}

function find({ bucket, key }: Address, name: string, flags: Flags): Promise<void> {
  const { where, limit = Infinity, json } = flags;
  return withConnection(flags, async ({ sidenote }) => {
    let count = 0;
    const query = { bucket, name, where, keyPrefix: key || undefined, pageSize: Math.min(limit, PAGE_SIZE) };
    for await (const match of sidenote.find(query)) {
      await (json ? emitJson({ ...match, versionId: match.versionId ?? null }) : emitLine(row(match)));
      if (++count === limit) return;
    }
    if (count === 0 && process.stderr.isTTY) tell("Nothing matches.");
  });
}

function row(match: FindMatch): string {
  const fields = Object.entries(match.fields).map(([field, value]) => `${field}=${JSON.stringify(value)}`);
  return [formatAddress(match), ...fields].join("  ");
}
