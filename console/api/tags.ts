import { sendInOrder } from "./in-order.js";
import type { ObjectRef } from "./request.js";
import { childOf, childrenOf, escapeXml, textOf, xmlOf } from "./xml.js";

export type Tag = [key: string, value: string];

const query = { tagging: "" };

export async function getTags(object: ObjectRef, signal?: AbortSignal): Promise<Tag[]> {
  const result = await xmlOf(await sendInOrder("GET", object, { query, signal }));
  return childrenOf(childOf(result, "TagSet"), "Tag").map((tag) => [textOf(tag, "Key"), textOf(tag, "Value")]);
}

export async function putTags(object: ObjectRef, tags: Tag[]): Promise<void> {
  const set = tags.map(([key, value]) => `<Tag><Key>${escapeXml(key)}</Key><Value>${escapeXml(value)}</Value></Tag>`);
  const body = new Blob([`<Tagging><TagSet>${set.join("")}</TagSet></Tagging>`]);
  await sendInOrder("PUT", object, { query, body });
}

/** Stores give tags back in any order. */
export function areSameTags(left: Tag[], right: Tag[]): boolean {
  const sorted = (tags: Tag[]): string => JSON.stringify(tags.toSorted());
  return sorted(left) === sorted(right);
}
