/**
 * What commands print.
 *
 * @module
 */
import { hexDigits } from "../core/hex.ts";

/** Spells out control characters other than line feeds, so that a user's text cannot steer the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\n\P{Cc}]/gu, (char) => `\\x${hexDigits(char.charCodeAt(0), 8)}`);
}

/** Prints text as it is. */
export function print(text: string): void {
  console.log("%s", printable(text));
}

/** Prints a value as one line of JSON. */
export function printJson(value: unknown): void {
  console.log("%s", JSON.stringify(value));
}

/** Lines up rows in columns. Numbers go to the right. */
export function table(rows: readonly (readonly (string | number)[])[], indent = ""): string {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach((cell, column) => widths[column] = Math.max(widths[column] ?? 0, String(cell).length));
  }
  const pad = (cell: string | number, column: number): string =>
    typeof cell === "number" ? String(cell).padStart(widths[column]) : cell.padEnd(widths[column]);
  return rows.map((row) => (indent + row.map(pad).join("  ")).trimEnd()).join("\n");
}
