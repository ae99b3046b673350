import { hash } from "node:crypto";
import { checksumHeader, computeChecksum, DEFAULT_ALGORITHM } from "../../lambda/http/checksums.js";
import { S3Error } from "../../lambda/http/errors.js";
import { quoted, unquoted } from "../../lambda/http/message.js";
import { percentEncodePath } from "../../lambda/http/target.js";
import { digestsOf } from "../../lambda/http/upload.js";
import { malformedXml, type XmlNode } from "../../lambda/http/xml-reader.js";
import { wellFormed, xmlResponse } from "../../lambda/http/xml-writer.js";
import { asChunks, type Blobs } from "./blobs.js";
import { type Call, documentOf } from "./call.js";
import type { Catalog, ObjectChecksum } from "./catalog.js";
import { dropUpload, findUpload, type MultipartUpload, type Part, partsOf } from "./multipart.js";
import { checksumElements, commitObject, digesting } from "./writing.js";

const MIN_PART_BYTES = 5 * 1024 * 1024;

function listedParts(document: XmlNode, upload: MultipartUpload, catalog: Catalog): Part[] {
  const uploaded = new Map(partsOf(catalog, upload.id).map((part) => [part.number, part]));
  const nodes = document.only("Part").children;
  if (nodes.length === 0) throw malformedXml("The upload needs at least one <Part>.");
  let previous = 0;
  const parts = nodes.map((node) => {
    const number = Number(node.required("PartNumber").text);
    if (number <= previous) throw new S3Error("InvalidPartOrder");
    previous = number;
    const part = uploaded.get(number);
    const checksum = part && node.optional(`Checksum${part.checksum.algorithm}`)?.text.trim();
    if (part?.etag === unquoted(node.required("ETag").text) && (!checksum || checksum === part.checksum.value))
      return part;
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

export const completeMultipartUpload: Call = async (request, { catalog, blobs }) => {
  const { headers } = request;
  const { bucket, key } = request.object;
  const upload = findUpload(catalog, request);
  const parts = listedParts(documentOf(request), upload, catalog);
  const partSizes = parts.map(({ size }) => size);
  const size = partSizes.reduce((sum, bytes) => sum + bytes);
  if (Number(headers["x-amz-mp-object-size"] ?? size) !== size) {
    throw new S3Error("InvalidRequest", { message: `x-amz-mp-object-size differs from the parts' ${size} bytes.` });
  }
  const etag = `${hash("md5", Buffer.from(parts.map((part) => part.etag).join(""), "hex"), "hex")}-${parts.length}`;
  const composite = await compositeChecksum(upload, parts);
  const whole = digesting(joined(parts, blobs), upload.algorithm ?? DEFAULT_ALGORITHM);

  return blobs.store(whole.chunks, size, (blobId, changes) => {
    const checksum: ObjectChecksum = composite ?? { ...digestsOf(whole).checksum, type: "FULL_OBJECT" };
    const expected = headers[checksumHeader(checksum.algorithm)];
    if (expected !== undefined && expected.split("-")[0] !== checksum.value.split("-")[0])
      throw new S3Error("BadDigest");
    dropUpload(catalog, changes, findUpload(catalog, request).id);
    const made = commitObject(request, catalog, changes, {
      ...upload.settings,
      blobId,
      size,
      etag,
      checksum,
      partSizes,
    });
    const result = {
      Location: `/${bucket}/${percentEncodePath(key)}`,
      Bucket: bucket,
      Key: wellFormed(key),
      ETag: quoted(etag),
    };
    return xmlResponse("CompleteMultipartUploadResult", { ...result, ...checksumElements(checksum) }, made.headers);
  });
};
