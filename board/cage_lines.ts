/**
 * The lines of an SFP cage, under the names of Linux's binding.
 *
 * @module
 */
import type { Cage, GpioAddress } from "../core/types/topology.ts";

/** Each property, and the member of `Cage` that holds it. */
export const CAGE_LINES = [
  ["mod-def0-gpios", "present"],
  ["los-gpios", "lossOfSignal"],
  ["tx-fault-gpios", "txFault"],
  ["tx-disable-gpios", "txDisable"],
  ["rate-select0-gpios", "rateSelect0"],
  ["rate-select1-gpios", "rateSelect1"],
] as const;

type Property = typeof CAGE_LINES[number][0];

/** The lines of a cage, from what a description has under each property. */
export function gatherLines(lineOf: (property: Property) => GpioAddress | undefined): Partial<Cage> {
  return Object.fromEntries(CAGE_LINES.map(([property, member]) => [member, lineOf(property)]));
}

/** The lines that a cage has, each with its property. */
export function linesOf(cage: Cage): (readonly [Property, GpioAddress])[] {
  return CAGE_LINES.flatMap(([property, member]) => cage[member] ? [[property, cage[member]] as const] : []);
}
