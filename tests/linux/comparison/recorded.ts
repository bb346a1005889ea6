/**
 * What Linux's drivers left in the models when they last ran, kept in `tests/vectors/linux` so that udsa can be held
 * against it with no guest. A file has the board and its power-on state on the first line, and then a line for each step
 * with what changed.
 *
 * @module
 */

import { isDeepStrictEqual } from "node:util";
import type { Json } from "../../../sim/model.ts";
import type { Recording } from "./record.ts";
import type { State } from "./session.ts";

type Tree = Record<string, Json>;

function fileOf(board: string): URL {
  return new URL(`../../vectors/linux/${board.replaceAll(" ", "-")}.jsonl`, import.meta.url);
}

function isBranch(value: Json | undefined): boolean {
  return typeof value === "object" && value !== null;
}

/** An object that names the members which change, with null for one that goes; anything else replaces the old value. */
function changesOf(before: Json | undefined, after: Json): Json {
  if (!isBranch(before) || !isBranch(after)) return after;
  if (Array.isArray(after) && (after.length !== (before as Json[]).length || !after.some(isBranch))) return after;
  const [old, now] = [before as Tree, after as Tree];
  const changed = Object.keys({ ...old, ...now }).filter((key) => !isDeepStrictEqual(old[key], now[key]));
  return Object.fromEntries(changed.map((key) => [key, key in now ? changesOf(old[key], now[key]) : null]));
}

function changed(before: Json | undefined, changes: Json): Json {
  if (!isBranch(before) || !isBranch(changes) || Array.isArray(changes)) return changes;
  const after = (Array.isArray(before) ? [...before] : { ...before as Tree }) as Tree;
  for (const [key, change] of Object.entries(changes as Tree)) {
    if (change === null) delete after[key];
    else after[key] = changed(after[key], change);
  }
  return after;
}

/** Keeps a recording of Linux's driver. */
export function keepRecording(board: string, { switches, snapshots }: Recording, powerOn: State): void {
  const states = [powerOn, ...snapshots.map(({ state }) => state)] as unknown as Json[];
  const steps = snapshots.map(({ name }, step) => ({ name, changes: changesOf(states[step], states[step + 1]) }));
  Deno.writeTextFileSync(
    fileOf(board),
    [{ switches, powerOn }, ...steps].map((line) => `${JSON.stringify(line)}\n`).join(""),
  );
}

/** The kept recording. Each step is `since` power-on, so that it outlasts a correction of a value that no driver touches. */
export function keptRecording(board: string): Recording {
  const [{ switches, powerOn }, ...steps] = Deno.readTextFileSync(fileOf(board)).trim().split("\n").map((line) =>
    JSON.parse(line)
  );
  let state = powerOn;
  return {
    switches,
    snapshots: steps.map(({ name, changes }) => ({ name, since: powerOn, state: state = changed(state, changes) })),
  };
}
