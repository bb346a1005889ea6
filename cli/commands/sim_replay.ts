/**
 * `udsa sim replay`: holds the trace of a real board against the models.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { hex } from "../../core/hex.ts";
import type { Switch } from "../../core/types/topology.ts";
import { type OpenedReport, readReport } from "../../daemon/trial/read_report.ts";
import { type Difference, replay, type Verdict } from "../../sim/replay/replay.ts";
import type { Trace } from "../../sim/replay/trace.ts";
import { catalog } from "../catalog.ts";
import { type CommandSpec, JSON_OPTION } from "../command.ts";
import { print, printJson, table } from "../output.ts";

const LISTED_ACCESSES = 5;

/** The trace of a report, on the chips that answered. */
export function traceOf({ report, board }: OpenedReport): Trace {
  const answered = (sw: Switch): Switch => ({
    ...sw,
    chip: report.chips.find((chip) => chip.tree === sw.tree && chip.switch === sw.index)?.chip ?? sw.chip,
  });
  return {
    board: { trees: board.trees.map((tree) => ({ ...tree, switches: tree.switches.map(answered) })) },
    afterLinux: report.kernel.some(({ driver }) => driver !== undefined),
    actions: report.trace,
  };
}

function listing(differences: readonly Difference[]): string {
  const rows = differences.map(({ chip, register, bits, board, model, differing, unknown, mayBeLeftOver, actions }) => [
    chip === undefined ? "-" : String(chip),
    register,
    hex(board, bits),
    unknown ? "lacks it" : hex(model, bits),
    hex(differing, bits),
    mayBeLeftOver ? "yes" : "no",
    actions.slice(0, LISTED_ACCESSES).join(", ") +
    (actions.length > LISTED_ACCESSES ? ` and ${actions.length - LISTED_ACCESSES} more` : ""),
  ]);
  return table([["CHIP", "REGISTER", "BOARD", "MODEL", "BITS", "MAY BE LEFT OVER", "ACCESSES"], ...rows]);
}

function printVerdict({ reads, differences, leftOver, reports }: Verdict, all: boolean, traceCut: boolean): void {
  if (differences.length > 0) print(listing(differences));
  else print(`The models answered all ${reads} reads as the board did.`);
  if (leftOver.length > 0 && all) print(`Left over from Linux's driver:\n${listing(leftOver)}`);
  else if (leftOver.length > 0) {
    print(`${leftOver.length} values that Linux's driver left are set aside; --all lists them.`);
  }
  for (const { chip, kind, message } of reports) print(`chip ${chip}: ${kind}: ${message}`);
  if (traceCut) print("The report's trace stops early, at its size limit.");
}

/** The command. */
export const replayCommand: CommandSpec = {
  name: "replay",
  summary: "Run the trace in a report of `udsa try` against the models, and list the reads that differ",
  description: "Bits that follow cables, traffic and time are not compared. Needs no running sim. Exits with 1 if a " +
    "read differs.",
  arguments: [{ syntax: "<report>", help: "a file that `udsa try` wrote" }],
  options: [JSON_OPTION, { syntax: "--all", help: "also list the values that Linux's driver had left in the chips" }],
  examples: ["udsa sim replay udsa-report.json"],
  run(invocation): void {
    const [path] = invocation.args;
    const opened = readReport(path, catalog());
    if (opened.report.trace.length === 0) throw new UdsaError(`Cannot replay ${path}: its trace is empty`);
    const verdict = replay(traceOf(opened));
    if (invocation.flag("json")) printJson(verdict);
    else printVerdict(verdict, invocation.flag("all"), opened.report.traceCut);
    const count = verdict.differences.reduce((sum, { actions }) => sum + actions.length, 0);
    if (count > 0) {
      throw new UdsaError(`The models answered ${count} of ${verdict.reads} reads otherwise than the board`);
    }
  },
};
