import { hasCode, S3Error } from "../http/errors.js";
import type { S3Request } from "../http/request.js";
import { collect, openUpload, readUpload } from "../http/upload.js";
import { readXml, type XmlNode } from "../http/xml-reader.js";
import type { OriginRequest } from "./origin.js";

const MAX_OBJECT_BYTES = 5 * 1024 ** 3;
/** Up to this size, which is all that Lambda takes, a body is verified before any back end hears of it. */
const VERIFY_FIRST_BYTES = 6 * 1024 ** 2;

export async function objectUpload(request: S3Request): Promise<NonNullable<OriginRequest["upload"]>> {
  const { size } = request.content;
  const upload = openUpload(request, size === undefined ? VERIFY_FIRST_BYTES : MAX_OBJECT_BYTES);
  if (size !== undefined && size > VERIFY_FIRST_BYTES) return Object.assign(upload, { size });
  try {
    const bytes = await collect(upload.chunks);
    return { ...upload, chunks: [bytes], size: bytes.length };
  } catch (error) {
    const undeclared = size === undefined && hasCode(error, "EntityTooLarge");
    throw undeclared ? new S3Error("MissingContentLength") : error;
  }
}

export async function readXmlBody(
  request: Pick<S3Request, "headers" | "content">,
  root: string,
  limit: number,
): Promise<XmlNode> {
  return readXml((await readUpload(request, limit)).bytes, root);
}
