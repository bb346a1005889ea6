/**
 * What is done to the PHYs and cages under either driver, and what of the models' state is then compared.
 *
 * @module
 */

import type { Switch } from "../../../core/types/topology.ts";
import type { SimHandle } from "../../../sim/board/handle.ts";
import type { Cable } from "../../../sim/phy/negotiation.ts";
import type { State } from "../comparison/session.ts";
import type { PhyPort } from "./boards.ts";

/** What a step does to one port. */
export interface Change {
  readonly cable?: Cable;
  readonly module?: string;
  /** The speed at which it then passes traffic. */
  readonly speed: number;
}

/** One step. Each change is made with the port's cable unplugged, once the driver has seen that. */
export interface PhyStep {
  readonly name: string;
  readonly up: boolean;
  /** Undefined leaves a port as it is. */
  change?(port: PhyPort): Change | undefined;
}

function step(name: string, cable: Cable, speed: number, module: number): PhyStep {
  return {
    name,
    up: true,
    change({ kind, modules, speed: top }): Change | undefined {
      if (modules?.[module]) return { module: modules[module][0], speed: modules[module][1] };
      if (kind === "single" || (kind === "plain" && cable.carries)) return undefined;
      return { cable, speed: Math.min(speed, top) };
    },
  };
}

/** In order. */
export const PHY_STEPS: readonly PhyStep[] = [
  { name: "ports down", up: false },
  { name: "ports up", up: true },
  step("gigabit partners", { speed: 1000 }, 1000, 0),
  step("100 Mbit/s partners", { speed: 100 }, 100, 1),
  step("two pairs", { carries: 100 }, 100, 2),
  step("2.5 Gbit/s partners", { speed: 2500 }, 2500, 3),
  { name: "down again", up: false },
];

/** Gives a port its new cable or module. */
export function applyChange(sim: SimHandle, label: string, { cable, module }: Change): void {
  if (cable) sim.cable(label, cable);
  if (module) sim.module(label, module);
}

/** A chip's PHYs, SerDes and cages with their vendors' registers, and on Marvell's chips the MACs that are in use. */
export function linkState({ registers, vendorRegisters = {}, ...chip }: State[number], sw: Switch): State[number] {
  const blocks = Object.keys(registers).filter((block) => /^((board_)?phy|serdes|pcs|cage)\d+$/.test(block))
    .map((block) => [block, { ...registers[block], ...vendorRegisters[block] }]);
  const macs = (sw.chip.startsWith("88e") ? sw.ports : []).map(({ index }) => {
    const { status, mac_control } = registers[`port${index}`];
    return [`port${index}`, { status, mac_control }];
  });
  // The comparison's way of reading Marvell's dumps looks at these.
  const expected = { global1: { atu_control: 0 } };
  const tables = { atu: [], vtu: [] };
  return { ...chip, tree: 0, registers: { ...expected, ...Object.fromEntries([...blocks, ...macs]) }, tables };
}
