import { invalidArgument, S3Error } from "../../core/http/errors.js";
import { type Headers, httpDate } from "../../core/http/message.js";
import { integerParameter } from "../../core/http/target.js";
import { type XmlContent, xmlResponse } from "../../core/http/xml-writer.js";
import { type Call, versionHeader } from "./call.js";
import type { StoredObject } from "./catalog.js";
import { requireCustomerKey } from "./settings.js";
import { MAX_LISTED_PARTS } from "./upload-listings.js";
import { checksumElements } from "./writing.js";

const HEADER = "x-amz-object-attributes";

export const getObjectAttributes: Call = ({ object: ref, headers }, { catalog }) => {
  const version = catalog.object(ref);
  const { object } = version;
  requireCustomerKey(object, headers);
  const all: XmlContent = {
    ETag: object.etag,
    // Here S3 leaves out the count of parts that a composite checksum ends in.
    Checksum: checksumElements({ ...object.checksum, value: object.checksum.value.replace(/-\d+$/, "") }),
    ObjectParts: partsOf(object, headers),
    StorageClass: object.storageClass,
    ObjectSize: object.size,
  };
  const asked = headers[HEADER]?.split(",").map((name) => name.trim());
  if (!asked) throw new S3Error("InvalidRequest", { message: `${HEADER} is missing.` });
  if (asked.some((name) => !Object.hasOwn(all, name))) {
    throw invalidArgument(HEADER, headers[HEADER], `The attributes are ${Object.keys(all).join(", ")}.`);
  }
  return xmlResponse(
    "GetObjectAttributesResponse",
    Object.fromEntries(Object.entries(all).filter(([name]) => asked.includes(name))),
    { "last-modified": httpDate(version.lastModified), ...versionHeader(catalog.bucket(ref.bucket), version) },
  );
};

/** S3 lists the parts only of an object whose checksum is made of theirs. */
function partsOf({ upload, checksum }: StoredObject, headers: Headers): XmlContent | undefined {
  const number = (name: string): number | undefined =>
    integerParameter(new Map(headers[name] ? [[name, headers[name]]] : []), name, 0, 2 ** 31 - 1);
  const after = number("x-amz-part-number-marker") ?? 0;
  const max = Math.min(number("x-amz-max-parts") ?? Infinity, MAX_LISTED_PARTS);
  if (!upload) return undefined;
  const PartsCount = upload.partSizes.length;
  if (checksum.type !== "COMPOSITE") return { PartsCount };
  const parts = upload.partSizes
    .map((Size, index) => ({
      PartNumber: index + 1,
      Size,
      [`Checksum${checksum.algorithm}`]: upload.partChecksums?.[index],
    }))
    .slice(after, after + max);
  return {
    PartsCount,
    PartNumberMarker: after,
    NextPartNumberMarker: parts.at(-1)?.PartNumber ?? 0,
    MaxParts: max,
    IsTruncated: after + max < PartsCount,
    Part: parts,
  };
}
