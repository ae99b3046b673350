import type { Database, SqlValue } from "./database.js";

const AT_ONCE = 32;

interface Batch<Value> {
  /** Two for each look-up. */
  values: SqlValue[];
  /** Null if the statement failed. */
  found?: Record<number, Value> | null;
}

/** A query for at most one JSON text. A call to the driver is dear, so look-ups that are asked for together make one. */
export class LookUps<Value> {
  private readonly statements: string[] = [];
  private open: Batch<Value> = { values: [] };

  /** `sql` calls its two parameters `column1` and `column2`. */
  constructor(
    private readonly db: Database,
    private readonly sql: string,
  ) {}

  /** As `db.read`, with the row at hand. */
  read<Result>(first: SqlValue, second: SqlValue, work: (found: Value | undefined) => Result): Promise<Result> {
    if (this.open.found !== undefined || this.open.values.length === 2 * AT_ONCE) this.open = { values: [] };
    const batch = this.open;
    const place = batch.values.push(first, second) / 2 - 1;
    return this.db.read(() => {
      if (batch.found === undefined) batch.found = this.tryAll(batch.values);
      // One damaged row spoils the whole answer, and must fail only its own look-up.
      return work(batch.found ? batch.found[place] : this.all([first, second])[0]);
    });
  }

  private tryAll(values: SqlValue[]): Record<number, Value> | null {
    try {
      return this.all(values);
    } catch {
      return null;
    }
  }

  private all(values: SqlValue[]): Record<number, Value> {
    return this.db.getJson(this.statementFor(values.length / 2), ...values) ?? {};
  }

  /** It gives one object, with each row under its look-up's place. */
  private statementFor(count: number): string {
    this.statements[count] ??= `SELECT '{' || group_concat('"' || column3 || '":' || (${this.sql})) || '}'
      FROM (VALUES ${Array.from({ length: count }, (_, place) => `(?, ?, ${place})`)})`;
    return this.statements[count];
  }
}
