import { formatCopySource } from "../http/target.js";
import { xmlDocument } from "../http/xml-writer.js";
import {
  authorisedCopySource,
  COMPLETION_HEADERS,
  forOrigin,
  newObjectHeaders,
  objectUpload,
  pick,
  readXmlBody,
  resultEtag,
  writtenVersion,
} from "../objects/forwarding.js";
import type { Operation } from "./operation.js";

/** Room for 10,000 parts with their checksums. */
const MAX_COMPLETION_BYTES = 3 * 1024 * 1024;

export const createMultipartUpload: Operation = (request, { origin }) =>
  origin.answer(forOrigin(request, { headers: newObjectHeaders(request) }));

export const uploadPart: Operation = async (request, { origin }) =>
  origin.answer({ ...forOrigin(request), upload: await objectUpload(request) });

export const uploadPartCopy: Operation = (request, { origin }) =>
  origin.answer(
    forOrigin(request, { headers: { "x-amz-copy-source": formatCopySource(authorisedCopySource(request)) } }),
  );

export const completeMultipartUpload: Operation = async (request, { origin, lifecycle }) => {
  const root = "CompleteMultipartUpload";
  const bodyOnly = { content: request.content, headers: pick(request.headers, ["content-md5"]) };
  const xml = xmlDocument(root, (await readXmlBody(bodyOnly, root, MAX_COMPLETION_BYTES)).content());
  const { set, pending } = await lifecycle.beforeOverwrite(request.object);
  const response = await origin.answer(forOrigin(request, { xml, headers: pick(request.headers, COMPLETION_HEADERS) }));
  // In S3 a write made after the upload began may outlive it, so only a set that could pass for the result's is ended.
  const lookalike = set && set.parentEtag === resultEtag(response) ? set : undefined;
  await lifecycle.afterOverwrite({ set: lookalike, pending }, writtenVersion(response));
  return response;
};
