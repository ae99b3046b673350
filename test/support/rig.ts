// The service in this process, behind its real HTTP front, with a gate on every call that it makes to a back end.
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { Keyring } from "../../core/auth/keys.js";
import { type CoreOptions, createCore } from "../../core/core.js";
import { S3Error } from "../../core/http/errors.js";
import type { Backends, PayloadStore, Records } from "../../core/records/ports.js";
import { createService, type RequestLog } from "../../core/service.js";
import { sweep } from "../../core/upkeep/sweep.js";
import { createFront } from "../../server/http-front.js";
import { EmbeddedOrigin } from "../../stores/embedded/origin.js";
import { Database } from "../../stores/sqlite/database.js";
import { SqlitePayloads } from "../../stores/sqlite/payloads.js";
import { SqliteRecords } from "../../stores/sqlite/records.js";
import { ANNOTATION_MIGRATIONS } from "../../stores/sqlite/schema.js";
import { CREDENTIALS, s3Client } from "./endpoint.js";
import { onCleanUp, scratchFolder } from "./processes.js";

export const DAY_MS = 24 * 3600_000;

/** `lost`: the call acts, and its answer never comes. `short`: it does part of its work, as DynamoDB and S3 may. */
export type Fault = "refused" | "lost" | "throttled" | "conflict" | "short";

export interface Gate {
  /** Asked before each call, with the faults that could befall it. It may also make the call wait. */
  decide(call: string, possible: Fault[]): Fault | undefined | Promise<Fault | undefined>;
}

export interface Inventory {
  sets: number;
  annotations: number;
  indexEntries: number;
  payloads: number;
  marks: number;
  pendingCopies: number;
}

export interface GatedStores {
  records: Records;
  payloadStore: PayloadStore;
  /** What is stored, counted without the adapters. */
  inventory(): Promise<Inventory>;
}

export type StoreFactory = (gate: Gate) => Promise<GatedStores>;

const UNGATED = ["idOf", "requireSupport", "close"];

/** Each method of the port is one call. */
function gated<Port extends object>(port: Port, gate: Gate): Port {
  return new Proxy(port, {
    get(target: any, name: string) {
      if (UNGATED.includes(name)) return target[name].bind(target);
      return async (...args: unknown[]) => {
        const fault = await gate.decide(name, ["refused", "lost", "throttled"]);
        if (!fault) return target[name](...args);
        if (fault === "lost") await target[name](...args).catch(() => {});
        throw new S3Error(fault === "throttled" ? "SlowDown" : "ServiceUnavailable");
      };
    },
  });
}

export const sqliteStores: StoreFactory = async (gate) => {
  const db = new Database(join(scratchFolder(), "annotations.db"), ANNOTATION_MIGRATIONS);
  onCleanUp(() => db.close());
  const rows = (table: string) => db.get<{ n: number }>(`SELECT count(*) AS n FROM ${table}`)!.n;
  return {
    records: gated(new SqliteRecords(db), gate),
    payloadStore: gated(new SqlitePayloads(db, false), gate),
    inventory: async () => ({
      sets: rows("sets"),
      annotations: rows("annotations"),
      indexEntries: rows("index_entries"),
      payloads: rows("payloads"),
      marks: rows("marks"),
      pendingCopies: rows("pending_copies"),
    }),
  };
};

export interface RigOptions extends Partial<CoreOptions> {
  alter?(backends: Backends): Backends;
}

export async function startRig(openStores: StoreFactory, { alter = (same) => same, ...options }: RigOptions = {}) {
  const gate: Gate = { decide: () => undefined };
  const { inventory, ...stores } = await openStores(gate);
  const origin = new EmbeddedOrigin(scratchFolder());
  onCleanUp(() => origin.close());
  const backends = alter({ origin: gated(origin, gate), ...stores });
  const warnings: unknown[] = [];
  const log: RequestLog[] = [];
  const coreWith = (more: Partial<CoreOptions>) =>
    createCore(backends, { warn: (_, error) => warnings.push(error), ...options, ...more });
  const core = coreWith({});

  const keyring = new Keyring(async () => ({
    keys: [{ ...CREDENTIALS, grants: [{ actions: ["*"], buckets: ["*"] }] }],
  }));
  const service = createService(core, {
    keyring,
    signedHosts: [],
    bucketAccess: () => "manage",
    log: (entry) => log.push(entry),
  });
  const front = createFront(service, { idleTimeoutMs: 60_000 });
  await once(front.server.listen(0, "127.0.0.1"), "listening");
  onCleanUp(() => front.drain(0));
  const url = `http://127.0.0.1:${(front.server.address() as AddressInfo).port}`;

  // The sweep's clock, which only the rig moves.
  let now = Date.now();
  const sweepAfter = (ms: number, more = {}) => {
    now = Math.max(now, Date.now()) + ms;
    return sweep(core, { graceMs: DAY_MS, now, ...more });
  };
  const s3 = s3Client(url, { credentials: CREDENTIALS, maxAttempts: 1 });
  return { url, s3, gate, core, coreWith, origin, service, inventory, sweepAfter, warnings, log };
}

export type Rig = Awaited<ReturnType<typeof startRig>>;

/** Changes an object behind Sidenote's back. */
export function bypass(
  { origin }: Rig,
  operation: "DeleteObject" | "PutObject",
  { Bucket: bucket, Key: key }: { Bucket: string; Key: string },
) {
  const digests = {
    md5: "d41d8cd98f00b204e9800998ecf8427e",
    checksum: { algorithm: "CRC32", value: "AAAAAA==" },
  } as const;
  const body = { chunks: [], size: 0, algorithm: undefined, claimed: {}, digests };
  return origin.answer({ operation, method: "", object: { bucket, key }, query: new Map(), headers: {}, body });
}

export function overriding<Port extends object>(port: Port, methods: Partial<Port>): Port {
  return new Proxy(port, { get: (target: any, name) => (methods as any)[name] ?? target[name].bind(target) });
}

// As each kind of store names these calls.
export const COMMIT = /^(update|TransactWriteItems)$/;
export const PAYLOAD_READ = /^(get|GET)$/;

/** Holds up the next such call until something else has happened. */
export function justBefore({ gate }: Rig, call: RegExp, meanwhile: () => Promise<unknown>) {
  gate.decide = async (name) => {
    if (!call.test(name)) return undefined;
    gate.decide = () => undefined;
    await meanwhile();
    return undefined;
  };
}
