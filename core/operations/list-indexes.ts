import type { S3Request } from "../routing/request.js";
import { type Declared, declaredIn } from "../search/index-states.js";
import { isTrait } from "../search/subjects.js";
import { jsonResponse, requireBucket } from "./bucket-request.js";
import type { Operation } from "./operation.js";

/** Those that the caller could find by. */
export function visibleIndexes({ object: { bucket }, permissions, action }: S3Request, declared: Declared): Declared {
  return new Map([...declared].filter(([name]) => isTrait(name) || permissions.allows(action, { bucket, name })));
}

export const listIndexes: Operation = async (request, core) => {
  const [states] = await Promise.all([core.indexes.statesIn(request.object.bucket), requireBucket(request, core)]);
  const visible = [...visibleIndexes(request, declaredIn(states))];
  const isComplete = (name: string): boolean => !states.some((each) => each.name === name && each.stage === "building");
  return jsonResponse({ indexes: visible.map(([name, fields]) => ({ name, fields, complete: isComplete(name) })) });
};
