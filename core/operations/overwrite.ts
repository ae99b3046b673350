import type { AtRisk } from "../annotations/lifecycle.js";
import type { Core } from "../core.js";
import { S3Error } from "../http/errors.js";
import type { HttpResponse } from "../http/message.js";
import type { ObjectRef } from "../http/target.js";
import { NULL_VERSION, type Origin, OWN_CALL, versionOf } from "../objects/origin.js";
import { writtenVersion } from "../objects/results.js";

/**
 * Drops the set that a copy or a completed upload has replaced.
 * Some stores leave the new version's id out of these answers,
 * which then read as if the `null` version had been overwritten. So before its annotations go, the origin is asked.
 */
export async function endReplaced(
  object: ObjectRef,
  ended: AtRisk | undefined,
  response: HttpResponse,
  { origin, lifecycle }: Core,
): Promise<void> {
  const written = writtenVersion(response);
  const survives = ended && written.versionId === undefined && !(await isNullCurrent(object, origin));
  if (!survives) await lifecycle.afterOverwrite(ended, written);
}

async function isNullCurrent(object: ObjectRef, origin: Origin): Promise<boolean> {
  try {
    return versionOf(await origin.describe(object, OWN_CALL)) === NULL_VERSION;
  } catch (error) {
    // Deleted since, or under SSE-C. If the set's object is gone, the identity rule hides the set.
    if (error instanceof S3Error && error.status < 500) return false;
    throw error;
  }
}
