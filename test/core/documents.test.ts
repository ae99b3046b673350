import fc from "fast-check";
import { expect, it } from "vitest";
import { reach } from "../../core/search/documents.js";

function plainly(value: unknown, path: string[]): unknown[] {
  const [segment, ...rest] = path;
  if (Array.isArray(value) && segment !== "0") return value.flatMap((each) => plainly(each, path));
  if (segment === undefined) return value === undefined ? [] : [value];
  return typeof value === "object" && value ? plainly((value as Record<string, unknown>)[segment], rest) : [];
}

it("a path reaches what plain recursion does, in the same order", () => {
  const name = fc.constantFrom("a", "b", "0");
  const { json } = fc.letrec((tie) => ({
    json: fc.oneof(
      { maxDepth: 5 },
      fc.constantFrom(1, 2, "x", null),
      fc.array(tie("json"), { maxLength: 3 }),
      fc.dictionary(name, tie("json")),
    ),
  }));
  fc.assert(
    fc.property(json, fc.array(name, { maxLength: 3 }), (value, path) => {
      expect(reach(value, path).values).toEqual(plainly(value, path));
    }),
    { numRuns: 2000, seed: 1 },
  );
});
