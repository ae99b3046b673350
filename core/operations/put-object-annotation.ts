import { MAX_PAYLOAD_BYTES, requireValidPayload } from "../annotations/rules.js";
import { readBody } from "../http/body.js";
import { checksumHeaders } from "../http/checksums.js";
import { quoted } from "../http/message.js";
import { wellFormed, xmlResponse } from "../http/xml-writer.js";
import { parentHeaders, writeTargetOf } from "./annotation-request.js";
import type { Operation } from "./operation.js";

export const putObjectAnnotation: Operation = async (request, { annotations }) => {
  const target = writeTargetOf(request);
  const payload = await readBody(request, MAX_PAYLOAD_BYTES);
  requireValidPayload(payload.bytes);
  const { parent, annotation } = await annotations.put(target, payload);
  return xmlResponse(
    "PutObjectAnnotationOutput",
    { Key: wellFormed(parent.key), AnnotationName: annotation.name },
    {
      etag: quoted(annotation.etag),
      "x-amz-server-side-encryption": annotation.encryption.algorithm,
      ...parentHeaders(parent),
      ...checksumHeaders(annotation.checksum),
    },
  );
};
