// The real command against `sidenote serve`, from its start to its exit.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { FULL_ACCESS } from "../core/auth/grants.js";
import { ROOT, scratchFolder, serve, sidenote } from "../test/support/processes.js";
import { KEY, sendEach, signed } from "./load.js";
import { heading, row, verdict } from "./report.js";

const SMALL = 10_000;
const LARGE = 100_000;
const MAX_MEGABYTES = 250;

/** Export falls back on the standard calls for a key that may not find. */
const KEYS = [
  { ...KEY, grants: [FULL_ACCESS] },
  {
    accessKeyId: "standard",
    secretAccessKey: KEY.secretAccessKey,
    grants: [{ actions: ["s3:ListBucket", "s3:ListObjectAnnotations", "s3:GetObjectAnnotation"], buckets: ["*"] }],
  },
];

interface Cost {
  seconds: number;
  megabytes: number;
}

const keyOf = (index: number) => `photos/${index}.jpg`;
/** About 200 bytes as JSON. */
const labelOf = (index: number) => ({
  key: keyOf(index),
  label: `class-${index % 50}`,
  score: (index % 1000) / 1000,
  checked: index % 2 === 0,
  caption: `Photo ${index}, ${"with a caption of an ordinary length, ".repeat(3)}as a model writes them`,
});

/** A server with `rows` objects, and a label for each in labels.csv. */
async function stage(rows: number) {
  const cwd = scratchFolder();
  const labels = Array.from({ length: rows }, (_, index) => labelOf(index));
  const cells = [Object.keys(labelOf(0)), ...labels.map(Object.values)];
  writeFileSync(join(cwd, "labels.csv"), cells.map((line) => line.map((cell) => JSON.stringify(cell))).join("\n"));
  writeFileSync(join(cwd, "keys.json"), JSON.stringify({ keys: KEYS }));
  const { url } = await serve(["--keys", join(cwd, "keys.json")]);
  await sendEach(url, 1, () => signed(url, "PUT", "/bench"));
  await sendEach(url, rows, (index) => signed(url, "PUT", `/bench/${keyOf(index)}`, Buffer.from("object")));

  return async (command: string, accessKeyId = KEY.accessKeyId): Promise<Cost> => {
    const env = {
      AWS_ACCESS_KEY_ID: accessKeyId,
      AWS_SECRET_ACCESS_KEY: KEY.secretAccessKey,
      NODE_OPTIONS: `--import=${join(ROOT, "test/support/peak-memory.mjs")}`,
    };
    const started = performance.now();
    const { code, stdout, stderr } = await sidenote([...command.split(" "), "--json", "--endpoint-url", url], {
      cwd,
      env,
    });
    const seconds = (performance.now() - started) / 1000;
    if (code !== 0 || !stdout.startsWith(`{"annotations":${rows},`)) throw new Error(`${command}: ${stdout}${stderr}`);
    return { seconds, megabytes: Number(/peak memory: (\d+)/.exec(stdout)![1]) / 1e6 };
  };
}

export async function transfer() {
  const [small, large] = [await stage(SMALL), await stage(LARGE)];
  heading("Import and export", "", "10,000 rows, s", "100,000 rows, s", "Times", "Target", "Peak memory, MB", "Target");
  for (const [label, command] of [
    ["Import CSV", "import labels.csv --bucket bench --name ml.label"],
    ["Export Parquet", "export s3://bench out.parquet"],
    ["Export CSV", "export s3://bench out.csv --name ml.label"],
    ["Export JSON Lines", "export s3://bench out.jsonl"],
    ["Import Parquet", "import out.parquet"],
  ] as const) {
    const [few, many] = [await small(command), await large(command)];
    const times = many.seconds / few.seconds;
    const memory = [many.megabytes, verdict(many.megabytes, { atMost: MAX_MEGABYTES })];
    row(label, few.seconds, many.seconds, times, verdict(times, { atMost: 12 }), ...memory);
  }

  heading("Export to Parquet, seconds", "Rows", "Bulk reads", "Standard calls", "Times", "Target");
  const command = "export s3://bench out.parquet";
  const [bulk, standard] = [await large(command), await large(command, "standard")];
  const times = standard.seconds / bulk.seconds;
  row(LARGE, bulk.seconds, standard.seconds, times, verdict(times, { atLeast: 5 }));
}
