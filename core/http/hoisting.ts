import { invalidArgument } from "./errors.js";
import type { Headers } from "./message.js";
import type { Query } from "./target.js";

const CRC32_OF_NOTHING = "AAAAAA==";

/** Presigners move `x-amz-*` headers into the query. This moves them back, so that operations look in one place. */
export function withHoistedHeaders(headers: Headers, query: Query): Headers {
  let merged = headers;
  for (const [parameter, value] of query) {
    const name = parameter.toLowerCase();
    if (!name.startsWith("x-amz-") || headers[name] !== undefined) continue;
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name) || /[^\t -~\u0080-\u{10ffff}]/u.test(value)) {
      throw invalidArgument(parameter, undefined, "The parameter stands for a header, but could not be one.");
    }
    if (merged === headers) merged = { ...headers };
    merged[name] = Buffer.from(value).toString("latin1");
  }
  // The JS SDK presigns an upload with the checksum of a body that it has not seen.
  if (query.get("x-amz-checksum-crc32") === CRC32_OF_NOTHING && headers["x-amz-checksum-crc32"] === undefined) {
    merged["x-amz-checksum-crc32"] = undefined;
    merged["x-amz-sdk-checksum-algorithm"] = undefined;
  }
  return merged;
}
