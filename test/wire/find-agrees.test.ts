import fc from "fast-check";
import { expect, it } from "vitest";
import { findAll } from "../support/find.js";
import { PROPERTY, seeded } from "../support/seeded.js";
import { annotate, assembly, newBucket, useEndpoint } from "../support/wire.js";

const endpoint = useEndpoint({ indexes: [{ name: "facts", fields: ["a", "b"] }] });

// Long keys and texts share more than an index position keeps of them.
const LONG = `${"x".repeat(150)}/${"x".repeat(150)}`;
const KEYS = ["p/1", "p/2", "q/1", "é", `p/${LONG}1`, `p/${LONG}2`];
const VALUES = [
  -1e300,
  -1.5,
  0,
  1e-300,
  2,
  10,
  "",
  "2",
  "a",
  "a\u0000",
  "a'",
  "ab",
  "\uff21",
  "\u{20000}",
  `${LONG}1`,
  `${LONG}2`,
  true,
  false,
];

type Value = (typeof VALUES)[number];
const key = fc.constantFrom(...KEYS);
const value = fc.constantFrom(...VALUES);
const facts = fc.record({ a: value, b: value }, { requiredKeys: [] });

const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ kind: fc.constant("annotate"), key, facts }) },
  { weight: 2, arbitrary: fc.record({ kind: fc.constant("copy"), key, to: key }) },
  fc.record({ kind: fc.constantFrom("remove", "overwrite", "delete"), key }),
);
const clause = fc.record({
  field: fc.constantFrom("a", "b"),
  operator: fc.constantFrom("=", "<", "<=", ">", ">="),
  literal: value,
});
const query = fc.record({
  clauses: fc.array(clause, { maxLength: 2 }),
  prefix: fc.constantFrom("", "", "p/", `p/${LONG}1`),
  pageSize: fc.constantFrom("2", "100", "100"),
});

function holds(stored: Value | undefined, operator: string, literal: Value) {
  if (typeof stored !== typeof literal) return false;
  const [left, right] = [stored!, literal].map((side) =>
    typeof side === "string" ? Buffer.from(side).toString("hex") : side,
  ) as [Value, Value];
  return { "=": left === right, "<": left < right, "<=": left <= right, ">": left > right, ">=": left >= right }[
    operator
  ];
}

const written = (literal: Value) =>
  typeof literal === "string" ? `'${literal.replaceAll("'", "''")}'` : String(literal);

it("find agrees with a plain filter, after any puts, replaces, deletes, copies and overwrites", PROPERTY, async () => {
  const { s3 } = endpoint;
  const steps = fc.array(step, { minLength: 20, maxLength: 30 });
  const queries = fc.array(query, { minLength: 12, maxLength: 12 });
  let matched = 0;

  const property = fc.asyncProperty(fc.boolean(), steps, queries, async (versioned, steps, queries) => {
    const Bucket = await newBucket(s3, { versioned });
    const objects = new Map<string, Record<string, Value> | undefined>();
    const overwrite = async (Key: string) => {
      await s3.putObject({ Bucket, Key, Body: "the same bytes" });
      objects.set(Key, undefined);
    };

    for (const step of steps) {
      const object = { Bucket, Key: step.key };
      if (step.kind === "overwrite" || !objects.has(step.key)) await overwrite(step.key);
      if (step.kind === "annotate") {
        await annotate(s3, object, "facts", JSON.stringify(step.facts));
        objects.set(step.key, { ...step.facts });
      } else if (step.kind === "remove") {
        await s3.deleteObjectAnnotation({ ...object, AnnotationName: "facts" });
        objects.set(step.key, undefined);
      } else if (step.kind === "delete") {
        await s3.deleteObject(object);
        objects.delete(step.key);
      } else if (step.kind === "copy") {
        await s3.copyObject({
          Bucket,
          Key: step.to,
          CopySource: encodeURI(`${Bucket}/${step.key}`),
          MetadataDirective: "REPLACE",
        });
        objects.set(step.to, objects.get(step.key));
      }
    }

    for (const { clauses, prefix, pageSize } of queries) {
      const where = clauses
        .map(({ field, operator, literal }) => `${field} ${operator} ${written(literal)}`)
        .join(" AND ");
      const found = await findAll(endpoint, Bucket, {
        name: "facts",
        where: where || undefined,
        prefix,
        "max-results": pageSize,
      });
      const expected = [...objects].filter(
        ([key, facts]) =>
          facts &&
          key.startsWith(prefix) &&
          clauses.every(({ field, operator, literal }) => holds(facts[field], operator, literal)),
      );
      expect(found.map(({ key, fields }) => [key, fields]).sort(), where).toEqual(expected.sort());
      if (clauses.length > 0) matched += found.length;
    }
  });
  await fc.assert(property, seeded(assembly === "local" ? 15 : 4));
  expect(matched).toBeGreaterThan(0);
});
