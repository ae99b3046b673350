import { ALGORITHM_BY_HEADER } from "../http/checksums.js";
import { hasCode } from "../http/errors.js";
import { xmlDocument } from "../http/xml-writer.js";
import { readXmlBody } from "../objects/bodies.js";
import { forOrigin } from "../objects/forwarding.js";
import { pick } from "../objects/headers.js";
import type { Origin, OriginRequest } from "../objects/origin.js";
import { resultEtag } from "../objects/results.js";
import { requireUploadNamed } from "./multipart.js";
import type { Operation } from "./operation.js";
import { endReplaced } from "./overwrite.js";

const ROOT = "CompleteMultipartUpload";
/** Room for 10,000 parts with their checksums. */
const MAX_XML_BYTES = 3 * 1024 * 1024;
/** Here these describe the object, not the request's body. */
const ABOUT_THE_OBJECT = [...ALGORITHM_BY_HEADER.keys(), "x-amz-checksum-type", "x-amz-mp-object-size"];

export const completeMultipartUpload: Operation = async (request, core) => {
  const { origin, lifecycle } = core;
  requireUploadNamed(request);
  const bodyOnly = { body: request.body, headers: pick(request.headers, ["content-md5"]) };
  const xml = xmlDocument(ROOT, (await readXmlBody(bodyOnly, ROOT, MAX_XML_BYTES)).content());
  const call = forOrigin(request, { xml, headers: pick(request.headers, ABOUT_THE_OBJECT) });

  const atRisk = await lifecycle.beforeOverwrite(request.object);
  // S3 answers a repeated completion as it did the first, and writes nothing.
  const repeated = atRisk?.set.parentEtag.includes("-") && (await isOver(call, origin));
  const response = await origin.answer(call);
  if (repeated) return response;

  // In S3, a write made after the upload began may stay current. So drop the set only if it has the result's ETag:
  // any other set is hidden by its identity if it was replaced, and must stay if it was not.
  const lookalike = atRisk?.set.parentEtag === resultEtag(response) ? atRisk : undefined;
  await endReplaced(request.object, lookalike, response, core);
  return response;
};

async function isOver({ object, query, headers }: OriginRequest, origin: Origin): Promise<boolean> {
  try {
    await origin.answer({
      operation: "ListParts",
      method: "GET",
      object,
      query: new Map([...query, ["max-parts", "1"]]),
      headers: pick(headers, ["x-amz-request-payer", "x-amz-expected-bucket-owner"]),
    });
    return false;
  } catch (error) {
    if (hasCode(error, "NoSuchUpload")) return true;
    // The right to complete an upload does not bring the right to list its parts.
    if (hasCode(error, "AccessDenied", "InvalidRequest")) return false;
    throw error;
  }
}
