// Imitations of what real stores do.
import { posix } from "node:path";
import { type Habit, refusal, shiftingDates } from "./s3-store.js";

const without = (headers: Record<string, string | undefined>, names: RegExp) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !names.test(name)));

/** versitygw and S3Proxy. */
export const resolvingDots: Habit = ({ rawPath }, passOn) => passOn({ rawPath: posix.normalize(rawPath) });

/** Ceph, for a change of tags. versitygw, when a version covers the `null` one. */
export function movingDates(causes = /^(PUT|DELETE) .*(tagging|legal-hold)/): Habit {
  const moves = new Map<string, number>();
  return async (call, passOn) => {
    const count = moves.get(call.rawPath) ?? 0;
    const response = await shiftingDates(count * 1000)(call, passOn);
    if (causes.test(`${call.method} ${call.rawQuery}`)) moves.set(call.rawPath, count + 1);
    return response;
  };
}

/** rclone: it has no sub-resources but those of multipart uploads, and takes no notice of them, or of lock headers. */
export const ignoringFeatures: Habit = ({ rawQuery, headers }, passOn) =>
  passOn({
    rawQuery: rawQuery
      .split("&")
      .filter((pair) => !/^(tagging|retention|legal-hold|object-lock|versioning|versionId|requestPayment)=/.test(pair))
      .join("&"),
    headers: without(headers, /tagging|object-lock/),
  });

/** S3Proxy and R2: 501 for whatever it does not know. */
export const refusingFeatures: Habit = ({ rawQuery, headers }, passOn) =>
  /tagging|requestPayment|max-parts/.test(rawQuery) ||
  Object.keys(headers).some((name) => /tagging|request-payer|annotation/.test(name))
    ? refusal(501, "NotImplemented")
    : passOn();

/** It takes tags without complaint, and always shows none. */
export const forgettingTags: Habit = ({ method, rawQuery, headers }, passOn) =>
  method === "PUT" && rawQuery.includes("tagging")
    ? { status: 200, headers: {} }
    : passOn({ headers: without(headers, /tagging/) });

/** versitygw and R2's simulator: whatever bytes arrive become the object, however few and however framed. */
export const committingAnything: Habit = async ({ method, headers, body }, passOn) => {
  if (method !== "PUT") return passOn();
  const chunks: Buffer[] = [];
  try {
    for await (const chunk of body) chunks.push(chunk);
  } catch {
    // A short body is committed too.
  }
  const bytes = Buffer.concat(chunks);
  const plain = { "content-length": String(bytes.length), "x-amz-content-sha256": "UNSIGNED-PAYLOAD" };
  return passOn({ body: [bytes], headers: { ...without(headers, /checksum|trailer|md5|decoded/), ...plain } });
};
