// A column has one type, decided over all of its cells, so that a field is not a number in one row and text in the next.
import { EXIT, Failure } from "../../failure.js";
import { booleanIn, type Decimal, numberIn } from "../cells.js";
import { quoted } from "./row.js";

/** A column of numbers is known by its decimal mark. */
export type ColumnType = Decimal | "boolean" | "text";

interface Example {
  line: number;
  cell: string;
}

/** What the cells of one column have shown so far. */
export class ColumnSurvey {
  private cells = 0;
  private numbersAndBooleans = 0;
  /** The first cell that rules out each type. */
  private readonly against: Partial<Record<Decimal | "boolean", Example>> = {};
  /** The first cell that has each mark. */
  private readonly having: Partial<Record<Decimal, Example>> = {};

  constructor(private readonly name: string) {}

  add(cell: string, line: number): void {
    const readings = { point: numberIn(cell, "point"), comma: numberIn(cell, "comma"), boolean: booleanIn(cell) };
    for (const type of ["point", "comma", "boolean"] as const) {
      if (readings[type] === undefined) this.against[type] ??= { line, cell };
    }
    if (cell.includes(".")) this.having.point ??= { line, cell };
    if (cell.includes(",")) this.having.comma ??= { line, cell };
    this.cells++;
    if (readings.point ?? readings.comma ?? readings.boolean) this.numbersAndBooleans++;
  }

  /** The decimal mark that this column proves, as `0.5` does and `1.234` does not. */
  provenMark(commasAreUsual: boolean): Decimal | undefined {
    const { against, having } = this;
    if (having.point && !against.point && against.comma) return "point";
    // Where decimal commas are not usual, `1,2` is as likely to be a list.
    if (having.comma && !against.comma && against.point && (commasAreUsual || having.point)) return "comma";
    return undefined;
  }

  /** Throws if the column holds numbers, and nothing says how they are written. */
  type(decimal: Decimal | undefined, commasAreUsual: boolean): ColumnType {
    const { against, having } = this;
    if (!against.boolean) return "boolean";
    if (against.point && against.comma) return "text";
    if (decimal) return against[decimal] ? "text" : decimal;
    const doubt = having.comma ?? (commasAreUsual ? having.point : undefined);
    if (!doubt) return against.point ? "text" : "point";
    const [point, comma] = [
      against.point ? "text" : numberIn(doubt.cell, "point"),
      against.comma ? "text" : numberIn(doubt.cell, "comma"),
    ];
    throw new Failure(
      `In column ${quoted(this.name)}, ${quoted(doubt.cell)} on line ${doubt.line} is ambiguous. It is ${point} with --decimal point, and ${comma} with --decimal comma.`,
      EXIT.usage,
    );
  }

  /** Why a column is text, if half of it looks like something else. */
  surprise(decimal: Decimal | undefined): string | undefined {
    if (2 * this.numbersAndBooleans < this.cells) return undefined;
    const examples = decimal ? [this.against[decimal], this.against.boolean] : Object.values(this.against);
    const last = examples.sort((left, right) => (left?.line ?? 0) - (right?.line ?? 0)).at(-1);
    return last && `Column ${quoted(this.name)} is taken as text, since line ${last.line} has ${quoted(last.cell)}.`;
  }
}

/** The type of each column, and what the user should know about them. */
export function columnTypes(
  surveys: ColumnSurvey[],
  delimiter: string,
  decimal: Decimal | undefined,
): { types: ColumnType[]; notes: string[] } {
  // Spreadsheets use semicolons where the decimal mark is a comma. There, one column can settle it for another.
  const commasAreUsual = delimiter === ";";
  const proven = surveys.map((survey) => survey.provenMark(commasAreUsual));
  const marks = new Set(proven.filter(Boolean));
  const [agreed] = commasAreUsual && marks.size === 1 ? marks : [];
  const types = surveys.map((survey, index) => survey.type(decimal ?? proven[index] ?? agreed, commasAreUsual));
  const notes = surveys.flatMap((survey, index) => (types[index] === "text" && survey.surprise(decimal)) || []);
  return { types, notes };
}
