/**
 * Draws mutants: each leaves out one write, or flips one bit of what it writes, whenever the driver gets there.
 *
 * @module
 */
import { createHash } from "node:crypto";
import type { Site } from "./sites.ts";

/** One fault in a driver. */
export interface Mutant {
  readonly site: Site;
  /** As "dropped" or "bit 2 of speed flipped". */
  readonly change: string;
  /** The call's arguments instead of these. Absent, the call is left out. */
  alter?(args: unknown[]): unknown[];
}

/** The parts of the value that a site has been seen to write, each with its width in bits. */
export type Parts = Record<string, number>;

/** The part's name where the value is one number. */
const WHOLE = "the value";

function isScalar(value: unknown): value is number | boolean {
  return typeof value === "number" || typeof value === "boolean";
}

function widthOf(value: number | boolean): number {
  return Math.max(1, Number(value).toString(2).length);
}

/** Adds what one call writes, its last argument, to `parts`. A register knows its fields' widths; other values show theirs. */
export function noteParts(parts: Parts, args: readonly unknown[]): void {
  const value = args.at(-1);
  const register = args[0] as { decode?(word: number): Record<string, number> } | undefined;
  const largest = register?.decode?.(0xffffffff);
  const named = isScalar(value) ? [[WHOLE, value] as const] : Object.entries(value ?? {});
  // A write that names no field clears them all.
  for (const [part, seen] of named.length === 0 ? Object.entries(largest ?? {}) : named) {
    if (isScalar(seen)) parts[part] = Math.max(parts[part] ?? 0, widthOf(largest?.[part] ?? seen));
  }
}

function flipped(value: unknown, part: string, bit: number): unknown {
  const flip = (old: number | boolean): number => Number(BigInt(old) ^ 1n << BigInt(bit));
  if (isScalar(value)) return flip(value);
  const old = value as Record<string, number | boolean | undefined>;
  if (old[part] === undefined && Object.keys(old).length > 0) return value;
  const copy = Array.isArray(value) || value instanceof Uint32Array ? value.slice() : { ...old };
  return Object.assign(copy, { [part]: flip(old[part] ?? 0) });
}

/** The same number for the same words, so that editing one part of a driver does not redraw the mutants of the rest. */
function lot(...words: (string | number)[]): number {
  return createHash("sha256").update(words.join("\n")).digest().readUInt32BE();
}

function mutantAt(site: Site, parts: Parts, seed: number, round: number): Mutant {
  const names = Object.keys(parts).sort();
  const drops = !site.resultUsed && (lot(seed, site.id, "kind") + round) % 2 === 0;
  if (drops || names.length === 0) return { site, change: "dropped" };
  const part = names.map((name) => ({ name, place: lot(seed, site.id, round, name) }))
    .reduce((best, each) => each.place < best.place ? each : best).name;
  const bit = lot(seed, site.id, round, "bit") % parts[part];
  return {
    site,
    change: `bit ${bit} of ${/^\d/.test(part) ? `word ${part}` : part} flipped`,
    alter: (args) => args.with(-1, flipped(args.at(-1), part, bit)),
  };
}

/** Draws from all sites alike, whether or not a test reaches them. No site comes twice until each has come once. */
export function draw(sites: readonly Site[], partsOf: (site: Site) => Parts, seed: number, count: number): Mutant[] {
  const mutants: Mutant[] = [];
  for (let round = 0; mutants.length < count && sites.length > 0; round++) {
    const shuffled = sites.toSorted((a, b) => lot(seed, a.id, round) - lot(seed, b.id, round));
    mutants.push(...shuffled.map((site) => mutantAt(site, partsOf(site), seed, round)));
  }
  return mutants.slice(0, count);
}
