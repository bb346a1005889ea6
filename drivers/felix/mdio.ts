/**
 * The MDIO buses that the chips master: Microchip's own controller, and NXP's in front of the VSC9959's PCSs.
 *
 * @module
 */
import type { MdioBus } from "../../core/driver/bus.ts";
import { UdsaError } from "../../core/errors.ts";
import { NO_ANSWER } from "../phy/mii.ts";
import { type BlockIo, defineRegisters, RegisterBlock } from "../register.ts";
import { shifted } from "./bus.ts";
import type { Chip } from "./chip.ts";
import { Target } from "./registers.ts";

/** An MDIO controller of the switch core. */
export const MIIM = defineRegisters({
  status: { offset: 0x0, fields: { busy: 3, pending: 2 } },
  command: { offset: 0x8, fields: { valid: 31, phy: [29, 25], register: [24, 20], data: [19, 4], read: 2, write: 1 } },
  data: { offset: 0xc, fields: { error: [17, 16], value: [15, 0] } },
});
const VSC7512_BUSES = new Map([["internal", Target.gcb + 0x9c], ["external", Target.gcb + 0xc0]]);
const VSC9953_PCS_BUS = Target.gcb + 0xac;
/** Where any chip has one. */
export const MIIM_BASES: readonly number[] = [...VSC7512_BUSES.values(), VSC9953_PCS_BUS];
/** Clause 22's way to clause 45 registers. */
const Indirect = { control: 13, data: 14, dataFunction: 0x4000 } as const;

/** `trustErrors` is false where the controller flags reads that were fine. */
function miimBus(chip: Chip, name: string, base: number, trustErrors: boolean): MdioBus {
  const block = new RegisterBlock(`${name} MDIO`, MIIM, shifted(chip.bus, base));
  const run = (command: Parameters<typeof MIIM.command.encode>[0]): void => {
    block.wait(MIIM.status, { pending: false });
    block.write(MIIM.command, { valid: true, ...command });
    block.wait(MIIM.status, { busy: false });
  };
  const point = (phy: number, device: number, register: number): void => {
    bus.write(phy, Indirect.control, device);
    bus.write(phy, Indirect.data, register);
    bus.write(phy, Indirect.control, Indirect.dataFunction | device);
  };
  const bus: MdioBus = {
    name: `the ${name} MDIO bus of ${chip.bus.owner}`,
    read(phy, register): number {
      run({ phy, register, read: true });
      const { error, value } = block.read(MIIM.data);
      return error && trustErrors ? NO_ANSWER : value;
    },
    write: (phy, register, data) => run({ phy, register, data, write: true }),
    read45(phy, device, register): number {
      point(phy, device, register);
      return bus.read(phy, Indirect.data);
    },
    write45(phy, device, register, value): void {
      point(phy, device, register);
      bus.write(phy, Indirect.data, value);
    },
  };
  return bus;
}

const ENETC = defineRegisters({
  config: { offset: 0x0, fields: { negativeEdge: 23, divider: [15, 8], clause45: 6, hold: [4, 2], error: 1, busy: 0 } },
  control: { offset: 0x4, fields: { read: 15, phy: [9, 5], target: [4, 0] } },
  data: { offset: 0x8, fields: { value: [15, 0] } },
  address: { offset: 0xc, fields: { value: [15, 0] } },
});
const ENETC_BAR = 0;
const ENETC_BASE = 0x8030;
const ENETC_TIMING = { negativeEdge: true, divider: 129, hold: 2 };

function enetcBus({ bus, context }: Chip): MdioBus {
  if (context.bus.kind !== "mmio") throw new TypeError("The VSC9959 is memory-mapped");
  const memory = context.bus.window(ENETC_BAR);
  const io: BlockIo = { ...bus, read: memory.read32.bind(memory), write: memory.write32.bind(memory) };
  const block = new RegisterBlock("PCS MDIO", ENETC, shifted(io, ENETC_BASE));
  /** `target` is a clause 22 register, or with `register` a clause 45 device. */
  const select = (phy: number, target: number, register?: number): void => {
    block.write(ENETC.config, { ...ENETC_TIMING, clause45: register !== undefined });
    block.wait(ENETC.config, { busy: false });
    block.write(ENETC.control, { phy, target });
    if (register === undefined) return;
    block.write(ENETC.address, { value: register });
    block.wait(ENETC.config, { busy: false });
  };
  const read = (phy: number, target: number, register?: number): number => {
    select(phy, target, register);
    block.write(ENETC.control, { phy, target, read: true });
    return block.wait(ENETC.config, { busy: false }).error ? NO_ANSWER : block.read(ENETC.data).value;
  };
  const write = (value: number, phy: number, target: number, register?: number): void => {
    select(phy, target, register);
    block.write(ENETC.data, { value });
    block.wait(ENETC.config, { busy: false });
  };
  return {
    name: `the PCS bus of ${bus.owner}`,
    read,
    read45: read,
    write: (phy, register, value) => write(value, phy, register),
    write45: (phy, device, register, value) => write(value, phy, device, register),
  };
}

/** The bus of the PCSs, on a chip that has NXP's. */
export function pcsBus(chip: Chip): MdioBus {
  return chip.model.name === "vsc9959" ? enetcBus(chip) : miimBus(chip, "PCS", VSC9953_PCS_BUS, false);
}

/** A bus for PHYs, by the name that a board gives it. Only the VSC7512 has any. */
export function phyBus(chip: Chip, name: string): MdioBus {
  const base = chip.model.name === "vsc7512" ? VSC7512_BUSES.get(name) : undefined;
  if (base !== undefined) return miimBus(chip, name, base, true);
  throw new UdsaError(`Cannot reach a PHY of ${chip.bus.owner}: a ${chip.model.name} has no ${name} MDIO bus`);
}
