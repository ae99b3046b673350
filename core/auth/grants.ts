import * as v from "valibot";
import { actionsMatching } from "./actions.js";

/** Allows some actions on some objects. Whatever no grant allows is refused. */
export interface Grant {
  /** S3 action names, or Sidenote's own. `*` stands for any run of characters, as in `s3:Get*`. */
  readonly actions: readonly string[];
  /** Bucket names, or `*` for every bucket that the endpoint serves. */
  readonly buckets: readonly string[];
  /** Only objects whose key begins so. By default, all. */
  readonly keyPrefix?: string;
  /** Only annotations whose name begins so. By default, all. */
  readonly namePrefix?: string;
}

export interface AccessKey {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  /** Who holds it, for logs and events. */
  readonly name?: string;
  readonly grants: readonly Grant[];
}

export const FULL_ACCESS: Grant = { actions: ["*"], buckets: ["*"] };

// Strict, since a misspelt prefix that was ignored would widen the grant.
export const GrantSchema: v.GenericSchema<Grant> = v.strictObject({
  actions: v.pipe(
    v.array(
      v.pipe(
        v.string(),
        v.check(
          (pattern) => actionsMatching(pattern).length > 0,
          ({ input }) => `${JSON.stringify(input)} names no action that Sidenote has`,
        ),
      ),
    ),
    v.nonEmpty("must name an action"),
  ),
  buckets: v.pipe(
    v.array(v.pipe(v.string(), v.regex(/^(\*|[\w.-]+)$/, "must be a bucket name, or * alone"))),
    v.nonEmpty("must name a bucket"),
  ),
  keyPrefix: v.optional(v.string()),
  namePrefix: v.optional(v.string()),
});
