const PIECE_LENGTH = 64 * 1024;

/** Spells each item, and joins the texts into pieces that are worth a write. */
export async function* inPieces<Item>(
  items: AsyncIterable<Item>,
  spell: (item: Item) => string,
): AsyncGenerator<string> {
  let piece = "";
  for await (const item of items) {
    piece += spell(item);
    if (piece.length < PIECE_LENGTH) continue;
    yield piece;
    piece = "";
  }
  if (piece !== "") yield piece;
}
