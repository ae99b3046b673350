import Sqlite from "libsql";
import { S3Error } from "../../core/http/errors.js";
import type { Page } from "../../core/records/ports.js";

/** Bind users' text as a Buffer wherever it may hold U+0000, at which the driver ends a string. */
export type SqlValue = string | number | Buffer | null;

interface Prepared {
  statement: Sqlite.Statement<unknown[]>;
  columns: string[];
}

const SETTINGS = [
  "journal_mode = WAL",
  "synchronous = FULL",
  "fullfsync = ON",
  // Savepoints keep their undo pages there.
  "temp_store = MEMORY",
  // 16 MB. A longer log folds more writes to a page into one.
  "wal_autocheckpoint = 4000",
];

interface QueuedWrite {
  /** Runs inside the group's transaction, and returns what to do once that is durable. */
  apply(): () => void;
  reject(error: unknown): void;
}

/** One SQLite file, with durable writes that share an fsync when they arrive together. */
export class Database {
  private readonly connection: Sqlite.Database;
  private readonly statements = new Map<string, Prepared>();
  private state: "idle" | "reading" | "writing" = "idle";
  private readonly sharedValues = new Map<string, unknown>();
  private queue: QueuedWrite[] = [];

  /** `migrations[n]` takes the file from format n to n + 1. A file of a later format is refused, untouched. */
  constructor(path: string, migrations: readonly string[]) {
    this.connection = new Sqlite(path);
    try {
      this.connection.exec("PRAGMA busy_timeout = 10000");
      const format = this.format();
      if (format > migrations.length) {
        throw new Error(
          `${path} has format ${format}, from a newer Sidenote. This one reads up to ${migrations.length}.`,
        );
      }
      for (const setting of SETTINGS) this.connection.exec(`PRAGMA ${setting}`);
      if (format < migrations.length) this.migrate(migrations);
    } catch (error) {
      this.connection.close();
      throw error;
    }
  }

  get<Row>(sql: string, ...values: SqlValue[]): Row | undefined {
    const { statement, columns } = this.forReading(sql);
    const found = statement.get(values) as unknown[] | undefined;
    return found && named<Row>(columns, found);
  }

  /** For a row that most requests want: those that share a read lock share one query. */
  shared<Value>(name: string, read: () => Value): Value {
    if (this.sharedValues.has(name)) return this.sharedValues.get(name) as Value;
    const value = read();
    if (this.state === "reading") this.sharedValues.set(name, value);
    return value;
  }

  all<Row>(sql: string, ...values: SqlValue[]): Row[] {
    const { statement, columns } = this.forReading(sql);
    return (statement.all(values) as unknown[][]).map((found) => named<Row>(columns, found));
  }

  /** For use inside `write`. Returns the number of rows changed. */
  run(sql: string, ...values: SqlValue[]): number {
    return this.prepared(sql).statement.run(values).changes;
  }

  /** Runs `work` atomically, and resolves once its changes are on disk. If it throws, it has changed nothing. */
  write<Result>(work: () => Result): Promise<Result> {
    return new Promise((resolve, reject) => {
      const apply = (): (() => void) => {
        this.connection.exec("SAVEPOINT work");
        try {
          const result = work();
          this.connection.exec("RELEASE work");
          return () => resolve(result);
        } catch (error) {
          // After some faults, a full disk among them, SQLite has already abandoned the whole transaction.
          if (!this.connection.inTransaction) throw error;
          this.connection.exec("ROLLBACK TO work; RELEASE work");
          return () => reject(storageError(error));
        }
      };
      if (this.queue.push({ apply, reject }) === 1) setImmediate(() => this.commitQueue());
    });
  }

  /** One statement as a write of its own. */
  commit(sql: string, ...values: SqlValue[]): Promise<number> {
    return this.write(() => this.run(sql, ...values));
  }

  close(): void {
    this.commitQueue();
    this.stopReading();
    this.connection.close();
  }

  private commitQueue(): void {
    const group = this.queue;
    if (group.length === 0) return;
    this.queue = [];
    try {
      for (const settle of this.transaction(() => group.map((write) => write.apply()))) settle();
    } catch (error) {
      for (const write of group) write.reject(storageError(error));
    }
  }

  private transaction<Result>(work: () => Result): Result {
    this.stopReading();
    this.connection.exec("BEGIN IMMEDIATE");
    this.state = "writing";
    try {
      const result = work();
      this.connection.exec("COMMIT");
      return result;
    } catch (error) {
      if (this.connection.inTransaction) this.connection.exec("ROLLBACK");
      throw error;
    } finally {
      this.state = "idle";
    }
  }

  private format(): number {
    const [format] = this.connection.prepare("PRAGMA user_version").raw().all([]).flat();
    return Number(format);
  }

  private migrate(migrations: readonly string[]): void {
    this.transaction(() => {
      // Read again under the lock: another process may have come first.
      for (const migration of migrations.slice(this.format())) this.connection.exec(migration);
      this.connection.exec(`PRAGMA user_version = ${migrations.length}`);
    });
  }

  /**
   * Taking and dropping the read lock is half of a small query's cost, so reads share one until the event loop next
   * has control. Whatever they are for arrived before the first of them, so none is stale.
   */
  private forReading(sql: string): Prepared {
    if (this.state === "idle") {
      this.connection.exec("BEGIN");
      this.state = "reading";
      process.nextTick(() => this.stopReading());
    }
    return this.prepared(sql);
  }

  private stopReading(): void {
    if (this.state !== "reading") return;
    this.sharedValues.clear();
    this.state = "idle";
    if (this.connection.inTransaction) this.connection.exec("COMMIT");
  }

  private prepared(sql: string): Prepared {
    let prepared = this.statements.get(sql);
    if (!prepared) {
      const statement = this.connection.prepare(sql);
      const columns = statement.columns().map(({ name }) => name);
      prepared = { statement: columns.length > 0 ? statement.raw() : statement, columns };
      this.statements.set(sql, prepared);
    }
    return prepared;
  }
}

/** The driver is slower at this than JavaScript is. */
function named<Row>(columns: string[], values: unknown[]): Row {
  const row: Record<string, unknown> = {};
  for (const [index, column] of columns.entries()) row[column] = values[index];
  return row as Row;
}

/** A BLOB column as a Buffer. The driver gives one from `get`, but an ArrayBuffer from `all`. */
export function blob(value: Buffer | ArrayBuffer): Buffer {
  return Buffer.isBuffer(value) ? value : Buffer.from(value);
}

/** Rows that were read with a LIMIT. If they reach it, there may be more. */
export function pageOf<Item>(items: Item[], limit: number, cursorAfter: (item: Item) => string): Page<Item> {
  const last = items[limit - 1];
  return { items, next: last === undefined ? undefined : cursorAfter(last) };
}

/** Names a full disk for the client, whether SQLite or the file system reported it. */
export function storageError(error: unknown): unknown {
  const code = (error as { code?: unknown } | undefined)?.code;
  // SQLite reports an exceeded quota or file size as a failed write.
  const full = ["SQLITE_FULL", "SQLITE_IOERR_WRITE", "ENOSPC", "EDQUOT", "EFBIG"].includes(String(code));
  return full ? new S3Error("InsufficientStorage", { cause: error }) : error;
}
