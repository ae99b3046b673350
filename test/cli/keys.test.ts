import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { KeyFile } from "../../cli/keys/key-file.js";
import { s3Client } from "../support/endpoint.js";
import { scratchFolder, serve, sidenote } from "../support/processes.js";
import { annotate, newObject, outcome } from "../support/wire.js";

const EVERYTHING = ["--action", "*", "--bucket", "*"];
const OLD_KEY = { accessKeyId: "old", secretAccessKey: "old-secret", grants: [] };

function keyFile(content?: string | Buffer) {
  const file = join(scratchFolder(), "keys.json");
  if (content !== undefined) writeFileSync(file, content);
  return file;
}

const keys = (file: string, ...args: string[]) => sidenote(["keys", ...args, "--file", file]);
const create = async (file: string, ...args: string[]) =>
  JSON.parse((await keys(file, "create", "--json", ...args)).stdout);
const stored = (file: string) => JSON.parse(readFileSync(file, "utf8"));

describe("sidenote keys --file", () => {
  test("makes keys that a server holds to their grants, and drops when they are revoked", async () => {
    const file = keyFile();
    const admin = await create(file, ...EVERYTHING);
    const labeller = await create(file, "--action", "s3:*Annotation*", "--bucket", "*", "--name-prefix", "ml.");
    const { url } = await serve(["--keys", file]);
    const object = await newObject(s3Client(url, { credentials: admin }));
    const limited = s3Client(url, { credentials: labeller });
    expect(await outcome(annotate(limited, object, "ml.label"))).toBe("succeeded");
    expect(await outcome(annotate(limited, object, "legal.hold"))).toBe("403 AccessDenied");

    const revoked = await keys(file, "revoke", labeller.accessKeyId);
    expect(revoked.stdout).toBe(`Revoked ${labeller.accessKeyId}. It stops working within 60 seconds.\n`);
    // A key that the server has not heard of makes it read the file early.
    const newcomer = s3Client(url, { credentials: await create(file, ...EVERYTHING) });
    await expect.poll(() => outcome(newcomer.listBuckets()), { timeout: 60_000, interval: 500 }).toBe("succeeded");
    expect(await outcome(annotate(limited, object, "ml.label"))).toBe("403 InvalidAccessKeyId");
  });

  test("prints a new key as two variables, and keeps it in a file that only its owner can read", async () => {
    const file = keyFile();
    const { stdout } = await keys(file, "create", ...EVERYTHING);
    const [{ accessKeyId, secretAccessKey }] = stored(file).keys;
    expect(stdout).toBe(`AWS_ACCESS_KEY_ID=${accessKeyId}\nAWS_SECRET_ACCESS_KEY=${secretAccessKey}\n`);
    expect(secretAccessKey).toMatch(/^[0-9a-f]{48}$/);
    expect(statSync(file).mode & 0o777).toBe(0o600);
  });

  test("lists grants, with no secret and no terminal escape", async () => {
    const file = keyFile();
    const { accessKeyId, secretAccessKey } = await create(
      file,
      ...["--name", "app\x1b[2J", "--action", "s3:GetObject", "--bucket", "photos", "--key-prefix", "2026/"],
      ...["--grant", '{"actions":["s3:Put*"],"buckets":["a","b"],"namePrefix":"ml."}'],
    );
    expect((await keys(file, "list")).stdout.split("\n")).toEqual([
      `${accessKeyId}  app\\u001b[2J`,
      "  s3:GetObject on s3://photos/2026/*",
      "  s3:Put* on s3://a/*, s3://b/*, names ml.*",
      "",
    ]);
    const { stdout } = await keys(file, "list", "--json");
    expect(JSON.parse(stdout)).toMatchObject([
      { accessKeyId, grants: [{ keyPrefix: "2026/" }, { namePrefix: "ml." }] },
    ]);
    expect(stdout).not.toContain(secretAccessKey);
  });

  test.each([
    [["create", "--action", "*"], 2, "with both --action and --bucket"],
    [["create", "--action", "s3:Fly", "--bucket", "*"], 2, '"s3:Fly" names no action'],
    [["create", "--grant", '{"actions":["*"],"buckets":["*"],"prefix":"a"}'], 2, "prefix is not a known setting"],
    [["create", "--grant", '{"actions":["*"],"buckets":["*"]}', "--key-prefix", "a/"], 2, "both --action and --bucket"],
    [["revoke", "nobody"], 3, "There is no key with that id"],
  ])("refuses %j and changes nothing", async (args, code, message) => {
    const file = keyFile(JSON.stringify({ keys: [OLD_KEY] }));
    expect(await keys(file, ...args)).toMatchObject({ code, stdout: "", stderr: expect.stringContaining(message) });
    expect(stored(file)).toEqual({ keys: [OLD_KEY] });
    expect(readdirSync(dirname(file))).toEqual(["keys.json"]);
  });

  test("must be told where the keys are", async () => {
    expect(await sidenote(["keys", "list"])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("say where the keys are, with --secret or --file"),
    });
  });
});

describe("the key file", () => {
  const add = (file: string, accessKeyId: string) =>
    new KeyFile(file).edit((all) => [...all, { ...OLD_KEY, accessKeyId }]);

  test("loses none of 40 edits made at once", async () => {
    const file = keyFile();
    const ids = Array.from({ length: 40 }, (_, index) => `key-${index}`);
    await Promise.all(ids.map((id) => add(file, id)));
    expect(new Set(stored(file).keys.map((key: any) => key.accessKeyId))).toEqual(new Set(ids));
  });

  test("keeps its link, its mode and its other members, and may have been saved as UTF-16", async () => {
    const file = keyFile(Buffer.from(`\ufeff${JSON.stringify({ owner: "data team", keys: [OLD_KEY] })}`, "utf16le"));
    chmodSync(file, 0o640);
    const link = join(scratchFolder(), "link.json");
    symlinkSync(file, link);
    await add(link, "new");
    expect(stored(file)).toEqual({ owner: "data team", keys: [OLD_KEY, { ...OLD_KEY, accessKeyId: "new" }] });
    expect([lstatSync(link).isSymbolicLink(), statSync(file).mode & 0o777]).toEqual([true, 0o640]);
  });

  test("is neither overwritten nor quoted when it is damaged", async () => {
    const damaged = '{"keys": [{"secretAccessKey": hunter2';
    const file = keyFile(damaged);
    await expect(add(file, "new")).rejects.toThrow(/^The key file \S+ is not valid JSON( \(line 1\))?\.$/);
    expect(readFileSync(file, "utf8")).toBe(damaged);
  });

  test("names a lock that was abandoned, and a folder that is missing", async () => {
    const file = keyFile();
    writeFileSync(`${file}.lock`, "");
    utimesSync(`${file}.lock`, 0, 0);
    await expect(add(file, "new")).rejects.toThrow(`If no other edit is under way, delete ${file}.lock.`);
    expect([existsSync(file), existsSync(`${file}.lock`)]).toEqual([false, true]);
    await expect(add(join(file, "keys.json"), "new")).rejects.toThrow("cannot be changed (ENOENT).");
  });
});
