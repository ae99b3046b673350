import fc from "fast-check";
import { expect, it } from "vitest";
import { compileLike } from "../../core/search/like.js";

// Among them the Kelvin sign, both small sigmas, a pair of surrogates and a lone one.
const LETTERS = [..."aAbkK\u212aσςΣß.]\n😀", "\ud83d"];
const textOf = (pieces: string[], maxLength: number) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((parts) => parts.join(""));

function byRegExp(pattern: string, ignoresCase: boolean, text: string) {
  const parts = [...pattern].map(
    (each) => ({ "%": ".*", _: "." })[each] ?? `\\u{${each.codePointAt(0)!.toString(16)}}`,
  );
  return new RegExp(`^${parts.join("")}$`, ignoresCase ? "isu" : "su").test(text);
}

it("LIKE agrees with a regular expression", () => {
  const patterns = textOf([...LETTERS, ..."%%%%%%____"], 5);
  fc.assert(
    fc.property(
      patterns,
      fc.boolean(),
      fc.array(textOf(LETTERS, 5), { minLength: 20 }),
      (pattern, ignoresCase, texts) => {
        const { matches } = compileLike(pattern, ignoresCase)!;
        expect(texts.map(matches)).toEqual(texts.map((text) => byRegExp(pattern, ignoresCase, text)));
      },
    ),
    { numRuns: 1000, seed: 1 },
  );
});

it.each([30, 31, 32, 63, 64, 253])("LIKE counts a run of %i characters exactly", (length) => {
  const { matches } = compileLike(`%a${"_".repeat(length - 1)}b%`, false)!;
  const texts = [length - 2, length - 1, length].map((between) => `xxa${"😀".repeat(between)}bxx`);
  expect(texts.map(matches)).toEqual([false, true, false]);
});
