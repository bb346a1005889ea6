/**
 * Holds two recordings against the table of known differences.
 *
 * @module
 */

import type { Port, Switch } from "../../../core/types/topology.ts";
import type { ChipDump, Json } from "../../../sim/model.ts";
import { type Difference, differences, factsOf, formatDifference, type Reading } from "./facts.ts";
import { readingOf } from "./readings.ts";
import type { Recording } from "./record.ts";

/** A difference with all that surrounds it. */
export interface Finding extends Difference {
  readonly sw: Switch;
  /** Every fact of the chip at this step. */
  readonly facts: { readonly linux: ReadonlyMap<string, Json>; readonly udsa: ReadonlyMap<string, Json> };
}

/** One row of the table. It covers a difference only if all that it states holds. */
export interface KnownDifference {
  /** By the boards' names in the test. On each of these boards the row must cover something. */
  readonly boards: RegExp;
  readonly fact: RegExp;
  /** By the names of the steps or features. */
  readonly steps?: RegExp;
  /** The role of the port whose number is the first in the fact, not counting that of "l2_". */
  readonly role?: Port["role"] | "unused";
  /** The side that alone has the fact. */
  readonly only?: "linux" | "udsa";
  /** Bits of a register that may differ. Several rows may share out a register's bits. */
  readonly bits?: number;
  when?(finding: Finding): boolean;
  readonly reason: string;
}

/** What is wrong. Both lists are empty when the table is exact. */
export interface Verdict {
  /** Differences that no row covers. */
  readonly unexplained: string[];
  /** The reasons of rows that cover nothing. */
  readonly stale: string[];
}

const ALL_BITS = ~0;

function applies(row: KnownDifference, finding: Finding, step: string): boolean {
  const port = Number(/(?<!^l)\d+/.exec(finding.fact)?.[0]);
  const role = finding.sw.ports.find(({ index }) => index === port)?.role ?? "unused";
  const only = finding.linux === undefined ? "udsa" : finding.udsa === undefined ? "linux" : undefined;
  return row.fact.test(finding.fact) && (row.steps?.test(step) ?? true) && (row.role ?? role) === role &&
    (row.only ?? only) === only && (row.when?.(finding) ?? true);
}

/** The rows that together cover a finding, or none. */
function cover(rows: readonly KnownDifference[], finding: Finding, step: string, bits: number): KnownDifference[] {
  const candidates = rows.filter((row) => applies(row, finding, step));
  const whole = candidates.filter((row) => row.bits === undefined);
  const { linux, udsa } = finding;
  if (whole.length > 0 || typeof linux !== "number" || typeof udsa !== "number") return whole;
  const parts = candidates.filter((row) => (bits & row.bits!) !== 0);
  return parts.reduce((rest, row) => rest & ~row.bits!, bits) === 0 ? parts : [];
}

/** The bits in which two values differ: all of them, unless both are numbers. */
function differingBits({ linux, udsa }: Difference): number {
  return typeof linux === "number" && typeof udsa === "number" ? linux ^ udsa : ALL_BITS;
}

/** Tells which bits of a fact differ between two dumps of one driver. A row changes with any of its fields. */
function changesBetween(before: ChipDump, after: ChipDump, reading: Reading): (fact: string) => number {
  const changes = differences(before, after, reading);
  const related = (a: string, b: string): boolean => a === b || a.startsWith(`${b}.`) || b.startsWith(`${a}.`);
  return (fact) =>
    changes.filter((change) => related(change.fact, fact)).reduce((bits, change) => bits | differingBits(change), 0);
}

/** Compares two recordings of one board. */
export function compare(board: string, linux: Recording, udsa: Recording, table: readonly KnownDifference[]): Verdict {
  const rows = table.filter(({ boards }) => boards.test(board));
  const used = new Set<KnownDifference>();
  const stepsByLine = new Map<string, string[]>();
  for (const [position, { name: step }] of linux.snapshots.entries()) {
    const snapshots = [linux.snapshots[position], udsa.snapshots[position]];
    for (const [number, sw] of linux.switches.entries()) {
      const reading = readingOf(sw.chip);
      const [theirs, ours] = snapshots.map(({ state }) => state[number]);
      const changes = snapshots.map(({ since, state }) =>
        since ? changesBetween(since[number], state[number], reading) : (): number => ALL_BITS
      );
      const facts = { linux: factsOf(theirs, reading), udsa: factsOf(ours, reading) };
      for (const difference of differences(theirs, ours, reading)) {
        const bits = differingBits(difference) & (changes[0](difference.fact) | changes[1](difference.fact));
        if (bits === 0) continue;
        const covering = cover(rows, { ...difference, sw, facts }, step, bits);
        for (const row of covering) used.add(row);
        if (covering.length > 0) continue;
        const line = `chip ${number} ${formatDifference(difference)}`;
        stepsByLine.set(line, [...stepsByLine.get(line) ?? [], step]);
      }
    }
  }
  const when = (steps: string[]): string =>
    steps.length > 1 && steps.length === linux.snapshots.length ? "always" : steps.join("; ");
  return {
    unexplained: Array.from(stepsByLine, ([line, steps]) => `${line} (${when(steps)})`).sort(),
    stale: rows.filter((row) => !used.has(row)).map(({ fact, reason }) => `${fact}: ${reason}`),
  };
}
