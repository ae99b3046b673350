import type { HttpResponse } from "./message.js";

/**
 * Types that a browser hands to a viewer or a player, which a sandbox can keep from working. It must be the whole
 * value, since of `video/mp4, text/html` a browser takes the last, and anything with `+xml` may be a document.
 */
const PLAYED = /^(application\/pdf|(audio|video)\/[\w.-]+)$/i;

/**
 * A presigned URL can open stored HTML or SVG at the console's own origin. With this header a browser shows it with no
 * origin, scripts or forms. It goes on every answer, so that no route can be forgotten, and S3 clients ignore it.
 */
export function sandbox({ status, headers }: HttpResponse): void {
  const type = headers["content-type"];
  // The browser's copy keeps the headers that it came with.
  if (status === 304 && type === undefined) return;
  if (PLAYED.test(type ?? "")) headers["x-content-type-options"] = "nosniff";
  else headers["content-security-policy"] = "sandbox allow-downloads";
}
