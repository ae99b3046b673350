import { expect, it } from "vitest";
import { startEndpoint } from "../support/endpoint.js";
import { findKeys, findPage } from "../support/find.js";
import { scratchFolder, sidenote } from "../support/processes.js";
import { annotate, assembly, newBucket, newObject } from "../support/wire.js";

it("sidenote reindex completes an index beside live writes, check agrees, and --drop removes it", async () => {
  const before = await startEndpoint(assembly);
  const Bucket = await newBucket(before.s3);
  const keys = ["a", "b", "c"];
  for (const Key of keys) await annotate(before.s3, await newObject(before.s3, { Bucket, Key }), "facts", '{"n":1}');
  await before.server.stop();

  const endpoint = await before.restart({ indexes: [{ name: "facts", fields: ["n"] }] });
  const run = (...args: string[]) => sidenote([...args, ...endpoint.storeFlags], { env: endpoint.env });
  const answer = async () => JSON.parse((await findPage(endpoint, Bucket, { name: "facts", where: "n = 3" })).text);
  // On Lambda, this is what declares the index.
  expect(await answer()).toMatchObject({ matches: [] });

  const reindexing = run("reindex");
  await annotate(endpoint.s3, { Bucket, Key: "b" }, "facts", '{"n":2}');
  expect(await reindexing).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Updated [0-3] annotations? on 3 objects read/),
  });
  expect(await answer()).not.toHaveProperty("incomplete");
  expect(await findKeys(endpoint, Bucket, { name: "facts", where: "n = 1" })).toEqual(["a", "c"]);
  expect(await findKeys(endpoint, Bucket, { name: "facts", where: "n = 2" })).toEqual(["b"]);

  const checked = await run("check", "--json");
  expect([checked.code, JSON.parse(checked.stdout)]).toMatchObject([0, { objects: 3, annotations: 3, problems: [] }]);

  expect(await run("reindex", "--drop", "facts")).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Updated 3/),
  });
  expect((await findPage(endpoint, Bucket, { name: "facts" })).outcome).toBe("400 InvalidArgument");
});

it("check does not pass a folder that holds no store", async () => {
  expect(await sidenote(["check", "--data", scratchFolder()])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("no Sidenote data"),
  });
});
