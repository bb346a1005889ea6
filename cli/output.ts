/**
 * What commands print.
 *
 * @module
 */
import { reasonOf, UdsaError } from "../core/errors.ts";
import { hexDigits } from "../core/hex.ts";

const RETRY_MS = 5;

/** Standard output, or a file. */
export interface Output {
  writeSync(bytes: Uint8Array): number;
}

/** Spells out control characters other than line feeds, so that a user's text cannot steer the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\n\P{Cc}]/gu, (char) => `\\x${hexDigits(char.charCodeAt(0), 8)}`);
}

/** Unlike `console.log`, this throws `BrokenPipe` once the reader has left, which ends the command quietly. */
export function writeAll(bytes: Uint8Array, output: Output = Deno.stdout, name = "the output"): void {
  for (let written = 0; written < bytes.length;) {
    try {
      written += output.writeSync(bytes.subarray(written));
    } catch (error) {
      if (error instanceof Deno.errors.BrokenPipe) throw error;
      // Whoever shares the pipe may have made it non-blocking.
      if (!(error instanceof Deno.errors.WouldBlock)) throw new UdsaError(`Cannot write ${name}: ${reasonOf(error)}`);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    }
  }
}

function writeLine(line: string, output?: Output): void {
  writeAll(new TextEncoder().encode(`${line}\n`), output);
}

function writeIfPossible(text: string, output: Output): void {
  try {
    writeLine(printable(text), output);
  } catch {
    // There is nowhere left to say so.
  }
}

/** Prints text as it is. */
export function print(text: string): void {
  writeLine(printable(text));
}

/** Prints a value as one line of JSON. */
export function printJson(value: unknown): void {
  writeLine(JSON.stringify(value));
}

/** Prints to standard error. It never fails: a full log must not stop a switch. */
export function printError(text: string): void {
  writeIfPossible(text, Deno.stderr);
}

/** Prints "ready". The daemon or the sim goes on even if nobody reads it. */
export function printReady(): void {
  writeIfPossible("ready", Deno.stdout);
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
