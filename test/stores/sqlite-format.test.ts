import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { copyOfSample, formatSuite } from "../suites/format.js";
import { sidenote } from "../support/processes.js";

const USER_VERSION_OFFSET = 60;

formatSuite(async (format) => ({ flags: ["--data", copyOfSample("sqlite", format)] }));

it.each(["annotations.db", "objects.db"])("refuses a newer format of %s, and leaves it untouched", async (file) => {
  const data = copyOfSample("sqlite");
  const bytes = readFileSync(join(data, file));
  bytes.writeUInt32BE(99, USER_VERSION_OFFSET);
  writeFileSync(join(data, file), bytes);
  for (const command of [
    ["serve", "--port", "0"],
    ["check", "--repair"],
  ]) {
    const refusal = { code: 1, stderr: expect.stringContaining("has format 99, from a newer Sidenote") };
    expect(await sidenote([...command, "--data", data])).toMatchObject(refusal);
  }
  expect(readFileSync(join(data, file)).equals(bytes)).toBe(true);
});
