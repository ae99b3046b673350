import { invalidArgument, S3Error } from "../http/errors.js";
import { parsePairs, percentEncode } from "../http/target.js";
import type { XmlNode } from "../http/xml-reader.js";
import type { XmlContent } from "../http/xml-writer.js";

const MAX_TAGS = 10;
// In UTF-16 units, as S3 counts them.
const MAX_KEY_LENGTH = 128;
const MAX_VALUE_LENGTH = 256;
const NOT_IN_A_TAG = /[^\p{L}\p{M}\p{N}\p{Z}+\-=._:/@]/u;

export interface Tag {
  key: string;
  value: string;
}

function faultOf({ key, value }: Tag): string | undefined {
  if (key.length < 1 || key.length > MAX_KEY_LENGTH) return `A tag key has 1 to ${MAX_KEY_LENGTH} characters.`;
  if (value.length > MAX_VALUE_LENGTH) return `A tag value has at most ${MAX_VALUE_LENGTH} characters.`;
  if (/^aws:/i.test(key)) return "Tag keys that begin with aws: are reserved.";
  const stray = (NOT_IN_A_TAG.exec(key) ?? NOT_IN_A_TAG.exec(value))?.[0];
  return stray && `A tag holds letters, digits, spaces and + - = . _ : / @, but not ${JSON.stringify(stray)}.`;
}

function validTags(tags: Tag[], duplicate: (key: string) => S3Error): Tag[] {
  if (tags.length > MAX_TAGS) throw new S3Error("BadRequest", { message: `An object has at most ${MAX_TAGS} tags.` });
  const keys = new Set<string>();
  for (const tag of tags) {
    const message = faultOf(tag);
    if (message) throw new S3Error("InvalidTag", { message, fields: { TagKey: tag.key } });
    if (keys.has(tag.key)) throw duplicate(tag.key);
    keys.add(tag.key);
  }
  return tags;
}

export function tagsFromXml(tagging: XmlNode): Tag[] {
  const tags = (tagging.only("TagSet").optional("TagSet")?.only("Tag").children ?? [])
    .map((tag) => tag.only("Key", "Value"))
    .map((tag) => ({ key: tag.required("Key").only().text, value: tag.required("Value").only().text }));
  return validTags(
    tags,
    (key) => new S3Error("InvalidTag", { message: "Two tags have the same key.", fields: { TagKey: key } }),
  );
}

export function tagsToXml(tags: readonly Tag[]): XmlContent {
  return { TagSet: { Tag: tags.map(({ key, value }) => ({ Key: key, Value: value })) } };
}

/** Reads `x-amz-tagging`, which is a URL query. */
export function tagsFromHeader(header: string): Tag[] {
  const invalid = (message: string): S3Error => invalidArgument("x-amz-tagging", header, message);
  let pairs: [string, string][];
  try {
    pairs = parsePairs(header);
  } catch {
    throw invalid("x-amz-tagging must be a URL query in percent-encoded UTF-8.");
  }
  if (/=[^&]*=/.test(header))
    throw invalid("x-amz-tagging has a second = in a pair. Join tags by &, and write = as %3D.");
  if (pairs.some(([key]) => key === "")) throw invalid("x-amz-tagging has a tag with no key.");
  const tags = pairs.map(([key, value]) => ({ key, value }));
  return validTags(tags, () => invalid("x-amz-tagging gives a key more than once."));
}

export function tagsToHeader(tags: readonly Tag[]): string {
  return tags.map(({ key, value }) => `${percentEncode(key)}=${percentEncode(value)}`).join("&");
}
