import { newId } from "../annotations/model.js";
import type { Action } from "../auth/actions.js";
import type { Permissions } from "../auth/permissions.js";
import type { Headers } from "./message.js";
import type { Route } from "./routes.js";
import type { ObjectRef, Query } from "./target.js";
import type { Content } from "./upload.js";

/** A request that has been verified, routed and authorised for its `action`. */
export interface S3Request {
  id: string;
  route: Route;
  action: Action;
  method: string;
  /** The key is empty on a bucket, and so is the bucket on the service. */
  object: ObjectRef;
  query: Query;
  headers: Headers;
  content: Content;
  /** The key's name, or the ARN of the role that holds the session. */
  requester: string;
  permissions: Permissions;
  sourceIp: string;
}

export const newRequestId = (): string => newId().toUpperCase();
