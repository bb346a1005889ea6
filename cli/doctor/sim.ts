/**
 * Whether a board can run on the models of a `udsa sim`.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { cpuPorts } from "../../core/types/routing.ts";
import type { Board } from "../../core/types/topology.ts";
import { interfaceIndex } from "../../ffi/net/interface.ts";
import { simLayout } from "../../sim/board/layout.ts";
import { connectSim } from "../../sim/server/client.ts";
import { runtimeDir } from "../runtime_dir.ts";
import { examineNames } from "./board.ts";
import { attempt, type Finding } from "./finding.ts";

function listChips(chips: readonly { readonly chip: string; readonly tree: number; readonly index: number }[]): string {
  return chips.map(({ chip, tree, index }) => `${chip} as switch ${tree}.${index}`).join(", ");
}

function probeSim(board: Board): string {
  using sim = connectSim(runtimeDir(), board);
  const running = listChips(sim.dump().chips);
  if (running !== listChips(sim.layout.chips)) throw new UdsaError(`it runs another board, with the ${running}`);
  return `runs in ${runtimeDir()}`;
}

function probeConduit(name: string): string {
  if (interfaceIndex(name) === undefined) throw new UdsaError("there is no such interface");
  return "is there";
}

/** As `examineBoard`, with the models in place of the buses. */
export function examineSimulated(board: Board, running: boolean): Finding[] {
  const models = attempt("models", () => `there is the ${listChips(simLayout(board).chips)}`);
  if (models.state !== "ok") return [models];
  const sim = attempt("sim", () => probeSim(board), { remedy: 'start "udsa sim --background" with this board' });
  if (sim.state !== "ok") return [models, sim];
  const remedy = "start the sim with this board, in this network namespace";
  const conduits = board.trees.flatMap(cpuPorts)
    .map(({ conduit }) => attempt(`conduit ${conduit}`, () => probeConduit(conduit), { remedy }));
  return [models, sim, ...conduits, ...running ? [] : [examineNames(board)]];
}
