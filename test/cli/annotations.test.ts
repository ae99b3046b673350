import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "vitest";
import { addressOf, cli, envFor, jsonLines } from "../support/command-line.js";
import { run, SIDENOTE, scratchFolder } from "../support/processes.js";
import { pathOf, send } from "../support/raw.js";
import { annotate, annotationNames, annotationText, newObject, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint({ indexes: [{ name: "label", fields: ["kind", "score"] }] });
const MD5_OF_ONE = "c4ca4238a0b923820dcc509a6f75849b";

describe.concurrent("put, get, ls and rm", () => {
  it("carry a payload byte for byte through files and pipes", async ({ expect }) => {
    const address = addressOf(await newObject(endpoint.s3, { Key: "a b/%41?#é" }));
    const cwd = scratchFolder();
    const bytes = Buffer.from("\ufeffé\r\n\x1b[31m\0");
    writeFileSync(join(cwd, "in"), bytes);
    expect(await cli(endpoint, ["put", address, "a", "in"], { cwd })).toMatchObject({ code: 0, stderr: "" });
    expect((await cli(endpoint, ["get", address, "a"])).stdoutBytes).toEqual(bytes);
    await cli(endpoint, ["get", address, "a", "out"], { cwd });
    expect(readFileSync(join(cwd, "out"))).toEqual(bytes);
  });

  it("read and export a payload whose checksum the SDK does not know", async ({ expect }) => {
    const object = await newObject(endpoint.s3);
    const target = `${pathOf(object)}?annotation&annotationName=a`;
    await send(endpoint, {
      method: "PUT",
      target,
      headers: { "x-amz-checksum-xxhash3": "ctyxi2ehff8=" },
      body: "123456789",
    });
    expect((await cli(endpoint, ["get", addressOf(object), "a"])).stdout).toBe("123456789");
    expect(jsonLines((await cli(endpoint, ["export", `s3://${object.Bucket}`])).stdout)).toMatchObject([
      { payload: "123456789" },
    ]);
  });

  it("append to a file that is their standard output", async ({ expect }) => {
    const object = await newObject(endpoint.s3);
    await annotate(endpoint.s3, object, "a", "new");
    const cwd = scratchFolder();
    const get = [process.execPath, SIDENOTE, "get", addressOf(object), "a", "/dev/stdout"];
    await run("sh", ["-c", 'echo old > log; "$@" >> log', "sh", ...get], { cwd, env: envFor(endpoint) });
    expect(readFileSync(join(cwd, "log"), "utf8")).toBe("old\nnew");
  });

  it("refuse text that the shell gave in another encoding", async ({ expect }) => {
    const object = await newObject(endpoint.s3);
    const put = [process.execPath, SIDENOTE, "put", addressOf(object), "a", "--text"];
    const refused = await run("sh", ["-c", `"$@" "$(printf 'caf\\351')"`, "sh", ...put], { env: envFor(endpoint) });
    expect([refused.code, await annotationNames(endpoint.s3, object)]).toEqual([2, []]);
  });

  it("work on a Requester Pays bucket when told to", async ({ expect }) => {
    const object = await newObject(endpoint.s3);
    await endpoint.s3.putBucketRequestPayment({
      Bucket: object.Bucket,
      RequestPaymentConfiguration: { Payer: "Requester" },
    });
    const put = ["put", addressOf(object), "a", "--text", "1"];
    expect(await cli(endpoint, put)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("Add --request-payer."),
    });
    expect((await cli(endpoint, [...put, "--request-payer"])).code).toBe(0);
    expect(
      jsonLines((await cli(endpoint, ["export", `s3://${object.Bucket}`, "--request-payer"])).stdout),
    ).toHaveLength(1);
  });

  it("list as a table or as JSON, and delete", async ({ expect }) => {
    const object = await newObject(endpoint.s3, { Key: "k" });
    await annotate(endpoint.s3, object, "other");
    const put = await cli(endpoint, ["put", addressOf(object), "ml.a", "--text", "1", "--json"]);
    const about = { bucket: object.Bucket, key: "k", versionId: null, name: "ml.a", size: 1, etag: `"${MD5_OF_ONE}"` };
    expect(JSON.parse(put.stdout)).toEqual(about);
    expect((await cli(endpoint, ["ls", addressOf(object)])).stdout).toMatch(
      new RegExp(`^[\\d-]{10}T[\\d:]{8}Z {8}1  ${MD5_OF_ONE}  ml.a\n.*other\n$`),
    );
    const listed = await cli(endpoint, ["ls", addressOf(object), "--prefix", "ml.", "--json"]);
    expect(jsonLines(listed.stdout)).toEqual([{ ...about, lastModified: expect.any(String) }]);
    expect((await cli(endpoint, ["rm", addressOf(object), "ml.a", "--if-match", MD5_OF_ONE])).code).toBe(0);
    expect(await annotationNames(endpoint.s3, object)).toEqual(["other"]);
  });

  it("convert UTF-16 that has a mark, and say so", async ({ expect }) => {
    const object = await newObject(endpoint.s3);
    const input = Buffer.from("\ufeffcafé 𝄞", "utf16le").swap16();
    const { stderr } = await cli(endpoint, ["put", addressOf(object), "a"], { input });
    expect(stderr).toBe("sidenote: Converted standard input from UTF-16BE to UTF-8.\n");
    expect(await annotationText(endpoint.s3, object, "a")).toBe("café 𝄞");
  });

  it.for<[string, string[], number, string, (string | Buffer)?]>([
    ["a legacy code page", ["put", "@", "b"], 1, "legacy code page", Buffer.from("café", "latin1")],
    ["UTF-16 with no mark", ["put", "@", "b"], 1, "UTF-16LE with no byte-order mark", Buffer.from("text", "utf16le")],
    ["too much input", ["put", "@", "b"], 1, "at most 1 MiB", "x".repeat(3_000_000)],
    ["a missing file", ["put", "@", "b", "nowhere"], 1, "Cannot read nowhere: there is no such file"],
    ["an address with no key", ["rm", "s3://\x1b[2J", "a"], 2, "'s3://\\u001b[2J' is invalid"],
    ["an empty ETag", ["rm", "@", "a", "--if-match", ""], 2, "It must be an ETag"],
    ["--version for --version-id", ["rm", "@", "a", "--version", "1"], 2, "unknown option '--version'"],
    ["a missing annotation", ["get", "@", "b"], 3, "has no annotation b"],
    ["a missing bucket", ["ls", "s3://no-such-bucket/key"], 3, "NoSuchBucket"],
    ["an annotation that exists", ["put", "@", "a", "--if-absent"], 4, "The annotation exists.", "new"],
  ])("name the cause of %s, and change nothing", async ([, args, exitCode, cause, input], { expect }) => {
    const object = await newObject(endpoint.s3);
    await annotate(endpoint.s3, object, "a");
    const withAddress = args.map((arg) => (arg === "@" ? addressOf(object) : arg));
    const { code, stdout, stderr } = await cli(endpoint, withAddress, { input });
    expect({ code, stdout, stderr }).toEqual({ code: exitCode, stdout: "", stderr: expect.stringContaining(cause) });
    expect(stderr).not.toMatch(/^\s+at /m);
    expect((await endpoint.s3.listObjectAnnotations(object)).Annotations).toMatchObject([
      { AnnotationName: "a", Size: 4 },
    ]);
  });

  it("end quietly when the reader of their output has gone", async ({ expect }) => {
    const object = await newObject(endpoint.s3);
    await annotate(endpoint.s3, object, "a", "x".repeat(1024 * 1024));
    const script = '{ "$@"; echo "exit $?" >&2; } | head -c 1';
    const args = ["-c", script, "sh", process.execPath, SIDENOTE, "get", addressOf(object), "a"];
    expect(await run("sh", args, { env: envFor(endpoint) })).toMatchObject({ stdout: "x", stderr: "exit 0\n" });
  });

  it("keep a payload from steering a terminal", async ({ expect }) => {
    const object = await newObject(endpoint.s3);
    await annotate(endpoint.s3, object, "a", "one\r\n\ttwo\r\x1b[2J");
    const env = { NODE_OPTIONS: "--import=data:text/javascript,process.stdout.isTTY=true" };
    const { stdout } = await cli(endpoint, ["get", addressOf(object), "a"], { env });
    expect(stdout).toBe("one\n\ttwo\\u000d\\u001b[2J\n");
  });
});
