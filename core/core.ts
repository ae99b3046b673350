import { Annotations } from "./annotations/annotations.js";
import { Binder } from "./annotations/binder.js";
import { Carrier } from "./annotations/carrier.js";
import { writeWithEvent, writeWithoutEvent } from "./annotations/events.js";
import { Lifecycle } from "./annotations/lifecycle.js";
import { Payloads } from "./annotations/payloads.js";
import type { Backends } from "./records/ports.js";
import { type StoreIdentity, storeIdentity } from "./records/settings.js";
import type { IndexDeclaration } from "./search/declarations.js";
import { Indexes } from "./search/indexes.js";

export interface CoreOptions {
  indexes?: readonly IndexDeclaration[];
  /** Payloads up to this size are kept in the record, unless the parent is under a KMS key. */
  inlinePayloadBytes?: number;
  /** Whether each change is committed with its event. */
  events?: boolean;
  /** Told of a failure that does not fail the request or the run. */
  warn(message: string, error: unknown): void;
}

/** Everything that operations and upkeep work with, over any three back ends. */
export interface Core extends Backends, Pick<CoreOptions, "warn"> {
  annotations: Annotations;
  payloads: Payloads;
  binder: Binder;
  lifecycle: Lifecycle;
  indexes: Indexes;
  identity(): Promise<StoreIdentity>;
}

export function createCore(backends: Backends, options: CoreOptions): Core {
  const identity = storeIdentity(backends.records);
  const write = options.events ? writeWithEvent : writeWithoutEvent;
  const indexes = new Indexes(backends.records, options.indexes ?? []);
  const payloads = new Payloads(
    backends,
    identity,
    (name, bytes) => indexes.fieldsOf(name, bytes),
    options.inlinePayloadBytes ?? 0,
  );
  const binder = new Binder(backends, new Carrier(backends.records, payloads, write));
  const annotations = new Annotations(backends, binder, payloads, write);
  const lifecycle = new Lifecycle(backends, binder, options.warn);
  return { ...backends, annotations, payloads, binder, lifecycle, indexes, identity, warn: options.warn };
}
