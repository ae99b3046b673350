import { hash } from "node:crypto";
import { digestsOf } from "../../core/http/body.js";
import {
  CHECKSUM_ALGORITHMS,
  type ChecksumAlgorithm,
  checksumHeader,
  computeChecksum,
  DEFAULT_ALGORITHM,
} from "../../core/http/checksums.js";
import { hasCode, S3Error } from "../../core/http/errors.js";
import { type Headers, type HttpResponse, quoted, unquoted } from "../../core/http/message.js";
import { malformedXml, type XmlNode } from "../../core/http/xml-reader.js";
import { wellFormed, xmlResponse } from "../../core/http/xml-writer.js";
import type { OriginRequest } from "../../core/objects/origin.js";
import { asChunks, type Blobs } from "./blobs.js";
import { type Call, documentOf, type Store } from "./call.js";
import type { Catalog, ObjectChecksum, StoredObject } from "./catalog.js";
import { dropUpload, findUpload, type MultipartUpload, type Part, partsOf } from "./uploads.js";
import { checksumElements, commitObject, digesting, writtenHeaders } from "./writing.js";

const MIN_PART_BYTES = 5 * 1024 * 1024;

/** A checksum that cannot be compared with the part's own counts as wrong. */
function hasListedChecksums({ number, checksum }: Part, node: XmlNode, upload: MultipartUpload): boolean {
  const listed = node.children.filter(({ name }) => name.startsWith("Checksum"));
  if (listed.length === 0 && upload.checksumType === "COMPOSITE") {
    const message = `The upload has a composite ${upload.algorithm} checksum, so part ${number} must list its own.`;
    throw new S3Error("InvalidRequest", { message });
  }
  return listed.every(({ name, text }) => name === `Checksum${checksum.algorithm}` && text.trim() === checksum.value);
}

function listedParts(document: XmlNode, upload: MultipartUpload, catalog: Catalog): Part[] {
  const uploaded = new Map(partsOf(catalog, upload.id).map((part) => [part.number, part]));
  const nodes = document.only("Part").children;
  if (nodes.length === 0) throw malformedXml("The upload needs at least one <Part>.");
  let previous = 0;
  const parts = nodes.map((node) => {
    const number = Number(node.required("PartNumber").text);
    if (number <= previous) throw new S3Error("InvalidPartOrder");
    if (upload.checksumType === "COMPOSITE" && number !== previous + 1) {
      throw new S3Error("InvalidPartOrder", { message: "For a composite checksum, parts run from 1 without a gap." });
    }
    previous = number;
    const part = uploaded.get(number);
    if (part?.etag === unquoted(node.required("ETag").text) && hasListedChecksums(part, node, upload)) return part;
    throw new S3Error("InvalidPart", { fields: { UploadId: upload.id, PartNumber: number } });
  });
  const small = parts.slice(0, -1).find(({ size }) => size < MIN_PART_BYTES);
  if (!small) return parts;
  throw new S3Error("EntityTooSmall", {
    message: "Every part but the last has at least 5 MiB.",
    fields: { PartNumber: small.number, ProposedSize: small.size, MinSizeAllowed: MIN_PART_BYTES },
  });
}

async function* joined(parts: Part[], blobs: Blobs): AsyncGenerator<Buffer> {
  for (const { blobId, size, number } of parts) {
    if (!blobs.has(blobId))
      throw new S3Error("InvalidPart", { message: `Part ${number} was replaced or removed meanwhile.` });
    yield* asChunks(blobs.read(blobId, 0, size));
  }
}

async function compositeChecksum(
  { algorithm, checksumType }: MultipartUpload,
  parts: Part[],
): Promise<ObjectChecksum | undefined> {
  if (!algorithm || checksumType !== "COMPOSITE") return undefined;
  const { value } = await computeChecksum(
    algorithm,
    Buffer.concat(parts.map(({ checksum }) => Buffer.from(checksum.value, "base64"))),
  );
  return { algorithm, value: `${value}-${parts.length}`, type: "COMPOSITE" };
}

/** A checksum that the completion claims is either verified or refused. */
function algorithmOf(upload: MultipartUpload, headers: Headers): ChecksumAlgorithm {
  const claimed = CHECKSUM_ALGORITHMS.filter((known) => headers[checksumHeader(known)] !== undefined);
  const algorithm = upload.algorithm ?? claimed[0] ?? DEFAULT_ALGORITHM;
  if (claimed.every((known) => known === algorithm)) return algorithm;
  throw new S3Error("InvalidRequest", { message: `The upload's checksum is ${algorithm}, and it can have no other.` });
}

async function complete(request: OriginRequest, { catalog, blobs }: Store): Promise<HttpResponse> {
  const { headers } = request;
  const upload = findUpload(catalog, request);
  const parts = listedParts(documentOf(request), upload, catalog);
  const partSizes = parts.map(({ size }) => size);
  const size = partSizes.reduce((sum, bytes) => sum + bytes);
  if (Number(headers["x-amz-mp-object-size"] ?? size) !== size) {
    throw new S3Error("InvalidRequest", { message: `x-amz-mp-object-size differs from the parts' ${size} bytes.` });
  }
  const etag = `${hash("md5", Buffer.from(parts.map((part) => part.etag).join(""), "hex"), "hex")}-${parts.length}`;
  const composite = await compositeChecksum(upload, parts);
  const whole = digesting(joined(parts, blobs), algorithmOf(upload, headers));

  return blobs.store(whole.chunks, size, (blobId, changes) => {
    const checksum: ObjectChecksum = composite ?? { ...digestsOf(whole).checksum, type: "FULL_OBJECT" };
    const expected = headers[checksumHeader(checksum.algorithm)];
    if (expected !== undefined && ![checksum.value, checksum.value.split("-")[0]].includes(expected))
      throw new S3Error("BadDigest");
    if ((headers["x-amz-checksum-type"] ?? checksum.type) !== checksum.type) {
      throw new S3Error("BadDigest", { message: `The upload's checksum type is ${checksum.type}.` });
    }
    dropUpload(catalog, changes, findUpload(catalog, request).id);
    const { id, initiated, settings } = upload;
    const partChecksums = upload.algorithm && parts.map((part) => part.checksum.value);
    const object = { ...settings, blobId, size, etag, checksum, upload: { id, initiated, partSizes, partChecksums } };
    return result(request, object, commitObject(request, catalog, changes, object).headers);
  });
}

function result(
  { object: { bucket, key } }: OriginRequest,
  { etag, checksum }: StoredObject,
  headers: Headers,
): HttpResponse {
  const content = { Bucket: bucket, Key: wellFormed(key), ETag: quoted(etag), ...checksumElements(checksum) };
  return xmlResponse("CompleteMultipartUploadResult", content, headers);
}

/** A client that timed out asks again, perhaps while the first is under way. As in S3, both get the same answer. */
export const completeMultipartUpload: Call = async (request, store) => {
  try {
    return await complete(request, store);
  } catch (error) {
    if (!hasCode(error, "NoSuchUpload", "InvalidPart")) throw error;
    const current = store.catalog.findVersion(request.object);
    const object = current?.object;
    if (!current || !object?.upload || object.upload.id !== request.query.get("uploadId")) throw error;
    const bucket = store.catalog.bucket(request.object.bucket);
    return result(request, object, writtenHeaders(request, bucket, { ...current, object }));
  }
};
