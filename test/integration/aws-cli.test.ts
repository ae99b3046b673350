import { randomBytes } from "node:crypto";
import { mkdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { pythonTool } from "../support/emulators.js";
import { s3Client } from "../support/endpoint.js";
import { onCleanUp, ROOT, run, type Server, scratchFolder, startListening } from "../support/processes.js";
import { sha256 } from "../support/raw.js";
import { annotationNames, newBucket, newObject, outcome } from "../support/s3.js";

const cwd = scratchFolder();
// With somewhere to keep its bytecode, the CLI is compiled once and not on every call.
const env = { PYTHONUTF8: "1", PYTHONDONTWRITEBYTECODE: undefined, PYTHONPYCACHEPREFIX: join(cwd, "bytecode") };
let server: Server;

beforeAll(async () => {
  server = await startListening("npm", ["start", "--", "--port", "0", "--data", join(cwd, "data")], { cwd: ROOT });
  // npm passes SIGTERM on to the server, but could not pass on SIGKILL.
  onCleanUp(() => server.stop());
});

const attempt = (command: string) =>
  run(pythonTool("aws"), ["--endpoint-url", server.url, ...command.split(" ")], { cwd, env });

async function aws(command: string) {
  const { code, stdout, stderr } = await attempt(command);
  expect({ command, code, stderr }).toEqual({ command, code: 0, stderr: "" });
  return stdout;
}

const s3api = async (command: string) => JSON.parse((await aws(`s3api ${command}`)) || "null");
const read = (path: string) => readFileSync(join(cwd, path));
const write = (path: string, data: string | Buffer) => writeFileSync(join(cwd, path), data);

describe("the AWS CLI against npm start", () => {
  it("copies 50 MB up, across and down, and removes the bucket with all in it", async () => {
    write("big.bin", randomBytes(50_000_000));
    await aws("s3 mb s3://large");
    await aws("s3 cp big.bin s3://large/big.bin");
    await aws("s3 cp s3://large/big.bin s3://large/copy.bin");
    await aws("s3 cp s3://large/copy.bin back.bin");
    expect(sha256(read("back.bin"))).toBe(sha256(read("big.bin")));
    await aws("s3 rb --force s3://large");
    expect(await outcome(s3Client(server.url).headBucket({ Bucket: "large" }))).toBe("404 NotFound");
  });

  it("syncs only what has changed, and lists it", async () => {
    await newBucket(s3Client(server.url), { Bucket: "synced" });
    mkdirSync(join(cwd, "tree/a b"), { recursive: true });
    for (const path of ["same", "changed", "removed", "a b/ü+%20.txt"]) write(`tree/${path}`, "1");
    // Last-Modified has whole seconds, and the CLI uploads again whatever looks newer.
    for (const path of ["same", "a b/ü+%20.txt"]) utimesSync(join(cwd, "tree", path), 1e9, 1e9);
    await aws("s3 sync tree s3://synced");
    write("tree/changed", "22");
    rmSync(join(cwd, "tree/removed"));
    const done = await aws("s3 sync tree s3://synced --delete --no-progress");
    expect(done.trim().split("\n").sort()).toEqual([
      "delete: s3://synced/removed",
      "upload: tree/changed to s3://synced/changed",
    ]);
    expect(await aws("s3 ls s3://synced/")).toMatch(/^ +PRE a b\/\n.* 2 changed\n.* 1 same\n$/);
    expect(await aws("s3 ls")).toMatch(/ synced\n/);
    await aws("s3 sync s3://synced restored");
    expect(read("restored/a b/ü+%20.txt").toString()).toBe("1");
  });

  it("puts, lists, gets and deletes an annotation", async () => {
    const s3 = s3Client(server.url);
    const object = await newObject(s3, { Key: "cat.jpg" });
    const onObject = `--bucket ${object.Bucket} --key cat.jpg`;
    const named = `${onObject} --annotation-name ml.label`;
    write("label.txt", "123456789");
    const ETag = '"25f9e794323b453885f5181f1b624d0b"';
    expect(await s3api(`put-object-annotation ${named} --annotation-payload label.txt`)).toMatchObject({ ETag });
    expect((await s3api(`list-object-annotations ${onObject}`)).Annotations).toMatchObject([
      { AnnotationName: "ml.label", ETag, Size: 9 },
    ]);
    await s3api(`get-object-annotation ${named} fetched.txt`);
    expect(read("fetched.txt").toString()).toBe("123456789");
    await s3api(`delete-object-annotation ${named}`);
    expect((await attempt(`s3api get-object-annotation ${named} none.txt`)).stderr).toContain("(NoSuchAnnotation)");
    expect(await annotationNames(s3, object)).toEqual([]);
  });

  it("puts, gets and deletes tags", async () => {
    const s3 = s3Client(server.url);
    const object = await newObject(s3);
    const onObject = `--bucket ${object.Bucket} --key ${object.Key}`;
    await s3api(`put-object-tagging ${onObject} --tagging TagSet=[{Key=agent,Value=007}]`);
    expect(await s3api(`get-object-tagging ${onObject}`)).toEqual({ TagSet: [{ Key: "agent", Value: "007" }] });
    await s3api(`delete-object-tagging ${onObject}`);
    expect((await s3.getObjectTagging(object)).TagSet).toEqual([]);
  });
});
