import { expect, it } from "vitest";
import { startEndpoint } from "../support/endpoint.js";
import { findKeys, findPage } from "../support/find.js";
import { scratchFolder, sidenote } from "../support/processes.js";
import { annotate, assembly, newBucket, newObject } from "../support/wire.js";

it("find says that it is incomplete until sidenote reindex has run beside live writes, and check agrees", async () => {
  const before = await startEndpoint(assembly);
  const Bucket = await newBucket(before.s3);
  const keys = ["a", "b", "c"];
  for (const Key of keys) await annotate(before.s3, await newObject(before.s3, { Bucket, Key }), "facts", '{"n":1}');
  await before.server.stop();

  const endpoint = await before.restart({ indexes: [{ name: "facts", fields: ["n"] }] });
  const run = (...args: string[]) => sidenote([...args, ...endpoint.storeFlags], { env: endpoint.env });
  const answer = async () => JSON.parse((await findPage(endpoint, Bucket, { name: "facts", where: "n = 3" })).text);
  expect(await answer()).toEqual({ matches: [], incomplete: true });

  const reindexing = run("reindex");
  await annotate(endpoint.s3, { Bucket, Key: "b" }, "facts", '{"n":2}');
  expect(await reindexing).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Updated [23] annotations on 3 objects read/),
  });
  expect(await answer()).toEqual({ matches: [] });
  expect(await findKeys(endpoint, Bucket, { name: "facts", where: "n = 1" })).toEqual(["a", "c"]);
  expect(await findKeys(endpoint, Bucket, { name: "facts", where: "n = 2" })).toEqual(["b"]);

  const checked = await run("check", "--json");
  expect([checked.code, JSON.parse(checked.stdout)]).toMatchObject([0, { objects: 3, annotations: 3, problems: [] }]);
});

it("check does not pass a folder that holds no store", async () => {
  expect(await sidenote(["check", "--data", scratchFolder()])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("no Sidenote data"),
  });
});
