/**
 * What is done to a simulated board from outside while it runs: faults, and other cables and modules.
 *
 * @module
 */

import { UdsaError } from "../../core/errors.ts";
import type { Cable } from "../phy/negotiation.ts";
import { Status } from "../server/protocol.ts";
import { CageModel } from "../sfp/cage.ts";
import { type BoardBuses, Refusal } from "./buses.ts";
import { BusOutage, type Fault } from "./faults.ts";
import type { Jack, PlacedChip } from "./jack.ts";
import { PlacedPhy } from "./placed_phy.ts";
import { findModule, type Wiring } from "./wiring.ts";

const SPEEDS = [10, 100, 1000, 2500, 5000, 10000];

/** Checks a plug that came from outside, and carries it out. An error holds only the reason. */
export function plug(wiring: Wiring, value: unknown): void {
  const { label, cable, module } = Object(value) as Record<string, unknown>;
  const jack = wiring.jack(String(label));
  if (module !== undefined) return wiring.cage(String(label)).plug(findModule(String(module)));
  const { speed, carries } = Object(cable) as Cable;
  if ([speed, carries].some((given) => given !== undefined && !SPEEDS.includes(given))) {
    throw new UdsaError(`a speed is one of ${SPEEDS.join(", ")}`);
  }
  if (!jack.transceiver && !jack.phy) throw new UdsaError(`${label} has no PHY, so its speed is fixed`);
  jack.changeCable({ speed, carries });
}

function partsAt<Part>(
  chips: readonly PlacedChip[],
  port: number,
  what: string,
  of: (jack: Jack) => Part | undefined,
): Part[] {
  const parts = chips.flatMap(({ jacks }) => jacks.get(port) ?? []).flatMap((jack) => of(jack) ?? []);
  if (parts.length === 0) throw new Refusal(Status.noSuchTarget, `port ${port} has no ${what}`);
  return parts;
}

function boardPhy({ transceiver }: Jack): PlacedPhy | undefined {
  return transceiver instanceof PlacedPhy ? transceiver : undefined;
}

function cage({ transceiver }: Jack): CageModel | undefined {
  return transceiver instanceof CageModel ? transceiver : undefined;
}

/** Starts a fault, or ends them all. */
export function injectFault(wiring: Wiring, buses: BoardBuses, fault: Fault): void {
  const chips = "chip" in fault && fault.chip !== undefined ? [buses.chip(fault.chip)] : wiring.chips;
  const set = (faults: Partial<PlacedChip["faults"]>): void =>
    chips.forEach((chip) => Object.assign(chip.faults, faults));
  switch (fault.kind) {
    case "stuck-busy":
      return set({ stuckBusy: true });
    case "stuck-queue":
      return set({ stuckQueues: true });
    case "chip-id":
      return set({ chipId: fault.id });
    case "bad-upload":
      return set({ badUploads: fault.count ?? 1 });
    case "bus-error":
      return void (buses.outage = new BusOutage(fault));
    case "reset":
      return chips.filter(({ held }) => !held).forEach(({ model, context }) => {
        context.trace?.("reset pulsed");
        model.reset();
      });
    case "noise":
      return partsAt(chips, fault.port, "PHY that counts errors", (jack) => jack.phy)
        .forEach((phy) => phy.countErrors(fault.count ?? 1));
    case "absent-phy":
      return partsAt(chips, fault.port, "PHY on the board", boardPhy)
        .forEach((phy) => phy.vanish(fault.milliseconds ?? Infinity));
    case "tx-fault":
      return partsAt(chips, fault.port, "module", (jack) => cage(jack)?.module).forEach((module) =>
        module.faulty = true
      );
    case "clear":
      buses.outage = undefined;
      for (const jack of wiring.jacks) boardPhy(jack)?.vanish(0);
      return set({ stuckBusy: false, stuckQueues: false, badUploads: 0, chipId: undefined });
  }
}
