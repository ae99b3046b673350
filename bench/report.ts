export type Target = { atLeast: number } | { atMost: number };

export function heading(title: string, ...columns: string[]) {
  console.log(`\n## ${title}\n`);
  row(...columns);
  row(...columns.map(() => "---"));
}

export function row(...cells: (string | number)[]) {
  console.log(`| ${cells.map((cell) => (typeof cell === "number" ? figure(cell) : cell)).join(" | ")} |`);
}

function figure(value: number) {
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

export function verdict(value: number, target: Target) {
  const [met, bound] =
    "atLeast" in target
      ? [value >= target.atLeast, `≥ ${target.atLeast}`]
      : [value <= target.atMost, `≤ ${target.atMost}`];
  return `${bound}: ${met ? "met" : "**missed**"}`;
}
