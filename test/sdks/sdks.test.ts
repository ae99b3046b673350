// The Java and Go SDKs with no setting but an endpoint and a key.
import { join } from "node:path";
import { expect, it } from "vitest";
import { envFor } from "../support/command-line.js";
import { ROOT, run } from "../support/processes.js";
import { annotationsOf, newObject, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();
const JARS = join(ROOT, ".cache/java-sdk");

async function java(cwd: string) {
  const fetched = await run("mvn", ["-q", "dependency:copy-dependencies", `-DoutputDirectory=${JARS}`], { cwd });
  expect(fetched.code, fetched.stdout).toBe(0);
  return ["java", "-Dfile.encoding=UTF-8", "-Dstdout.encoding=UTF-8", "-cp", `${JARS}/*`, "Annotate.java"];
}

it.each([
  ["java", java],
  ["go", async () => ["go", "run", "."]],
])("the %s SDK does the four operations and tagging", { timeout: 900_000 }, async (folder, prepare) => {
  const cwd = join(ROOT, "test/sdks", folder);
  const [command, ...args] = await prepare(cwd);
  const object = await newObject(endpoint.s3, { Key: "a b+c" });
  const { code, stdout, stderr } = await run(command!, [...args, object.Bucket, object.Key], {
    cwd,
    env: envFor(endpoint),
  });
  expect([code, stdout], stderr).toEqual([0, "café\nkept\npassing\nNoSuchAnnotation\nby=sdk\n"]);
  expect(await annotationsOf(endpoint.s3, object)).toEqual({ kept: "café" });
  expect((await endpoint.s3.getObjectTagging(object)).TagSet).toEqual([]);
});
