import fc from "fast-check";
import { expect, it } from "vitest";
import { type Call, isLinearizable } from "../support/linearizable.js";
import { etagOf } from "../support/model.js";
import { pathOf, send } from "../support/raw.js";
import { PROPERTY, seeded } from "../support/seeded.js";
import { annotate, annotationText, assembly, newBucket, newObject, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint();

it("the checker refuses a lost update and a stale read", () => {
  const swap = (start: number, from: string, value: string): Call => ({
    start,
    end: start + 2,
    fits: (found) => found === from,
    leaves: { value },
  });
  const read = (start: number, value: string): Call => ({ start, end: start + 2, fits: (found) => found === value });
  expect(isLinearizable([swap(0, "a", "b"), read(1, "a")], "a")).toBe(true);
  expect(isLinearizable([swap(0, "a", "b"), read(3, "a")], "a")).toBe(false);
  expect(isLinearizable([swap(0, "a", "b"), swap(1, "a", "c")], "a")).toBe(false);
});

it("concurrent puts, gets, deletes and conditional puts on one name are linearizable", PROPERTY, async () => {
  const Bucket = await newBucket(endpoint.s3);
  const script = fc.array(fc.constantFrom("put", "get", "get", "delete", "swap", "swap"), {
    minLength: 5,
    maxLength: 5,
  });
  const seenOutcomes = new Set<string>();

  const property = fc.asyncProperty(fc.array(script, { minLength: 5, maxLength: 5 }), async (scripts) => {
    const target = `${pathOf(await newObject(endpoint.s3, { Bucket }))}?annotation&annotationName=a`;
    const history: Call[] = [];
    let clock = 0;

    const client = async (steps: string[]) => {
      let known: string | undefined;
      for (const step of steps) {
        const start = clock++;
        const [expected, body] = [known, step === "put" || step === "swap" ? `written at ${start}` : undefined];
        const headers = step !== "swap" ? {} : expected ? { "if-match": etagOf(expected) } : { "if-none-match": "*" };
        const method = body ? "PUT" : step.toUpperCase();
        const { outcome, text } = await send(endpoint, {
          method,
          target,
          headers: headers as Record<string, string>,
          body,
        });
        expect(outcome).toMatch(/^(200|204|404 NoSuchAnnotation|412 PreconditionFailed)$/);
        seenOutcomes.add(`${step} ${outcome.slice(0, 3)}`);

        const span = { start, end: clock++ };
        const value = step === "get" && outcome === "200" ? text : body;
        if (step === "get") history.push({ ...span, fits: (found) => found === value });
        else if (outcome.startsWith("412")) history.push({ ...span, fits: (found) => found !== expected });
        else history.push({ ...span, fits: (found) => step !== "swap" || found === expected, leaves: { value } });
        if (!outcome.startsWith("412")) known = value;
      }
    };
    await Promise.all(scripts.map(client));
    expect(isLinearizable(history)).toBe(true);
  });
  await fc.assert(property, { ...seeded(assembly === "local" ? 20 : 6), endOnFailure: true });
  expect([...seenOutcomes]).toEqual(expect.arrayContaining(["swap 200", "swap 412", "get 200"]));
});

it("a read never errs or misses while the annotation is replaced and its object copied in place", async () => {
  const { s3 } = endpoint;
  const object = await newObject(s3);
  const payloads = ["a", "b"].map((letter) => letter.repeat(20_000));
  await annotate(s3, object, "a", payloads[0]);
  let writing = true;
  const write = async () => {
    for (let round = 1; round <= 10; round++) {
      await annotate(s3, object, "a", payloads[round % 2]);
      await s3.copyObject({ ...object, CopySource: `${object.Bucket}/${object.Key}`, MetadataDirective: "REPLACE" });
    }
  };
  const read = async () => {
    const once = endpoint.client({ maxAttempts: 1 });
    while (writing) expect(payloads.includes(await annotationText(once, object, "a"))).toBe(true);
  };
  const written = write().finally(() => {
    writing = false;
  });
  await Promise.all([written, read(), read()]);
});
