/**
 * A real rig, as its owner describes it. See docs/contributing/behaviour-suite.md.
 *
 * @module
 */
import { dirname, resolve } from "node:path";
import { parse } from "smol-toml";
import * as v from "valibot";
import { readBoard } from "../../cli/board_argument.ts";
import { messageOf, UdsaError } from "../../core/errors.ts";
import { userPorts } from "../../core/types/routing.ts";
import type { Board } from "../../core/types/topology.ts";

const Word = v.pipe(v.string(), v.nonEmpty());

const RigTable = v.strictObject({
  board: Word,
  /** A command that gives a root shell on the board, reading its standard input. */
  shell: v.optional(v.pipe(v.array(Word), v.nonEmpty()), ["sh"]),
  /** How `udsa` is called there, and options for `udsa run`. */
  udsa: v.optional(v.pipe(v.array(Word), v.nonEmpty()), ["udsa"]),
  options: v.optional(v.array(Word), []),
  cables: v.record(Word, Word),
  foreign: v.optional(v.strictObject({ name: Word, cable: Word })),
});

/** A rig file's content. */
export type RigFile = Omit<v.InferOutput<typeof RigTable>, "board"> & { readonly board: Board };

/** Reads a rig file, and the board that it names relative to itself. */
export function readRigFile(path: string): RigFile {
  const refuse = (problem: string): never => {
    throw new UdsaError(`Cannot use the rig file ${path}: ${problem}`);
  };
  let document: unknown;
  try {
    document = parse(Deno.readTextFileSync(path));
  } catch (error) {
    refuse(messageOf(error));
  }
  const result = v.safeParse(RigTable, document);
  if (!result.success) return refuse(`${v.getDotPath(result.issues[0])}: ${result.issues[0].message}`);
  const rig = { ...result.output, board: readBoard(resolve(dirname(path), result.output.board)) };

  const labels = rig.board.trees.flatMap(userPorts).map(({ label }) => label);
  const stranger = Object.keys(rig.cables).find((label) => !labels.includes(label));
  if (stranger !== undefined) refuse(`cables: the board has no port ${stranger}, only ${labels.join(", ")}`);
  const ends = [...Object.values(rig.cables), ...rig.foreign ? [rig.foreign.cable] : []];
  if (Object.keys(rig.cables).length < 2) refuse("cables: at least two ports must be cabled");
  if (new Set(ends).size < ends.length) refuse("cables: one interface is named twice");
  return rig;
}
