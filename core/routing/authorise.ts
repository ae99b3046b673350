import type { Action } from "../auth/actions.js";
import type { Resource } from "../auth/permissions.js";
import { asksForLocks } from "./headers.js";
import type { S3Request } from "./request.js";

function resourceOf({ route, object: { bucket, key }, query }: S3Request): Resource {
  switch (route.covers) {
    case "name":
      // A request with no name can touch nothing, so it passes here and gets the operation's more exact error.
      return { bucket, key, name: query.get("annotationName") || undefined };
    case "key":
      return { bucket, key };
    case "prefix":
      return { bucket, key: query.get("prefix") ?? "" };
    case "bucket":
      return { bucket, key: "" };
    case "part":
      return { bucket: bucket || undefined };
  }
}

export function authorise(request: S3Request): void {
  const { route, action, permissions } = request;
  const resource = resourceOf(request);
  // A batch may name only versions. Each of its entries is checked again, for its own action.
  if (route.operation === "DeleteObjects" && permissions.allows("s3:DeleteObjectVersion", resource)) return;
  for (const needed of [action, ...furtherActions(request)]) permissions.require(needed, resource);
}

/** What S3 asks for besides the route's own action. */
function furtherActions({ route, object, headers }: S3Request): Action[] {
  if (route.operation === "GetObjectAttributes") return [object.versionId ? "s3:GetObjectVersion" : "s3:GetObject"];
  const wantsLocks = route.operation === "CreateBucket" && asksForLocks(headers);
  return wantsLocks ? ["s3:PutBucketObjectLockConfiguration", "s3:PutBucketVersioning"] : [];
}
