// LIKE in one pass over the text, with no backtracking. Bit n of the state says that the text so far can match the
// pattern's first n characters, so one shift advances every attempt at once.

export interface Like {
  matches(text: string): boolean;
  /** What every match begins with, letter case aside. */
  prefix: string;
}

const SEARCHED_CHARACTERS = 4;
const REMEMBERED_CHARACTERS = 4096;

/** Each character but `%`, where `_` is undefined, and how many of them come before each `%`. */
interface Pattern {
  characters: (string | undefined)[];
  gaps: number[];
}

/** Undefined if the pattern ends in its escape character. */
export function compileLike(spelt: string, ignoresCase: boolean, escapeCharacter?: string): Like | undefined {
  const pattern: Pattern = { characters: [], gaps: [] };
  let prefix = "";
  let hasMetWildcard = false;
  let isEscaped = false;
  for (const character of spelt) {
    if (!isEscaped && character === escapeCharacter) {
      isEscaped = true;
      continue;
    }
    const isWildcard = !isEscaped && (character === "%" || character === "_");
    isEscaped = false;
    hasMetWildcard ||= isWildcard;
    if (!hasMetWildcard) prefix += character;
    if (isWildcard && character === "%") pattern.gaps.push(pattern.characters.length);
    else pattern.characters.push(isWildcard ? undefined : character);
  }
  return isEscaped ? undefined : { matches: matcherOf(pattern, ignoresCase), prefix };
}

function bitsOf({ characters }: Pattern, isSet: (bit: number) => boolean): Int32Array {
  const words = new Int32Array((characters.length >> 5) + 1);
  for (let bit = 0; bit <= characters.length; bit++) if (isSet(bit)) words[bit >> 5] = at(words, bit >> 5) | (1 << bit);
  return words;
}

const literally = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;
const at = (words: Int32Array, index: number): number => words[index] as number;

function matcherOf(pattern: Pattern, ignoresCase: boolean): Like["matches"] {
  const { length } = pattern.characters;
  const staying = bitsOf(pattern, (bit) => pattern.gaps.includes(bit));
  const endsInGap = pattern.gaps.at(-1) === length;
  const advancedBy = masksOf(pattern, ignoresCase);
  const state = new Int32Array(staying.length);
  const isAtEnd = (): boolean => (at(state, length >> 5) & (1 << length)) !== 0;

  // Most texts lack the pattern's first few characters, which a search tells many times sooner than the pass would.
  const firstFew = pattern.characters.slice(
    0,
    Math.min(pattern.gaps.find((gap) => gap > 0) ?? length, SEARCHED_CHARACTERS),
  );
  const search = new RegExp(
    firstFew.map((each) => (each ? literally(each) : ".")).join(""),
    ignoresCase ? "isu" : "su",
  );

  return (text) => {
    if (!search.test(text)) return false;
    state.fill(0)[0] = 1;
    for (let offset = 0; offset < text.length && !(endsInGap && isAtEnd()); ) {
      const codePoint = text.codePointAt(offset) as number;
      offset += codePoint > 0xffff ? 2 : 1;
      const advancing = advancedBy(codePoint);
      let carry = 0;
      let alive = 0;
      for (let word = 0; word < state.length; word++) {
        const before = at(state, word);
        state[word] = (((before << 1) | carry) & at(advancing, word)) | (before & at(staying, word));
        alive |= at(state, word);
        carry = before >>> 31;
      }
      if (alive === 0) return false;
    }
    return isAtEnd();
  };
}

/** The bits that a character of the text can advance to. A regular expression knows which letters are the same. */
function masksOf(pattern: Pattern, ignoresCase: boolean): (codePoint: number) => Int32Array {
  const anyOf = (characters: (string | undefined)[]): RegExp => {
    return new RegExp(`[${characters.map((each) => each && literally(each)).join("")}]`, ignoresCase ? "iu" : "u");
  };
  const { characters } = pattern;
  const isInPattern = anyOf(characters);
  const ofOthers = bitsOf(pattern, (bit) => bit > 0 && characters[bit - 1] === undefined);
  const known = new Map<number, Int32Array>();

  return (codePoint) => {
    let mask = known.get(codePoint);
    if (mask) return mask;
    const character = String.fromCodePoint(codePoint);
    const same = isInPattern.test(character) && anyOf([character]);
    mask = same ? bitsOf(pattern, (bit) => bit > 0 && same.test(characters[bit - 1] ?? character)) : ofOthers;
    if (same || known.size < REMEMBERED_CHARACTERS) known.set(codePoint, mask);
    return mask;
  };
}
