import { S3Error } from "../http/errors.js";
import { type HttpResponse, unquoted } from "../http/message.js";
import { readXml, type XmlNode } from "../http/xml-reader.js";

export function answerXml({ body }: HttpResponse): XmlNode {
  try {
    return readXml(body as Buffer);
  } catch (cause) {
    throw new S3Error("InternalError", { message: "The origin's answer is not the XML that S3 gives.", cause });
  }
}

/** The ETag of the object that a copy or a completed upload made. */
export const resultEtag = (response: HttpResponse): string =>
  unquoted(answerXml(response).optional("ETag")?.text ?? "");

export const writtenVersion = ({ headers }: HttpResponse): { versionId?: string } => ({
  versionId: headers["x-amz-version-id"],
});
