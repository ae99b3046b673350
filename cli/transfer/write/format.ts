import type { Annotation } from "../../../client/index.js";
import type { ListedObject } from "../objects.js";

export interface Exported {
  object: ListedObject;
  /** Only a bulk read tells the checksum's algorithm. */
  annotation: Annotation & { checksumAlgorithm?: string };
}

/** Turns annotations into the pieces of a file. It yields nothing until it has read one, or knows there are none. */
export type Format = (annotations: AsyncIterable<Exported>) => AsyncIterable<string | Uint8Array>;
