import { validName } from "../annotations/rules.js";
import { fieldOf, isTrait, METADATA, PATH, QUOTED, quote, TAGS } from "./subjects.js";

export const MAX_FIELDS = 10;
const MAX_PATH_BYTES = 256;

const IS_PATH = new RegExp(`^${PATH}$`, "u");
const COMMA_OUTSIDE_QUOTES = new RegExp(`(${QUOTED})|,`, "g");

/** What can be found fast: an annotation name with paths in its JSON, or `s3.tags` or `s3.metadata` with keys. */
export interface IndexDeclaration {
  readonly name: string;
  /** At most 10. By default none, which still finds the objects that have the annotation. */
  readonly fields?: readonly string[];
}

/** Reads `name` or `name:field,field`. */
export function parseDeclaration(text: string): IndexDeclaration {
  const [name = "", ...rest] = text.split(":");
  const fields = rest.join(":").replace(COMMA_OUTSIDE_QUOTES, (_, quoted?: string) => quoted ?? "\0");
  return { name, fields: fields === "" ? [] : fields.split("\0").map((field) => field.trim()) };
}

/** The sorted fields of each name, as indexes spell them. Throws if a declaration is not valid. */
export function fieldsByName(declarations: readonly IndexDeclaration[]): Map<string, string[]> {
  const declared = new Map<string, string[]>();
  for (const { name, fields = [] } of declarations) {
    try {
      if (!isTrait(name)) validName(name);
      const all = [...new Set([...(declared.get(name) ?? []), ...fields.map((field) => spelling(name, field))])];
      if (all.length > MAX_FIELDS) throw new Error(`It has more than ${MAX_FIELDS} fields.`);
      declared.set(name, all.sort());
    } catch (error) {
      const reserved = /^s3/i.test(name) && !isTrait(name) ? ` Of those, ${TAGS} and ${METADATA} can be indexed.` : "";
      const cause = name === "" ? "It needs an annotation name." : (error as Error).message + reserved;
      throw new Error(`The index ${JSON.stringify(name)} is not valid. ${cause}`);
    }
  }
  return declared;
}

/** The same, for what is to be added. An index of traits with no key would hold nothing. */
export function indexesToAdd(declarations: readonly IndexDeclaration[]): Map<string, string[]> {
  const declared = fieldsByName(declarations);
  const [empty] = [...declared].find(([name, fields]) => isTrait(name) && fields.length === 0) ?? [];
  if (empty) throw new Error(`The index "${empty}" is not valid. It needs a key, as in ${empty}:stage.`);
  return declared;
}

function spelling(name: string, field: string): string {
  // The key of a tag can only mean itself, so it needs no quotes here.
  const path = isTrait(name) && field !== "" && !IS_PATH.test(field) ? quote(field) : field;
  if (IS_PATH.test(path) && Buffer.byteLength(path) <= MAX_PATH_BYTES && !/\p{Cc}/u.test(path)) {
    return fieldOf(name, path).field;
  }
  throw new Error(`${JSON.stringify(field)} is not a dotted path such as model.score.`);
}
