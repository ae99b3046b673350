// The browser's own DOMParser is closed to the page by its Trusted Types policy.
import { parseXml, XmlElement } from "@rgrove/parse-xml";

export type Xml = XmlElement | null | undefined;

export const xmlOf = async (response: Response): Promise<Xml> => parseXml(await response.text()).root;

export function childrenOf(parent: Xml, ...names: string[]): XmlElement[] {
  const elements = (parent?.children ?? []).filter((child) => child instanceof XmlElement);
  return names.length === 0 ? elements : elements.filter(({ name }) => names.includes(name));
}

export const childOf = (parent: Xml, name: string): Xml => childrenOf(parent, name)[0];

export const textOf = (parent: Xml, name: string): string => childOf(parent, name)?.text ?? "";

/** A key or a prefix of a listing that was asked for with `encoding-type=url`, since XML cannot carry every key. */
export function keyOf(listing: Xml, parent: Xml, name: string): string {
  const text = textOf(parent, name);
  return textOf(listing, "EncodingType") === "url" ? decodeURIComponent(text.replaceAll("+", " ")) : text;
}

export const escapeXml = (text: string): string => text.replace(/[&<>\r]/g, (char) => `&#${char.charCodeAt(0)};`);
