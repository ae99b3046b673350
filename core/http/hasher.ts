export interface Hasher {
  update(bytes: Uint8Array): unknown;
  /** Ends the hasher's life. */
  digest(): Buffer;
}
