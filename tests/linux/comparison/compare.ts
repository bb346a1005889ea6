/**
 * Holds two recordings against the table of known differences.
 *
 * @module
 */

import { isDeepStrictEqual } from "node:util";
import type { Port, Switch } from "../../../core/types/topology.ts";
import type { ChipDump, Json } from "../../../sim/model.ts";
import { type Difference, differences, factsOf, formatDifference, type Reading } from "./facts.ts";
import { readingOf } from "./readings.ts";
import type { Recording } from "./record.ts";

/** Every fact of a chip at one step. */
export type Facts = ReadonlyMap<string, Json>;

/** A difference with all that surrounds it. */
export interface Finding extends Difference {
  readonly sw: Switch;
  readonly step: string;
  /** The first number in the fact, not counting that of "l2_". */
  readonly port: number;
  /** The bits that are in question. */
  readonly bits: number;
  readonly facts: { readonly linux: Facts; readonly udsa: Facts };
  /** What Linux's driver leaves at another step. */
  linuxAt(step: string): Facts;
}

/** One row of the table. It covers a difference only if all that it states holds. */
export interface KnownDifference {
  /** By the boards' names in the test. On each of these boards the row must cover something. */
  readonly boards: RegExp;
  readonly fact: RegExp;
  /** By the names of the steps or features. */
  readonly steps?: RegExp;
  /** The role of the finding's port. */
  readonly role?: Port["role"] | "unused";
  /** The side that alone has the fact. */
  readonly only?: "linux" | "udsa";
  /** Bits of a register that may differ. Several rows may share out a register's bits. */
  readonly bits?: number;
  when?(finding: Finding): boolean;
  /** The one value, in those bits, that follows from the reason. Any other is as wrong as a difference with no row. */
  readonly udsa?: Json | ((finding: Finding) => Json | undefined);
  /** No value follows, as these bits hold a checksum or a note that the chip does not act on. */
  readonly arbitrary?: true;
  /** Linux draws its value anew in each run and may draw udsa's, so the row need not cover anything. */
  readonly drawn?: true;
  readonly reason: string;
}

/** What is wrong. All lists are empty when the table is exact. */
export interface Verdict {
  /** Differences that no row covers. */
  readonly unexplained: string[];
  /** Differences that a row foresees, but with another value. */
  readonly otherValues: string[];
  /** The reasons of rows that cover nothing. */
  readonly stale: string[];
}

const ALL_BITS = ~0;

function applies(row: KnownDifference, finding: Finding): boolean {
  const role = finding.sw.ports.find(({ index }) => index === finding.port)?.role ?? "unused";
  const only = finding.linux === undefined ? "udsa" : finding.udsa === undefined ? "linux" : undefined;
  return row.fact.test(finding.fact) && (row.steps?.test(finding.step) ?? true) && (row.role ?? role) === role &&
    (row.only ?? only) === only && (row.when?.(finding) ?? true);
}

function hasValue({ udsa, bits }: KnownDifference, finding: Finding): boolean {
  if (udsa === undefined) return true;
  const expected = typeof udsa === "function" ? udsa(finding) : udsa;
  if (bits === undefined) return isDeepStrictEqual(finding.udsa, expected);
  return ((Number(finding.udsa) ^ Number(expected)) & bits) === 0;
}

/** The rows that together foresee a finding, or none, and whether it has the value that they say. */
export function cover(
  table: readonly KnownDifference[],
  finding: Finding,
): { rows: KnownDifference[]; exact: boolean } {
  const { linux, udsa, bits } = finding;
  const candidates = table.filter((row) => applies(row, finding));
  const whole = candidates.filter((row) => row.bits === undefined);
  const exact = whole.filter((row) => hasValue(row, finding));
  if (exact.length > 0) return { rows: exact, exact: true };
  const rows = candidates.filter((row) => (bits & (row.bits ?? 0)) !== 0);
  const shared = typeof linux === "number" && typeof udsa === "number" &&
    rows.reduce((rest, row) => rest & ~row.bits!, bits) === 0;
  return shared ? { rows, exact: rows.every((row) => hasValue(row, finding)) } : { rows: whole, exact: false };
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

/** Every difference between two recordings of one board. */
export function* findings(linux: Recording, udsa: Recording): Generator<Finding> {
  for (const [position, { name: step }] of udsa.snapshots.entries()) {
    const snapshots = [linux.snapshots[position], udsa.snapshots[position]];
    for (const [number, sw] of linux.switches.entries()) {
      const reading = readingOf(sw.chip);
      const [theirs, ours] = snapshots.map(({ state }) => state[number]);
      const changes = snapshots.map(({ since, state }) =>
        since ? changesBetween(since[number], state[number], reading) : (): number => ALL_BITS
      );
      const facts = { linux: factsOf(theirs, reading), udsa: factsOf(ours, reading) };
      const linuxAt = (other: string): Facts =>
        factsOf(linux.snapshots.find(({ name }) => name === other)!.state[number], reading);
      for (const difference of differences(theirs, ours, reading)) {
        const bits = differingBits(difference) & (changes[0](difference.fact) | changes[1](difference.fact));
        const port = Number(/(?<!^l)\d+/.exec(difference.fact)?.[0]);
        if (bits !== 0) yield { ...difference, sw, step, port, bits, facts, linuxAt };
      }
    }
  }
}

/** Compares two recordings of one board. */
export function compare(board: string, linux: Recording, udsa: Recording, table: readonly KnownDifference[]): Verdict {
  const rows = table.filter(({ boards }) => boards.test(board));
  const judged = Array.from(findings(linux, udsa), (finding) => ({ finding, ...cover(rows, finding) }));
  const used = new Set(judged.flatMap(({ rows }) => rows));
  const when = (steps: string[]): string =>
    steps.length > 1 && steps.length === linux.snapshots.length ? "always" : steps.join("; ");
  const lines = (foreseen: boolean): string[] => {
    const wrong = judged.filter(({ rows, exact }) => !exact && rows.length > 0 === foreseen);
    const byLine = Map.groupBy(wrong, ({ finding }) => `chip ${finding.sw.index} ${formatDifference(finding)}`);
    return Array.from(byLine, ([line, same]) => `${line} (${when(same.map(({ finding }) => finding.step))})`).sort();
  };
  return {
    unexplained: lines(false),
    otherValues: lines(true),
    stale: rows.filter((row) => !row.drawn && !used.has(row)).map(({ fact, reason }) => `${fact}: ${reason}`),
  };
}

/** A verdict's complaints, a line each. */
export function problemsOf({ unexplained, otherValues, stale }: Verdict): string[] {
  return [
    ...unexplained,
    ...otherValues.map((line) => `not the value that its row gives: ${line}`),
    ...stale.map((row) => `stale: ${row}`),
  ];
}
