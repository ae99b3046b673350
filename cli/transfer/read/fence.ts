/** The line of Markdown that opens or closes a block of code. */
export const isFence = (line: string): boolean => /^\s*```[\w -]*\s*$/.test(line);

/** A model's answer has its data between fences, and talk around them. Show this each line or row, in order. */
export function talkFilter(isFenced: boolean): (text: string) => boolean {
  let isOutside = isFenced;
  return (text) => {
    if (!isFence(text)) return isOutside;
    isOutside = isFenced && !isOutside;
    return true;
  };
}
