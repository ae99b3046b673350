export { type FromSidenoteOptions, fromSidenote, type SidenoteCredentials } from "./credentials.js";
export { IncompleteIndexError, UnknownOutcomeError, UnsupportedEndpointError } from "./errors.js";
export type { ObjectAnnotations } from "./object-annotations.js";
export { SidenoteClient } from "./sidenote-client.js";
export type {
  Annotation,
  AnnotationSummary,
  Count,
  CountQuery,
  FieldValue,
  FindMatch,
  FindPage,
  FindProgress,
  FindQuery,
  ObjectAddress,
  ObjectMatch,
  ObjectQuery,
  PurgeResult,
  RestoreQuery,
  RestoreResult,
  TrashEntry,
  TrashQuery,
} from "./types.js";
