import { Annotations } from "./annotations/annotations.js";
import { Carrier } from "./annotations/carrier.js";
import { Contents } from "./annotations/contents.js";
import { announcedWrite, silentWrite } from "./annotations/events.js";
import { Lifecycle } from "./annotations/lifecycle.js";
import { Locator } from "./annotations/locator.js";
import { type StoreIdentity, storeIdentity } from "./annotations/notes.js";
import type { Backends } from "./annotations/ports.js";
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
  contents: Contents;
  locator: Locator;
  lifecycle: Lifecycle;
  indexes: Indexes;
  identity(): Promise<StoreIdentity>;
}

export function createCore(backends: Backends, options: CoreOptions): Core {
  const identity = storeIdentity(backends.records);
  const write = options.events ? announcedWrite : silentWrite;
  const indexes = new Indexes(backends.records, options.indexes ?? []);
  const contents = new Contents(backends, identity, indexes, options.inlinePayloadBytes ?? 0);
  const locator = new Locator(backends, new Carrier(backends.records, contents, write));
  const annotations = new Annotations(backends, locator, contents, write);
  const lifecycle = new Lifecycle(backends, locator, options.warn);
  return { ...backends, annotations, contents, locator, lifecycle, indexes, identity, warn: options.warn };
}
