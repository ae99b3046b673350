import Sqlite from "libsql";
import type { Page } from "../../lambda/annotations/ports.js";
import { S3Error } from "../../lambda/http/errors.js";

/** Bind users' text as a Buffer wherever it may hold U+0000, at which the driver ends a string. */
export type SqlValue = string | number | Buffer | null;

interface QueuedWrite {
  /** Runs inside the group's transaction, and returns what to do once that is durable. */
  apply(): () => void;
  reject(error: unknown): void;
}

/** One SQLite file, with durable writes that share an fsync when they arrive together. */
export class Database {
  private readonly connection: Sqlite.Database;
  private readonly statements = new Map<string, Sqlite.Statement<unknown[]>>();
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
      this.connection.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON");
      if (format < migrations.length) this.migrate(migrations);
    } catch (error) {
      this.connection.close();
      throw error;
    }
  }

  get<Row>(sql: string, ...values: SqlValue[]): Row | undefined {
    return this.prepared(sql).get(values) as Row | undefined;
  }

  all<Row>(sql: string, ...values: SqlValue[]): Row[] {
    return this.prepared(sql).all(values) as Row[];
  }

  /** For use inside `write`. Returns the number of rows changed. */
  run(sql: string, ...values: SqlValue[]): number {
    return this.prepared(sql).run(values).changes;
  }

  /** Runs `work` atomically, and resolves once its changes are on disk. If it throws, it has changed nothing. */
  write<Result>(work: () => Result): Promise<Result> {
    return new Promise((resolve, reject) => {
      const apply = (): (() => void) => {
        this.run("SAVEPOINT work");
        try {
          const result = work();
          this.run("RELEASE work");
          return () => resolve(result);
        } catch (error) {
          // After some faults, a full disk among them, SQLite has already abandoned the whole transaction.
          if (!this.connection.inTransaction) throw error;
          this.run("ROLLBACK TO work");
          this.run("RELEASE work");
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
    this.connection.exec("BEGIN IMMEDIATE");
    try {
      const result = work();
      this.connection.exec("COMMIT");
      return result;
    } catch (error) {
      if (this.connection.inTransaction) this.connection.exec("ROLLBACK");
      throw error;
    }
  }

  private format(): number {
    return this.all<{ user_version: number }>("SELECT user_version FROM pragma_user_version")[0]?.user_version ?? 0;
  }

  private migrate(migrations: readonly string[]): void {
    this.transaction(() => {
      // Read again under the lock: another process may have come first.
      for (const migration of migrations.slice(this.format())) this.connection.exec(migration);
      this.connection.exec(`PRAGMA user_version = ${migrations.length}`);
    });
  }

  private prepared(sql: string): Sqlite.Statement<unknown[]> {
    let statement = this.statements.get(sql);
    if (!statement) {
      statement = this.connection.prepare(sql);
      this.statements.set(sql, statement);
    }
    return statement;
  }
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
