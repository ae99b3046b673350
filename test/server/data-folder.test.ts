import { existsSync, readdirSync, renameSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "libsql";
import { describe, expect, it } from "vitest";
import { openStores } from "../../server/stores.js";
import { EmbeddedOrigin } from "../../stores/embedded/origin.js";
import { Database } from "../../stores/sqlite/database.js";
import { copyOfSample } from "../suites/format.js";
import { s3Client } from "../support/endpoint.js";
import { sourceOf } from "../support/objects.js";
import { scratchFolder, serve, sidenote } from "../support/processes.js";
import { annotate, annotationNames, newObject } from "../support/s3.js";

const DAY_MS = 24 * 3600_000;

const open = async (data: string, more = {}) => (await openStores({ data, ...more })).close();
const SUFFIXES = ["", "-wal", "-shm"];

function move(file: string, from: string, to: string) {
  for (const name of SUFFIXES.map((suffix) => file + suffix)) {
    rmSync(join(to, name), { force: true });
    if (existsSync(join(from, name))) renameSync(join(from, name), join(to, name));
  }
}

describe.each([1, 2])("a folder of format %i", (format) => {
  const sample = (store = "sqlite") => copyOfSample(store, format);

  it.each(["objects.db", "annotations.db"])(
    "whose %s is missing is refused, untouched, until it is back",
    async (file) => {
      const [data, aside] = [sample(), scratchFolder()];
      move(file, data, aside);
      await expect(open(data)).rejects.toThrow(`${file} in ${data} is missing. Put the folder's own back`);
      expect(existsSync(join(data, file))).toBe(false);
      move(file, aside, data);
      await open(data);
    },
  );

  it.each(["objects.db", "annotations.db"])(
    "whose %s is another folder's is refused, until it is accepted",
    async (file) => {
      const data = sample();
      move(file, copyOfSample("sqlite", 3 - format), data);
      await expect(open(data)).rejects.toThrow(/\.db in .* is not the one that belongs there.*--accept-folder/);
      await open(data, { acceptFolder: true });
      await open(data);
    },
  );
});

it("serve does not start on a folder whose objects.db has been emptied", async () => {
  const data = scratchFolder();
  await open(data);
  move("objects.db", data, scratchFolder());
  writeFileSync(join(data, "objects.db"), "");
  expect(await sidenote(["serve", "--port", "0", "--data", data])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^sidenote: objects.db in .* is not the one that belongs there/),
  });
});

it("a file that no row names is marked, however old it is, and goes only if it is still unnamed a grace period later", async () => {
  const [data, aside] = [copyOfSample("sqlite", 2), scratchFolder()];
  const [named, stray] = [readdirSync(join(data, "blobs"))[0]!, "0".repeat(24)];
  writeFileSync(join(data, "blobs", stray), "left by a crash");
  for (const name of [named, stray]) utimesSync(join(data, "blobs", name), 0, 0);
  const sweepOnDay = async (day: number) => {
    const origin = new EmbeddedOrigin(data);
    return origin.sweep(Date.now() + day * DAY_MS, DAY_MS).finally(() => origin.close());
  };

  move("objects.db", data, aside);
  expect([await sweepOnDay(0), await sweepOnDay(0.9)]).toEqual([[], []]);
  move("objects.db", aside, data);
  expect([await sweepOnDay(2), await sweepOnDay(3)]).toEqual([[], [join(data, "blobs", stray)]]);
  expect(readdirSync(join(data, "blobs"))).toEqual([named]);
});

it("two servers on one folder lose nothing when one copies an object onto itself and the other annotates it", async () => {
  const data = scratchFolder();
  const [copier, writer] = (await Promise.all([1, 2].map(() => serve(["--data", data])))).map(({ url }) =>
    s3Client(url),
  );
  const object = await newObject(copier!);
  const names = Array.from({ length: 120 }, (_, index) => `n${1000 + index}`);
  let writing = true;
  const copying = (async () => {
    while (writing) await copier!.copyObject({ ...object, CopySource: sourceOf(object), MetadataDirective: "REPLACE" });
  })();
  const acknowledged: string[] = [];
  for (const name of names)
    await annotate(writer!, object, name).then(
      () => acknowledged.push(name),
      () => {},
    );
  writing = false;
  await copying;
  expect(acknowledged.length).toBeGreaterThan(names.length / 2);
  expect(await annotationNames(writer!, object)).toEqual(expect.arrayContaining(acknowledged));
});

// The race above is narrow. This is its cause, made certain.
it("a read sees what another connection committed a moment ago, within the same turn of the event loop", async () => {
  const path = join(scratchFolder(), "shared.db");
  const [ours, theirs] = [new Database(path, ["CREATE TABLE t (n)"]), new Sqlite(path)];
  const count = () => ours.get<{ n: number }>("SELECT count(*) AS n FROM t")!.n;
  const before = count();
  theirs.exec("INSERT INTO t VALUES (1)");
  expect([before, count()]).toEqual([0, 1]);
  for (const each of [ours, theirs]) each.close();
});
