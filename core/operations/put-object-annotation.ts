import { MAX_PAYLOAD_BYTES, requireValidPayload } from "../annotations/rules.js";
import { readBody } from "../http/body.js";
import { checksumHeaders } from "../http/checksums.js";
import { S3Error } from "../http/errors.js";
import { type Headers, quoted } from "../http/message.js";
import { wellFormed, xmlResponse } from "../http/xml-writer.js";
import { whyUnreadable } from "../search/kept-fields.js";
import { parentHeaders, writeTargetOf } from "./annotation-request.js";
import type { Operation } from "./operation.js";

/** Every annotation has SSE-S3 at least, so clients that ask for it on each PUT get what they ask. */
function refuseOwnProtection(headers: Headers): void {
  for (const [name, value] of Object.entries(headers)) {
    if (!/^x-amz-(object-lock|server-side-encryption)/.test(name)) continue;
    if (name === "x-amz-server-side-encryption" && value === "AES256") continue;
    const message = `An annotation is encrypted and locked as its object is, so it takes no ${name}.`;
    throw new S3Error("InvalidRequest", { message });
  }
}

export const putObjectAnnotation: Operation = async (request, { annotations }) => {
  const target = writeTargetOf(request);
  refuseOwnProtection(request.headers);
  const payload = await readBody(request, MAX_PAYLOAD_BYTES);
  requireValidPayload(payload.bytes);
  const { parent, annotation } = await annotations.put(target, payload);
  return xmlResponse(
    "PutObjectAnnotationOutput",
    { Key: wellFormed(parent.key), AnnotationName: annotation.name },
    {
      etag: quoted(annotation.etag),
      "x-amz-server-side-encryption": annotation.encryption.algorithm,
      "x-sidenote-unreadable": whyUnreadable(annotation, payload.bytes),
      ...parentHeaders(parent),
      ...checksumHeaders(annotation.checksum),
    },
  );
};
