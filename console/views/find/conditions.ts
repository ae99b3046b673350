// Writes parts of a `where`, for the links of a chart.
import { formatValue } from "../../parts/format.js";

/** A value as it is shown, and the condition that finds it. Only a scalar has one. */
export function conditionFor(field: string, value: unknown): { label: string; condition?: string } {
  if (value === null) return { label: "(no value)", condition: `${field} IS NULL` };
  const label = formatValue(value);
  if (typeof value === "object") return { label };
  const literal = typeof value === "string" ? `'${value.replaceAll("'", "''")}'` : label;
  return { label: label || "(empty)", condition: `${field} = ${literal}` };
}

export function narrowed(where: string | undefined, condition: string): string {
  if (!where || where === condition) return condition;
  // AND binds more tightly than OR. Parentheses that were not needed do no harm.
  return `${/\bor\b/i.test(where) ? `(${where})` : where} AND ${condition}`;
}
