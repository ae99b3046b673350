// LIKE without backtracking: the stretches between the % signs have fixed lengths, so each can take its first place.

export interface Like {
  matches(text: string): boolean;
  /** What every match begins with, letter case aside. */
  prefix: string;
}

const literally = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;

/** Undefined if the pattern ends in its escape character. */
export function compileLike(pattern: string, ignoresCase: boolean, escapeCharacter?: string): Like | undefined {
  const stretches: string[] = [];
  let stretch = "";
  let prefix = "";
  let hasMetWildcard = false;
  let isEscaped = false;
  for (const character of pattern) {
    if (!isEscaped && character === escapeCharacter) {
      isEscaped = true;
      continue;
    }
    const isWildcard = !isEscaped && (character === "%" || character === "_");
    isEscaped = false;
    hasMetWildcard ||= isWildcard;
    if (!hasMetWildcard) prefix += character;
    if (isWildcard && character === "%") {
      stretches.push(stretch);
      stretch = "";
    } else stretch += isWildcard ? "." : literally(character);
  }
  if (isEscaped) return undefined;

  // The first is sticky, so it stands at the start. The others are searched for, each after the one before.
  const flags = ignoresCase ? "isu" : "su";
  const searches = [...stretches, `${stretch}$`].map((source, at) => new RegExp(source, flags + (at ? "g" : "y")));
  const matches = (text: string): boolean => {
    let offset = 0;
    return searches.every((search) => {
      search.lastIndex = offset;
      const isFound = search.test(text);
      offset = search.lastIndex;
      return isFound;
    });
  };
  return { matches, prefix };
}
