/**
 * What a part of the benchmark gives back, and how it is shown.
 *
 * @module
 */

/** A figure, and the bound that the project has set itself. */
export interface Target {
  readonly what: string;
  readonly measured: number;
  readonly bound: "at least" | "at most";
  readonly limit: number;
}

/** The results of one part. */
export interface Section {
  /** Markdown. It replaces what is between the part's markers in docs/using/performance.md. */
  readonly text: string;
  readonly targets: readonly Target[];
  /** Files for docs/, by name. */
  readonly files?: Readonly<Record<string, string>>;
}

/** The middle value. */
export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The least value that `share` of all do not exceed. */
export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];
}

/** A number to three significant digits. */
export function figure(value: number): string {
  return Math.abs(value) >= 100 || value === 0 ? value.toFixed(0) : value.toPrecision(3);
}

/** A Markdown table whose first row is its heading, and whose first column alone is aligned left. */
export function markdownTable(rows: readonly (readonly (string | number)[])[]): string {
  const cells = rows.map((row) => row.map((cell) => typeof cell === "number" ? figure(cell) : cell));
  const widths = cells[0].map((_, column) => Math.max(3, ...cells.map((row) => row[column].length)));
  const rule = widths.map((width, column) => "-".repeat(width - 1) + (column === 0 ? "-" : ":"));
  const pad = (cell: string, column: number) => column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column]);
  return [cells[0], rule, ...cells.slice(1)].map((row) => `| ${row.map(pad).join(" | ")} |`).join("\n");
}

/** Whether a target is met. */
export function isMet({ measured, bound, limit }: Target): boolean {
  return bound === "at least" ? measured >= limit : measured <= limit;
}

/** A section's text, and a table of its targets. */
export function render({ text, targets }: Section): string {
  if (targets.length === 0) return text;
  const rows = targets.map((target) => [
    target.what,
    `${target.bound} ${target.limit}`,
    target.measured,
    isMet(target) ? "met" : "missed",
  ]);
  return `${text}\n\n${markdownTable([["Target", "Bound", "Measured", "Result"], ...rows])}`;
}

/** Tells whoever waits what is going on. */
export function progress(message: string): void {
  console.error(`bench: ${message}`);
}
