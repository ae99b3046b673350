import { S3Error } from "../http/errors.js";
import { ACCESS_LEVELS, ACTION_LEVELS, type Action, actionsMatching, type BucketAccess } from "./actions.js";
import type { Grant } from "./grants.js";

/** What an action is done to. A part that is left out asks whether the action is allowed on any of it. */
export interface Resource {
  bucket?: string;
  key?: string;
  name?: string;
}

const expandedActions = new WeakMap<Grant, ReadonlySet<Action>>();

function actionsOf(grant: Grant): ReadonlySet<Action> {
  const actions = expandedActions.get(grant) ?? new Set(grant.actions.flatMap(actionsMatching));
  expandedActions.set(grant, actions);
  return actions;
}

/** As a careless store might read a key: decoded once more, with either slash, and without empty segments. */
const segmentsOf = (key: string): string[] =>
  key
    .replace(/%2e/gi, ".")
    .split(/[/\\]|%2f|%5c/i)
    .filter((segment) => segment !== "" && segment !== ".");

/**
 * Whether resolving the key's dot segments could, at any point, go back over a segment of the prefix. Stores differ in
 * what they take for a slash, so only a real one leads down, and anything like one leads up.
 */
function climbsOutOf(prefix: string, key: string): boolean {
  if (!/(\.|%2e){2}/i.test(key)) return false;
  const floor = segmentsOf(prefix).length;
  let depth = 0;
  return key.split("/").some((part) => {
    const segments = segmentsOf(part);
    const ups = segments.filter((segment) => segment === "..").length;
    depth += ups > 0 ? -ups : Math.min(segments.length, 1);
    return ups > 0 && depth < floor;
  });
}

/** What one caller may do: its grants, within what the deployment may do in each bucket. */
export class Permissions {
  constructor(
    private readonly grants: readonly Grant[],
    private readonly bucketAccess: BucketAccess,
    /** Whether the bucket's store is known to take `..` in a key for two dots. */
    private readonly takesKeysLiterally: (bucket: string) => boolean,
  ) {}

  allows(action: Action, resource: Resource): boolean {
    return this.refusal(action, resource) === undefined;
  }

  require(action: Action, resource: Resource): void {
    const message = this.refusal(action, resource);
    if (message !== undefined) throw new S3Error("AccessDenied", { message });
  }

  /** The annotation names that the action may touch on this object, as prefixes. */
  namePrefixes(action: Action, { bucket, key }: Resource): string[] {
    return this.covering(action, { bucket, key }).map((grant) => grant.namePrefix ?? "");
  }

  /** The keys on which the action may touch this annotation name, as prefixes. */
  keyPrefixes(action: Action, { bucket, name }: Resource): string[] {
    return this.covering(action, { bucket, name }).map((grant) => grant.keyPrefix ?? "");
  }

  private refusal(action: Action, resource: Resource): string | undefined {
    if (this.mayLeave("", resource))
      return "The key's .. segments lead out of the bucket, and the origin may follow them.";
    if (this.covering(action, resource).length === 0) return `The key has no grant for ${action} on this resource.`;
    if (resource.bucket === undefined) return undefined;
    const level = this.bucketAccess(resource.bucket);
    if (level === undefined) return "This endpoint does not serve the bucket.";
    if (ACCESS_LEVELS.indexOf(level) >= ACCESS_LEVELS.indexOf(ACTION_LEVELS[action])) return undefined;
    return `This endpoint is not set up for ${action} in the bucket. Send that request to the bucket itself.`;
  }

  private mayLeave(prefix: string, { bucket = "", key = "" }: Resource): boolean {
    return climbsOutOf(prefix, key) && !this.takesKeysLiterally(bucket);
  }

  private covering(action: Action, { bucket, key, name }: Resource): Grant[] {
    return this.grants.filter(
      (grant) =>
        actionsOf(grant).has(action) &&
        (bucket === undefined || grant.buckets.includes("*") || grant.buckets.includes(bucket)) &&
        (key === undefined || key.startsWith(grant.keyPrefix ?? "")) &&
        !this.mayLeave(grant.keyPrefix ?? "", { bucket, key }) &&
        (name === undefined || name.startsWith(grant.namePrefix ?? "")),
    );
  }
}
