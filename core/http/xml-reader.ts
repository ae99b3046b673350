import { parseXml, XmlDocumentType, XmlElement } from "@rgrove/parse-xml";
import { encodingOf, isUtf16 } from "../common/encoding.js";
import { S3Error } from "./errors.js";
import type { XmlContent } from "./xml-writer.js";

const MAX_DEPTH = 8;
/** Each tag or attribute costs far more memory than its bytes. A list of 10,000 parts with checksums has 80,000. */
const MAX_MARKUP = 100_000;

/** An element without its prefix, attributes and comments. Text is exact: never trimmed, never given a type. */
export class XmlNode {
  constructor(
    readonly name: string,
    readonly text: string,
    readonly children: XmlNode[],
  ) {}

  all(name: string): XmlNode[] {
    return this.children.filter((child) => child.name === name);
  }

  optional(name: string): XmlNode | undefined {
    const [first, second] = this.all(name);
    if (second) throw malformedXml(`<${this.name}> has more than one <${name}>.`);
    return first;
  }

  required(name: string): XmlNode {
    const child = this.optional(name);
    if (!child) throw malformedXml(`<${this.name}> has no <${name}>.`);
    return child;
  }

  /** Refuses any other child, since a misspelt element would otherwise be dropped in silence. */
  only(...names: string[]): this {
    const stray = this.children.find((child) => !names.includes(child.name));
    if (stray) throw malformedXml(`<${stray.name}> does not belong in <${this.name}>.`);
    if (names.length > 0 && this.text.trim() !== "") throw malformedXml(`Text does not belong in <${this.name}>.`);
    return this;
  }

  oneOf<const Choice extends string>(choices: readonly Choice[]): Choice {
    const choice = choices.find((known) => known === this.text.trim());
    if (choice === undefined) throw malformedXml(`<${this.name}> must be ${choices.join(" or ")}.`);
    return choice;
  }

  /** Without the elements that hold nothing, which some clients write for a member that is not set. */
  pruned(): XmlNode {
    const children = this.children.map((child) => child.pruned());
    const kept = children.filter((child) => child.text !== "" || child.children.length > 0);
    return new XmlNode(this.name, children.length > 0 ? this.text.trim() : this.text, kept);
  }

  /** The children in the writer's form. */
  content(): XmlContent {
    const content: Record<string, (XmlContent | string)[]> = Object.create(null);
    for (const child of this.children) {
      const siblings = content[child.name] ?? [];
      siblings.push(child.children.length > 0 ? child.content() : child.text);
      content[child.name] = siblings;
    }
    return content;
  }
}

export function malformedXml(message: string): S3Error {
  return new S3Error("MalformedXML", { message });
}

/** Parses a document whose size the caller has bounded. Without `rootName`, any root will do. */
export function readXml(bytes: Buffer, rootName?: string): XmlNode {
  const root = toNode(parseRoot(decode(bytes)), 1);
  if (rootName && root.name !== rootName) throw malformedXml(`The root must be <${rootName}>, not <${root.name}>.`);
  return root;
}

function xmlEncoding(bytes: Buffer): string {
  const { encoding, isMarked } = encodingOf(bytes);
  if (isMarked && isUtf16(encoding)) return encoding.toLowerCase();
  const start = bytes.toString("latin1", 0, 100);
  if (start.startsWith("<\0")) return "utf-16le";
  if (start.startsWith("\0<")) return "utf-16be";
  const declared = /^<\?xml[^>]*encoding\s*=\s*["']([\w-]+)/.exec(start)?.[1];
  // A declaration that reads as ASCII is not UTF-16, whatever it claims: .NET's string writers claim so.
  return declared === undefined || /^utf-16/i.test(declared) ? "utf-8" : declared;
}

function decode(bytes: Buffer): string {
  const encoding = xmlEncoding(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const [readable = ""] = bytes.toString().split("\ufffd", 1);
    const where = /^utf-?8$/i.test(encoding) ? ` on line ${readable.split("\n").length}` : "";
    throw malformedXml(`The XML cannot be read as ${encoding}${where}. Save it as UTF-8, or declare its encoding.`);
  }
}

function parseRoot(xml: string): XmlElement {
  const markup = /<|=\s*["']/g;
  for (let count = 0; markup.test(xml); count++) {
    if (count === MAX_MARKUP) throw malformedXml(`The XML has more than ${MAX_MARKUP} tags and attributes.`);
  }
  let document: ReturnType<typeof parseXml>;
  try {
    document = parseXml(xml.trimStart(), { preserveDocumentType: true });
  } catch (error) {
    if (error instanceof RangeError) throw tooDeep();
    const [cause = ""] = String((error as Error).message).split("\n");
    throw malformedXml(`The XML is not well formed: ${cause.slice(0, 200)}`);
  }
  if (document.children.some((node) => node instanceof XmlDocumentType)) throw malformedXml("A DTD is not allowed.");
  if (!document.root) throw malformedXml("The XML has no root element.");
  return document.root;
}

function toNode(element: XmlElement, depth: number): XmlNode {
  if (depth > MAX_DEPTH) throw tooDeep();
  const children: XmlNode[] = [];
  let text = "";
  for (const child of element.children) {
    if (child instanceof XmlElement) children.push(toNode(child, depth + 1));
    else if ("text" in child) text += child.text;
  }
  return new XmlNode(element.name.slice(element.name.indexOf(":") + 1), text, children);
}

function tooDeep(): S3Error {
  return malformedXml(`The XML is nested more than ${MAX_DEPTH} deep.`);
}
