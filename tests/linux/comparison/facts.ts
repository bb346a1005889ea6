/**
 * A chip's dump as a flat list of facts, in which two drivers' states can be compared one by one.
 *
 * @module
 */

import { isDeepStrictEqual } from "node:util";
import type { ChipDump, Json } from "../../../sim/model.ts";

/** One row of a dumped table. */
export type Row = Readonly<Record<string, Json>>;

/** How to read one family's dumps. */
export interface Reading {
  readonly chips: RegExp;
  /** Facts that tell what happened, not what a driver chose: counters, clocks and the like. */
  readonly history: RegExp;
  /** By table: the fields that identify a row. By default `index`, or else the row's position. */
  readonly rowKeys: Readonly<Record<string, readonly string[]>>;
  /** Replaces numbers that a driver is free to choose by what they stand for. */
  canonical?(dump: ChipDump): ChipDump;
}

/** A fact on which the drivers disagree. A side that lacks it is undefined. */
export interface Difference {
  /** As `block.register`, `table[key].field`, or `table[key]` for a row that one side lacks. */
  readonly fact: string;
  readonly linux: Json | undefined;
  readonly udsa: Json | undefined;
}

/** A dump is compared many times over, and does not change once it has been. */
const FACTS = new WeakMap<ChipDump, ReadonlyMap<string, Json>>();

/** Every fact of a dump. A row of a table is one fact. */
export function factsOf(raw: ChipDump, reading: Reading): ReadonlyMap<string, Json> {
  if (!FACTS.has(raw)) FACTS.set(raw, listFacts(raw, reading));
  return FACTS.get(raw)!;
}

function listFacts(raw: ChipDump, reading: Reading): Map<string, Json> {
  const dump = reading.canonical?.(raw) ?? raw;
  const facts = new Map<string, Json>();
  for (const [block, registers] of Object.entries(dump.registers)) {
    for (const [name, value] of Object.entries(registers)) facts.set(`${block}.${name}`, value);
  }
  for (const [table, rows] of Object.entries(dump.tables)) {
    const keys = reading.rowKeys[table] ?? ["index"];
    for (const [position, row] of rows.entries()) {
      const fact = `${table}[${keys.map((key) => row[key] ?? position).join(" ")}]`;
      if (facts.has(fact) && !reading.history.test(fact)) throw new Error(`Two rows are both ${fact}`);
      facts.set(fact, row);
    }
  }
  return facts;
}

function isRow(value: Json | undefined): value is Row {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function differencesIn(fact: string, linux: Json | undefined, udsa: Json | undefined): Difference[] {
  if (isDeepStrictEqual(linux, udsa)) return [];
  if (!isRow(linux) || !isRow(udsa)) return [{ fact, linux, udsa }];
  return Object.keys({ ...linux, ...udsa }).flatMap((key) => differencesIn(`${fact}.${key}`, linux[key], udsa[key]));
}

/** Where two dumps of a chip differ. */
export function differences(linux: ChipDump, udsa: ChipDump, reading: Reading): Difference[] {
  const [theirs, ours] = [factsOf(linux, reading), factsOf(udsa, reading)];
  return [...new Set([...theirs.keys(), ...ours.keys()])]
    .flatMap((fact) => differencesIn(fact, theirs.get(fact), ours.get(fact)))
    .filter(({ fact }) => !reading.history.test(fact));
}

/** One line for a report. */
export function formatDifference({ fact, linux, udsa }: Difference): string {
  const format = (value: Json | undefined): string =>
    typeof value === "number" ? `0x${value.toString(16).padStart(4, "0")}` : JSON.stringify(value) ?? "none";
  return `${fact}: Linux ${format(linux)}, udsa ${format(udsa)}`;
}
