// Each object has the same facts twice: once under declared names, and once under names that only a scan can read.
import fc from "fast-check";
import { expect, it } from "vitest";
import { check } from "../../core/upkeep/check.js";
import { type StoreFactory, startRig } from "../support/rig.js";
import { annotate, collected, newBucket } from "../support/s3.js";
import { PROPERTY, seeded } from "../support/seeded.js";

const INDEXES = [
  { name: "one", fields: ["a", "b.c"] },
  { name: "two", fields: ["a"] },
  { name: "s3.tags", fields: ["t"] },
  { name: "s3.metadata", fields: ["m"] },
];
const SUBJECTS = ["one:a", "one:a", "one:b.c", "one:other", "two:a", "s3.tags:t", "s3.metadata:m"];
const twinOf = (text: string) => text.replace(/\b(one|two)\b/g, "$1-twin").replace(/(s3\.\w+:[tm])/g, "$1-twin");

const LONG = "x".repeat(130);
const TRAITS = ["a", "ab", "B", `${LONG}1`];
const LITERALS = [-1.5, 0, 2, 10, 2n ** 60n, 2n ** 60n + 1n, "", ...TRAITS, `${LONG}2`, "x".repeat(1100), true, false];
const LONG_LIST = Array.from({ length: 60 }, (_, index) => index + 5);

const key = fc.constantFrom("p/1", "p/2", "p/3", "q/1", "é");
const literal = fc.constantFrom(...LITERALS);
const value = fc.oneof(
  { weight: 3, arbitrary: literal },
  { weight: 3, arbitrary: fc.array(literal, { maxLength: 4 }) },
  fc.constantFrom(null, {}, LONG_LIST),
);
const inner = fc.record({ c: value }, { requiredKeys: [] });
const facts = fc.record(
  { a: value, b: fc.oneof(inner, fc.array(inner, { maxLength: 2 })), other: literal },
  { requiredKeys: [] },
);
const trait = fc.option(fc.constantFrom(...TRAITS), { nil: undefined, freq: 4 });
const name = fc.constantFrom("one", "one", "two");

const step = fc.oneof(
  { weight: 8, arbitrary: fc.record({ kind: fc.constant("annotate"), key, name, facts }) },
  { weight: 2, arbitrary: fc.record({ kind: fc.constant("tag"), key, tag: trait }) },
  { weight: 2, arbitrary: fc.record({ kind: fc.constant("copy"), key, to: key, meta: trait }) },
  {
    weight: 2,
    arbitrary: fc.record({
      kind: fc.constantFrom("remove", "overwrite", "delete", "undo"),
      key,
      name,
      tag: trait,
      meta: trait,
    }),
  },
);

const subject = fc.constantFrom(...SUBJECTS);
const shortLiteral = fc.constantFrom(...LITERALS.filter((each) => String(each).length < 1000));
const { condition } = fc.letrec<{ condition: any }>((tie) => ({
  condition: fc.oneof(
    { maxDepth: 2 },
    {
      weight: 4,
      arbitrary: fc.record({ op: fc.constantFrom("=", "=", "!=", "<", "<=", ">", ">="), subject, one: shortLiteral }),
    },
    {
      weight: 2,
      arbitrary: fc.record({ op: fc.constantFrom("IN", "BETWEEN"), subject, one: shortLiteral, other: shortLiteral }),
    },
    fc.record({
      op: fc.constantFrom("LIKE", "ILIKE"),
      subject,
      one: fc.constantFrom("a%", "_", "%b", "x%x", `${LONG}_`),
    }),
    fc.record({ op: fc.constantFrom("IS NULL", "IS NOT NULL"), subject }),
    fc.record({ op: fc.constant("has"), name }),
    fc.record({ op: fc.constant("NOT"), left: tie("condition") }),
    {
      weight: 10,
      arbitrary: fc.record({ op: fc.constantFrom("AND", "OR", "OR"), left: tie("condition"), right: tie("condition") }),
    },
  ),
}));
const query = fc.record({ condition, keyPrefix: fc.constantFrom("", "", "p/"), pageSize: fc.constantFrom(1, 100) });

const sql = (each: unknown) => (typeof each === "string" ? `'${each}'` : String(each));
const json = (each: unknown) =>
  JSON.stringify(each, (_, part) => (typeof part === "bigint" ? `#${part}` : part)).replace(/"#(\d+)"/g, "$1");

function written({ op, subject, name, one, other, left, right }: any): string {
  if (op === "has") return `has(${name})`;
  if (op === "NOT") return `NOT ${written(left)}`;
  if (left) return `(${written(left)} ${op} ${written(right)})`;
  if (op === "IN") return `${subject} IN (${sql(one)}, ${sql(other)})`;
  if (op === "BETWEEN") return `${subject} BETWEEN ${sql(one)} AND ${sql(other)}`;
  return op.startsWith("IS") ? `${subject} ${op}` : `${subject} ${op} ${sql(one)}`;
}

function holds(object: any, { op, subject, name, one, other, left, right }: any): boolean {
  if (op === "has") return name in object;
  if (op === "NOT") return !holds(object, left);
  if (op === "AND") return holds(object, left) && holds(object, right);
  if (op === "OR") return holds(object, left) || holds(object, right);
  const values = subject
    .split(/:|\.(?=c)/)
    .reduce((all: any[], part: string) => all.flatMap((each) => each?.[part] ?? []), [object]);
  if (op.startsWith("IS")) return values.length > 0 === (op === "IS NOT NULL");
  const kind = (each: unknown) => (typeof each).replace("bigint", "number");
  const order = (a: any, b: any) => (kind(a) !== kind(b) ? Number.NaN : a < b ? -1 : a > b ? 1 : 0);
  return values.some((each: unknown) => {
    if (op.endsWith("LIKE")) {
      const pattern = new RegExp(`^${one.replaceAll("%", ".*").replaceAll("_", ".")}$`, op === "ILIKE" ? "i" : "");
      return typeof each === "string" && pattern.test(each);
    }
    const [first, second] = [order(each, one), order(each, other)];
    if (op === "IN") return first === 0 || second === 0;
    if (op === "BETWEEN") return first >= 0 && second <= 0;
    return { "=": [0], "!=": [-1, 1], "<": [-1], "<=": [-1, 0], ">": [1], ">=": [0, 1] }[op as string]!.includes(first);
  });
}

export function plansAgreeSuite(stores: StoreFactory, quickRuns: number) {
  it("an index, a scan and a plain filter agree, after any writes and for any query", PROPERTY, async () => {
    const rig = await startRig(stores, { indexes: INDEXES, inlinePayloadBytes: 500 });
    const { s3, sidenote } = rig;
    const matched = { index: 0, scan: 0 };
    const steps = fc.array(step, { minLength: 25, maxLength: 30 });

    const property = fc.asyncProperty(
      fc.boolean(),
      steps,
      fc.array(query, { minLength: 15, maxLength: 15 }),
      async (versioned, steps, queries) => {
        const Bucket = await newBucket(s3, { versioned });
        // Each key's versions, the current one last.
        const versions = new Map<string, any[]>();
        const current = (Key: string) => versions.get(Key)?.at(-1);
        const cover = (Key: string, { VersionId }: { VersionId?: string }, object: object) =>
          versions.set(Key, [...(versioned ? (versions.get(Key) ?? []) : []), { ...object, VersionId }]);
        const metadataOf = (m?: string) => (m ? { m, "m-twin": m } : undefined);

        for (const step of steps as any[]) {
          const object = { Bucket, Key: step.key };
          if (step.kind === "undo" && versioned && current(step.key)) {
            await s3.deleteObject({ ...object, VersionId: versions.get(step.key)!.pop().VersionId });
            continue;
          }
          if (step.kind === "overwrite" || !current(step.key) || current(step.key).isGone) {
            const Tagging = step.tag && `t=${step.tag}&t-twin=${step.tag}`;
            const put = await s3.putObject({ ...object, Body: "same", Tagging, Metadata: metadataOf(step.meta) });
            cover(step.key, put, { "s3.tags": { t: step.tag }, "s3.metadata": { m: step.meta } });
          }
          const names = [step.name, `${step.name}-twin`];
          if (step.kind === "annotate") {
            for (const each of names) await annotate(s3, object, each, json(step.facts));
            current(step.key)[step.name] = step.facts;
          } else if (step.kind === "remove") {
            for (const AnnotationName of names) await s3.deleteObjectAnnotation({ ...object, AnnotationName });
            delete current(step.key)[step.name];
          } else if (step.kind === "tag") {
            const TagSet = ["t", "t-twin"].map((Key) => ({ Key, Value: step.tag }));
            await (step.tag ? s3.putObjectTagging({ ...object, Tagging: { TagSet } }) : s3.deleteObjectTagging(object));
            current(step.key)["s3.tags"] = { t: step.tag };
          } else if (step.kind === "delete") {
            cover(step.key, await s3.deleteObject(object), { isGone: true });
          } else if (step.kind === "copy") {
            const source = { CopySource: encodeURI(`${Bucket}/${step.key}`), MetadataDirective: "REPLACE" } as const;
            const copy = await s3.copyObject({ Bucket, Key: step.to, ...source, Metadata: metadataOf(step.meta) });
            cover(step.to, copy, { ...current(step.key), "s3.metadata": { m: step.meta } });
          }
        }

        for (const { condition, keyPrefix, pageSize } of queries) {
          const expected = [...versions.keys()]
            .filter((each) => each.startsWith(keyPrefix) && current(each) && !current(each).isGone)
            .filter((each) => holds(current(each), condition));
          for (const where of [written(condition), twinOf(written(condition))]) {
            const pages = await collected(
              sidenote.findPages({ bucket: Bucket, where, keyPrefix, pageSize, scan: true }),
            );
            const found = pages.flatMap(({ matches }) => matches.map((match) => match.key));
            expect(found.sort(), where).toEqual(expected.sort());
            matched[pages[0]!.plan.type] += found.length;
          }
        }
      },
    );
    await fc.assert(property, seeded(quickRuns));
    expect(Math.min(matched.index, matched.scan)).toBeGreaterThan(10);
    expect((await check(rig.core)).problems).toEqual([]);
  });
}
