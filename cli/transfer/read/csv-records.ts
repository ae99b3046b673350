import { CsvError, parse } from "csv-parse/sync";
import { LINE_END, type Line, MAX_ROW_LENGTH } from "./lines.js";
import type { BadRow } from "./row.js";

const BATCH_LENGTH = 16 * 1024;
const QUOTING = 'A cell in quotes must end with one, and have each quote within it doubled, as in "5"" nail".';

export type CsvRecord = { line: number; cells: string[] } | BadRow;

/** Every record, with the line that it begins on. */
export async function* readRecords(lines: AsyncIterable<Line>, delimiter: string): AsyncGenerator<CsvRecord> {
  let batch: Line[] = [];
  let room = BATCH_LENGTH;
  for await (const line of lines) {
    batch.push(line);
    room -= line.text.length;
    if (room > 0) continue;
    batch = yield* recordsIn(batch, delimiter, true);
    // Doubling keeps a long record from being parsed over and over.
    room = Math.max(BATCH_LENGTH, textOf(batch).length);
  }
  yield* recordsIn(batch, delimiter, false);
}

/**
 * Returns the lines of a last record that may go on in the next batch. After a bad quote the parser starts afresh on
 * the next line, since it would otherwise take the rows that follow for the rest of that cell.
 */
function* recordsIn(lines: Line[], delimiter: string, mayGoOn: boolean): Generator<CsvRecord, Line[]> {
  for (let rest = lines; rest.length > 0; ) {
    const { records, error } = parseUntilError(textOf(rest), delimiter);
    let used = 0;
    for (const cells of records) {
      const span = cells.reduce((count, cell) => count + (cell.match(LINE_END)?.length ?? 0), 1);
      const spanned = rest.slice(used, used + span);
      const [line, fault] = [spanned[0]?.number ?? 0, spanned.find(({ fault }) => fault)?.fault];
      yield fault ? { line, fault } : { line, cells };
      used += span;
    }
    const unparsed = rest.slice(used);
    if (!error || !unparsed[0]) break;
    const isOpen = error.code === "CSV_QUOTE_NOT_CLOSED";
    if (isOpen && mayGoOn && textOf(unparsed).length <= MAX_ROW_LENGTH) return unparsed;
    yield { line: unparsed[0].number, fault: `A quote is not closed where its cell ends. ${QUOTING}` };
    rest = unparsed.slice(1);
  }
  return [];
}

const textOf = (lines: Line[]): string => lines.map(({ text }) => text).join("");

function parseUntilError(text: string, delimiter: string): { records: string[][]; error?: CsvError } {
  const records: string[][] = [];
  try {
    parse(text, {
      delimiter,
      record_delimiter: ["\r\n", "\n", "\r"],
      relax_column_count: true,
      // Together, these take a quote within a bare cell as text, and still refuse text after a closing quote.
      relax_quotes: true,
      trim: true,
      on_record: (cells: string[]) => void records.push(cells),
    });
    return { records };
  } catch (error) {
    if (error instanceof CsvError) return { records, error };
    throw error;
  }
}
