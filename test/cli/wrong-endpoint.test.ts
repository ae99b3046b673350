import { describe, it } from "vitest";
import { cli } from "../support/command-line.js";
import { type Answer, startProxy } from "../support/proxy.js";

const refusal = (status: number, code: string) => ({ status, body: `<Error><Code>${code}</Code></Error>` });
const LINE = '{"bucket":"photos","key":"cat.jpg","name":"a","payload":"note"}\n';
const PUT = ["put", "s3://photos/cat.jpg", "a"];
const LACKS_THEM = "does not have annotations";

// A store without annotations takes ?annotation for a call on the object, so only reads may ever reach it.
describe.concurrent("a store without annotations", () => {
  it.for<[string, string[], Answer, string]>([
    ["put, when it sends the object", PUT, { status: 200, body: "x".repeat(5_000_000) }, LACKS_THEM],
    ["put, when the key may write and not read", PUT, refusal(403, "AccessDenied"), "AccessDenied"],
    ["put --if-absent", [...PUT, "--if-absent"], { status: 200, body: "<ListBucketResult/>" }, "is not Sidenote"],
    ["rm", ["rm", "s3://photos/cat.jpg", "a"], refusal(501, "NotImplemented"), LACKS_THEM],
    ["get", ["get", "s3://photos/cat.jpg", "a"], { status: 200, body: "the object" }, LACKS_THEM],
    ["import", ["import"], refusal(404, "NoSuchKey"), LACKS_THEM],
    ["doctor", ["doctor", "s3://photos"], refusal(404, "NoSuchKey"), LACKS_THEM],
  ])("gets no write from %s", async ([, args, answer, cause], { expect }) => {
    const methods = new Set<string>();
    const url = await startProxy({ url: "" }, ({ method }) => {
      methods.add(method);
      return answer;
    });
    const { code, stdout, stderr } = await cli({ url }, args, { input: LINE });
    expect({ code, methods: [...methods] }).toEqual({ code: 1, methods: ["GET"] });
    expect(stdout + stderr).toContain(cause);
  });
});
