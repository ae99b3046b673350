import { sendInOrder } from "./in-order.js";
import { unless } from "./refusal.js";
import type { ObjectRef } from "./request.js";
import { childOf, childrenOf, textOf, xmlOf } from "./xml.js";

export interface Annotation {
  text: string;
  etag: string;
}

/** What must still be so for a write to happen. */
export interface Expected {
  /** The annotation's ETag. Left out if there must be no annotation of the name. */
  etag?: string;
  /** The ETag of the object that the user is looking at, if the key may know it. */
  objectEtag?: string;
}

const naming = (annotationName: string): Record<string, string> => ({ annotation: "", annotationName });

function conditions({ etag, objectEtag }: Expected): Record<string, string | undefined> {
  return { "if-match": etag, "if-none-match": etag ? undefined : "*", "x-amz-object-if-match": objectEtag };
}

/** Without payloads, one page holds as many as an object can have. */
export async function listAnnotations(object: ObjectRef, signal: AbortSignal): Promise<string[]> {
  const result = await xmlOf(await sendInOrder("GET", object, { query: { annotation: "" }, signal }));
  return childrenOf(childOf(result, "Annotations"), "AnnotationEntry").map((entry) => textOf(entry, "AnnotationName"));
}

export async function getAnnotation(
  object: ObjectRef,
  name: string,
  signal?: AbortSignal,
): Promise<Annotation | undefined> {
  const response = await sendInOrder("GET", object, { query: naming(name), signal }).catch(unless("NoSuchAnnotation"));
  if (!response) return undefined;
  // `response.text()` would drop a byte order mark, and the next save would lose it.
  const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(await response.arrayBuffer());
  return { text, etag: response.headers.get("etag") ?? "" };
}

export async function putAnnotation(
  object: ObjectRef,
  name: string,
  text: string,
  expected: Expected,
): Promise<Annotation> {
  const call = { query: naming(name), headers: conditions(expected), body: new Blob([text]) };
  return { text, etag: (await sendInOrder("PUT", object, call)).headers.get("etag") ?? "" };
}

export async function deleteAnnotation(object: ObjectRef, name: string, expected: Expected): Promise<void> {
  await sendInOrder("DELETE", object, { query: naming(name), headers: conditions(expected) });
}
