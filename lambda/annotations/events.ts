import type { Parent } from "../objects/origin.js";
import type { Annotation, AnnotationEvent, Cause } from "./model.js";
import type { Write } from "./ports.js";

/** Makes a write, with the event that is committed along with it if events are on. */
export type Announcer = (parent: Parent, cause: Cause, before?: Annotation, after?: Annotation) => Write;

export const silentWrite: Announcer = (_parent, _cause, before, after) => ({ before, after });

export const announcedWrite: Announcer = ({ bucket, key, etag, versionId }, cause, before, after) => {
  const event: AnnotationEvent = {
    ...cause,
    type: after ? "created" : "removed",
    time: Date.now(),
    object: { bucket, key, etag, versionId },
    annotation: after ? { name: after.name, size: after.size, etag: after.etag } : { name: before?.name ?? "" },
  };
  return { before, after, event };
};
