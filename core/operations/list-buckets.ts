import { compareUtf8 } from "../common/encoding.js";
import { S3Error } from "../http/errors.js";
import { integerParameter } from "../http/target.js";
import type { XmlNode } from "../http/xml-reader.js";
import { xmlResponse } from "../http/xml-writer.js";
import { forOrigin } from "../objects/forwarding.js";
import { answerXml } from "../objects/results.js";
import type { Operation } from "./operation.js";

const MAX_BUCKETS = 10_000;

function regionOf(bucket: XmlNode): string {
  const region = bucket.optional("BucketRegion")?.text;
  if (region) return region;
  throw new S3Error("NotImplemented", { message: "The origin does not list buckets by region." });
}

/** Filtered and paged here, so that neither the list nor a token names a bucket beyond the caller's grants. */
export const listBuckets: Operation = async (request, { origin }) => {
  const { query, permissions, action } = request;
  const prefix = query.get("prefix");
  const after = query.get("continuation-token") ?? "";
  const limit = integerParameter(query, "max-buckets", 1, MAX_BUCKETS) ?? MAX_BUCKETS;
  const region = query.get("bucket-region");
  const response = await origin.answer({
    ...forOrigin(request),
    query: new Map(region ? [["bucket-region", region]] : []),
  });

  const result = answerXml(response);
  const visible = (result.optional("Buckets")?.all("Bucket") ?? [])
    .filter((node) => region === undefined || regionOf(node) === region)
    .map((node) => ({ name: node.required("Name").text, node }))
    .filter(({ name }) => name > after && name.startsWith(prefix ?? "") && permissions.allows(action, { bucket: name }))
    .sort((left, right) => compareUtf8(left.name, right.name));
  return xmlResponse("ListAllMyBucketsResult", {
    Owner: result.optional("Owner")?.content(),
    Buckets: { Bucket: visible.slice(0, limit).map(({ node }) => node.content()) },
    ContinuationToken: visible.length > limit ? visible[limit - 1]?.name : undefined,
    Prefix: prefix,
  });
};
