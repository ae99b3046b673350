import { printable } from "../../terminal.js";
import type { Exported } from "./format.js";
import { inPieces } from "./pieces.js";

export const jsonLines = (annotations: AsyncIterable<Exported>): AsyncIterable<string> => inPieces(annotations, lineOf);

/** The form is permanent: add fields, and never change one. */
function lineOf({ object, annotation }: Exported): string {
  const entry = {
    bucket: object.bucket,
    key: object.key,
    versionId: annotation.versionId ?? null,
    isLatest: object.isLatest,
    objectEtag: object.etag ?? null,
    name: annotation.name,
    etag: annotation.etag,
    size: annotation.size,
    lastModified: annotation.lastModified,
    payload: annotation.payload,
  };
  return `${printable(JSON.stringify(entry))}\n`;
}
