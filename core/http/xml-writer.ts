import type { Headers, HttpResponse } from "./message.js";

/** Elements in order. An array repeats its element, and undefined leaves it out. Text is always escaped. */
export interface XmlContent {
  [element: string]: XmlValue | XmlValue[];
}
type XmlValue = string | number | boolean | undefined | XmlContent;

/** In place of a name: its array of contents is written with no wrapper, so that unlike elements can alternate. */
export const IN_ORDER = "#";

const S3_NAMESPACE = "http://s3.amazonaws.com/doc/2006-03-01/";
const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

// Line ends go out as references too, since a parser would normalise them.
const NEEDS_ESCAPE = /[&<>"\p{Cc}\u2028]/gu;
const NOT_IN_XML = /[^\t\n\r\u0020-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

function escapeText(text: string): string {
  return text.replace(NEEDS_ESCAPE, (char) => ENTITIES[char] ?? `&#x${char.charCodeAt(0).toString(16)};`);
}

/** Replaces what XML 1.0 cannot carry. For text that is only echoed, where a strict parser must not lose the answer. */
export function wellFormed(text: string): string {
  return text.replace(NOT_IN_XML, "\ufffd");
}

function element(name: string, value: XmlValue | XmlValue[]): string {
  if (value === undefined) return "";
  if (name === IN_ORDER) return (value as XmlContent[]).map(elements).join("");
  if (Array.isArray(value)) return value.map((entry) => element(name, entry)).join("");
  return `<${name}>${typeof value === "object" ? elements(value) : escapeText(String(value))}</${name}>`;
}

function elements(content: XmlContent): string {
  let xml = "";
  for (const name in content) xml += element(name, content[name]);
  return xml;
}

export function xmlDocument(root: string, content: XmlContent | string, { namespace = true } = {}): Buffer {
  const inner = typeof content === "string" ? escapeText(content) : elements(content);
  const attributes = namespace ? ` xmlns="${S3_NAMESPACE}"` : "";
  return Buffer.from(`<?xml version="1.0" encoding="UTF-8"?>\n<${root}${attributes}>${inner}</${root}>`);
}

export function xmlResponse(root: string, content: XmlContent | string, headers: Headers = {}): HttpResponse {
  return { status: 200, headers: { ...headers, "content-type": "application/xml" }, body: xmlDocument(root, content) };
}
