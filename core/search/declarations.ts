import { validName } from "../annotations/rules.js";
import type { Fields, Scalar } from "../records/model.js";
import { FIELD_PATH } from "./where.js";

const MAX_FIELDS = 10;
const MAX_PATH_BYTES = 256;
/** Every entry of an annotation repeats all of its fields, so a long text would multiply the cost of a write. */
const MAX_TEXT_BYTES = 1024;

/** An annotation name that can be found, and the dotted paths in its JSON that can be compared. */
export interface IndexDeclaration {
  readonly name: string;
  /** At most 10. By default none, which still finds the objects that have the name. */
  readonly fields?: readonly string[];
}

/** Reads `name` or `name:field,field`. */
export function parseDeclaration(text: string): IndexDeclaration {
  const [name = "", ...rest] = text.split(":");
  const fields = rest.join(":");
  return { name, fields: fields === "" ? [] : fields.split(",").map((field) => field.trim()) };
}

/** The sorted fields of each name. Throws if a declaration is not valid. */
export function fieldsByName(declarations: readonly IndexDeclaration[]): Map<string, string[]> {
  const isPath = new RegExp(`^${FIELD_PATH}$`, "u");
  const declared = new Map<string, string[]>();
  for (const { name, fields = [] } of declarations) {
    const fault = (cause: string): Error => new Error(`The index ${JSON.stringify(name)} is not valid. ${cause}`);
    try {
      validName(name);
    } catch (error) {
      throw fault(name === "" ? "It needs an annotation name." : (error as Error).message);
    }
    const all = [...new Set([...(declared.get(name) ?? []), ...fields])].sort();
    const stray = all.find((field) => !isPath.test(field) || Buffer.byteLength(field) > MAX_PATH_BYTES);
    if (stray !== undefined) throw fault(`${JSON.stringify(stray)} is not a dotted path such as model.score.`);
    if (all.length > MAX_FIELDS) throw fault(`It has more than ${MAX_FIELDS} fields.`);
    declared.set(name, all);
  }
  return declared;
}

function isIndexable(value: unknown): value is Scalar {
  if (typeof value === "string") return Buffer.byteLength(value) <= MAX_TEXT_BYTES;
  return value === null || typeof value === "boolean" || Number.isFinite(value);
}

function member(value: unknown, name: string): unknown {
  if (Array.isArray(value)) return /^\d+$/.test(name) ? value[Number(name)] : undefined;
  const has = typeof value === "object" && value !== null && Object.hasOwn(value, name);
  return has ? (value as Record<string, unknown>)[name] : undefined;
}

export function extractFields(paths: readonly string[], payload: Buffer): Fields {
  if (paths.length === 0) return {};
  let document: unknown;
  try {
    // TextDecoder drops a byte-order mark, at which JSON.parse would stop.
    document = JSON.parse(new TextDecoder().decode(payload));
  } catch {
    return {};
  }
  return Object.fromEntries(
    paths.flatMap((path) => {
      const value = path.split(".").reduce(member, document);
      return isIndexable(value) ? [[path, value]] : [];
    }),
  );
}
