/**
 * What Qualcomm's PHYs, formerly Atheros's, have in common.
 *
 * @module
 */
import { defineRegisters, RegisterBlock } from "../../register.ts";
import type { Steps } from "../../steps.ts";
import type { PhyDevice } from "../device.ts";
import type { CableSpeed } from "../link.ts";

const SPECIFIC = defineRegisters({
  control: { offset: 0x10, fields: { crossover: [6, 5] } },
  status: { offset: 0x11, fields: { speed: [15, 14], fullDuplex: 13, resolved: 11, wideSpeed: [9, 7] } },
});
const Debug = { address: 0x1d, data: 0x1e } as const;
const AUTO_CROSSOVER = 3;
const SPEEDS: Readonly<Record<number, number>> = { 0: 10, 1: 100, 2: 1000, 4: 2500 };

/** The debug registers, which lie behind an address and a data register. */
export function debugBlock({ mii: { io } }: PhyDevice): RegisterBlock {
  const select = (offset: number): number => {
    io.write(Debug.address, offset);
    return Debug.data;
  };
  return new RegisterBlock("debug", {}, {
    ...io,
    read: (offset: number): number => io.read(select(offset)),
    write: (offset: number, value: number): void => io.write(select(offset), value),
  });
}

/** Has the PHY cross its pairs as needed, which takes a reset. That also undoes some settings, so it comes first. */
export function* resetWithCrossover(phy: PhyDevice): Steps {
  phy.mii.modify(SPECIFIC.control, { crossover: AUTO_CROSSOVER });
  yield* phy.reset();
}

/** The speed in use. The field moved when it grew a bit for 2.5 Gbit/s. */
export function specificSpeed({ mii }: PhyDevice, field: "speed" | "wideSpeed"): CableSpeed | undefined {
  const status = mii.read(SPECIFIC.status);
  const speed = SPEEDS[status[field]];
  return status.resolved && speed ? { speed, fullDuplex: status.fullDuplex === 1 } : undefined;
}
