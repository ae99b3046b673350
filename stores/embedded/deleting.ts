import { S3Error } from "../../core/http/errors.js";
import { listsEtag } from "../../core/http/message.js";
import type { ObjectRef } from "../../core/http/target.js";
import { type XmlContent, xmlResponse } from "../../core/http/xml-writer.js";
import { asksToBypassGovernance, requireUnlocked } from "../../core/objects/locks.js";
import type { BlobChanges } from "./blobs.js";
import { type Call, documentOf, empty, NO_CONTENT } from "./call.js";
import type { Catalog, Version } from "./catalog.js";
import { conditionFailed } from "./conditions.js";
import { discard, supersede } from "./writing.js";

interface Deletion extends ObjectRef {
  ifMatch: string | undefined;
  bypass: boolean;
}

/** Returns the delete marker that was made or removed, if there is one. It refuses before it changes anything. */
function remove(catalog: Catalog, blobs: BlobChanges, deletion: Deletion): Version | undefined {
  const { key, versionId, ifMatch, bypass } = deletion;
  const bucket = catalog.bucket(deletion.bucket);
  const version = catalog.findVersion(deletion);
  if (ifMatch !== undefined) {
    if (!version) throw new S3Error("NoSuchKey", { fields: { Key: key } });
    if (!version.object || !listsEtag(ifMatch, version.object.etag)) throw conditionFailed("If-Match");
  }
  if (versionId === undefined && bucket.versioning) return supersede(catalog, blobs, bucket, key);
  if (!version) return undefined;
  if (version.object) requireUnlocked(version.object, bypass);
  discard(catalog, blobs, bucket, version);
  return version.object ? undefined : version;
}

export const deleteObject: Call = async ({ object, headers }, { catalog, blobs }) => {
  const deletion = { ...object, ifMatch: headers["if-match"], bypass: asksToBypassGovernance(headers) };
  const marker = await blobs.write((changes) => remove(catalog, changes, deletion));
  return empty(
    { "x-amz-delete-marker": marker && "true", "x-amz-version-id": marker?.versionId ?? object.versionId },
    NO_CONTENT,
  );
};

export const deleteObjects: Call = (request, { catalog, blobs }) => {
  const document = documentOf(request);
  const common = { bucket: request.object.bucket, bypass: asksToBypassGovernance(request.headers) };
  return blobs.write((changes) => {
    const deleted: XmlContent[] = [];
    const errors: XmlContent[] = [];
    for (const node of document.all("Object")) {
      const [key, versionId] = [node.required("Key").text, node.optional("VersionId")?.text];
      const named = { Key: key, VersionId: versionId };
      try {
        const marker = remove(catalog, changes, { ...common, key, versionId, ifMatch: node.optional("ETag")?.text });
        deleted.push({ ...named, DeleteMarker: marker && true, DeleteMarkerVersionId: marker?.versionId });
      } catch (error) {
        if (!(error instanceof S3Error)) throw error;
        errors.push({ ...named, Code: error.code, Message: error.message });
      }
    }
    const quiet = document.optional("Quiet")?.text === "true";
    return xmlResponse("DeleteResult", { Deleted: quiet ? [] : deleted, Error: errors });
  });
};
