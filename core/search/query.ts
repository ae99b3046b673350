import { validName } from "../annotations/rules.js";
import { invalidArgument } from "../http/errors.js";
import { integerParameter, type Query as Parameters } from "../http/target.js";
import { type Condition, has, subjectsOf } from "./conditions.js";
import type { Declared } from "./index-states.js";
import { parseSelect, type Selection } from "./select.js";
import { isAnnotation, isTrait, type Subject } from "./subjects.js";
import { parseWhere } from "./where.js";

const DEFAULT_RESULTS = 100;
const MAX_RESULTS = 1000;
/** Each may be a payload of 1 MiB to hold, for each of the objects that are examined at once. */
const MAX_ANNOTATION_NAMES = 16;

export interface Query {
  name: string | undefined;
  /** With `has(name)` in it. */
  condition: Condition;
  selection: Selection;
  /** Those of the condition, and the selected fields. */
  subjects: Subject[];
  /** It has neither a name nor a `where`, so every object matches. */
  isListing: boolean;
  needsAnnotations: boolean;
  asksOfTraits: boolean;
  keyPrefix: string;
  delimiter: string | undefined;
  mayScan: boolean;
  countsHidden: boolean;
  limit: number;
}

export function parseQuery(parameters: Parameters, declared: Declared): Query {
  const name = nameIn(parameters);
  const own = name === undefined ? undefined : { name, declared: declared.get(name) };
  const where = parameters.get("where");
  const parts = [...(where === undefined ? [] : [parseWhere(where, own)]), ...(name === undefined ? [] : [has(name)])];
  const condition: Condition = { kind: "and", parts };
  const selection = parseSelect(parameters.get("select"), flag(parameters, "payloads") ?? true);

  const subjects = [...subjectsOf(condition), ...selection.fields.values()];
  const named = subjects.map((subject) => subject.name);
  const annotationNames = new Set([...named, ...selection.names].filter(isAnnotation));
  if (annotationNames.size > MAX_ANNOTATION_NAMES) {
    throw invalidArgument("where", undefined, `A query names at most ${MAX_ANNOTATION_NAMES} annotations.`);
  }
  const countsHidden = flag(parameters, "count-hidden") ?? false;
  const delimiter = parameters.get("delimiter") || undefined;
  if (delimiter && parts.length > 0) {
    throw invalidArgument("delimiter", delimiter, "delimiter is for a listing, which has no name and no where.");
  }
  return {
    name,
    condition,
    selection,
    subjects,
    isListing: parts.length === 0,
    needsAnnotations: annotationNames.size > 0 || selection.everyAnnotation || countsHidden,
    asksOfTraits: named.some(isTrait),
    keyPrefix: parameters.get("prefix") ?? "",
    delimiter,
    mayScan: flag(parameters, "scan") ?? false,
    countsHidden,
    limit: integerParameter(parameters, "max-results", 1, MAX_RESULTS) ?? DEFAULT_RESULTS,
  };
}

function nameIn(parameters: Parameters): string | undefined {
  const name = parameters.get("name");
  try {
    return name === undefined ? undefined : validName(name);
  } catch (error) {
    throw invalidArgument("name", name, `name must be an annotation's, or be left out. ${(error as Error).message}`);
  }
}

function flag(parameters: Parameters, name: string): boolean | undefined {
  const value = parameters.get(name);
  if (value === undefined || /^(true|false)$/i.test(value)) return value === undefined ? undefined : /t/i.test(value);
  throw invalidArgument(name, value, `${name} must be true or false.`);
}
