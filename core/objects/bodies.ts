import { checkBody, collect, readBody } from "../http/body.js";
import { hasCode, S3Error } from "../http/errors.js";
import { readXml, type XmlNode } from "../http/xml-reader.js";
import type { S3Request } from "../routing/request.js";
import type { OriginRequest } from "./origin.js";

const MAX_OBJECT_BYTES = 5 * 1024 ** 3;
/** Up to this size, which is all that Lambda takes, a body is verified in memory. A larger one is the origin's to hold. */
const VERIFY_FIRST_BYTES = 6 * 1024 ** 2;

export async function objectBody(request: S3Request): Promise<NonNullable<OriginRequest["body"]>> {
  const { size } = request.body;
  const body = checkBody(request, size === undefined ? VERIFY_FIRST_BYTES : MAX_OBJECT_BYTES);
  if (size !== undefined && size > VERIFY_FIRST_BYTES) return Object.assign(body, { size });
  try {
    const bytes = await collect(body.chunks);
    return { ...body, chunks: [bytes], size: bytes.length };
  } catch (error) {
    const undeclared = size === undefined && hasCode(error, "EntityTooLarge");
    throw undeclared ? new S3Error("MissingContentLength") : error;
  }
}

export async function readXmlBody(
  request: Pick<S3Request, "headers" | "body">,
  root: string,
  limit: number,
): Promise<XmlNode> {
  return readXml((await readBody(request, limit)).bytes, root);
}
