import { invalidArgument } from "../http/errors.js";
import { forOrigin } from "../objects/forwarding.js";
import { withPresentableMetadata } from "../objects/metadata.js";
import type { S3Request } from "../routing/request.js";
import type { Operation } from "./operation.js";

/** HeadObject too. */
export const getObject: Operation = async (request, { origin }) => {
  requireUsableOverrides(request);
  const response = await origin.answer(forOrigin(request));
  const headers = withPresentableMetadata(response.headers);
  const { permissions, object } = request;

  // The origin showed these to us. As in S3, the caller sees them only with a grant of its own.
  if (!permissions.allows("s3:GetObjectRetention", object)) {
    headers["x-amz-object-lock-mode"] = undefined;
    headers["x-amz-object-lock-retain-until-date"] = undefined;
  }
  if (!permissions.allows("s3:GetObjectLegalHold", object)) headers["x-amz-object-lock-legal-hold"] = undefined;
  if (headers["x-amz-tagging-count"] === "0" || !permissions.allows("s3:GetObjectTagging", object)) {
    headers["x-amz-tagging-count"] = undefined;
  }
  return { ...response, headers };
};

function requireUsableOverrides({ query }: S3Request): void {
  for (const [name, value] of query) {
    if (name.startsWith("response-") && /[^\t -~\u0080-\u00ff]/.test(value)) {
      throw invalidArgument(name, value, "The value becomes a header, so it must be printable ISO-8859-1.");
    }
  }
}
