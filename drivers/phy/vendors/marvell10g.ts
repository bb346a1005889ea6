/**
 * Marvell's 88X3310 and 88X3340, with a copper cable. They boot their firmware from a flash of their own.
 *
 * @module
 */
import type { LinkMode } from "../../../core/driver/link_settings.ts";
import { defineRegisters } from "../../register.ts";
import type { Steps } from "../../steps.ts";
import { Mmd, type PhyDevice, PhyError } from "../device.ts";
import { type CableSpeed, modesWith } from "../link.ts";
import type { PhyDriver } from "../phy_driver.ts";

const PMA = defineRegisters({
  multiGigabit: { offset: 21, fields: { t5000: 1, t2500: 0 } },
  versionHigh: { offset: 0xc011, fields: { value: [15, 0] } },
  versionLow: { offset: 0xc012, fields: { value: [15, 0] } },
  boot: { offset: 0xc050, fields: { failed: 0 } },
});
const PCS = defineRegisters({
  copper: { offset: 0x8000, fields: { energyDetect: [9, 8], crossover: [6, 5] } },
  downshift: { offset: 0x8003, fields: { enable: 9, t10000: [8, 6], t1000: [5, 3], t100: [2, 0] } },
  downshift2: { offset: 0x8004, fields: { t2500: [15, 12], t5000: [11, 8] } },
  status: { offset: 0x8008, fields: { speed: [15, 14], fullDuplex: 13, resolved: 11, fastSpeed: [3, 2] } },
});
const NEGOTIATION = defineRegisters({
  gigabit: { offset: 0x8000, fields: { full: 9, half: 8 } },
  gigabitPartner: { offset: 0x8001, fields: { full: 11 } },
});
const { port: PORT } = defineRegisters({
  port: { offset: 0xf001, fields: { reset: 15, powerDown: 11, hostType: [2, 0] } },
});

const SPEEDS = [10, 100, 1000];
const FAST_SPEEDS = [10000, 2500, 5000];
/** It sleeps without a cable, sending a pulse each second, and crosses its pairs as needed. */
const COPPER_SETTINGS = { energyDetect: 3, crossover: 3 };
const Firmware = { resetsAtPowerUp: 0x0003_0000, downshifts: 0x0003_0500 } as const;
/** The field for two tries at each speed. */
const TRIES = 1;
/** A read within this time of leaving power-down can keep the PHY there. */
const POWER_UP_MS = 0.1;
const RESET_TIMEOUT_MS = 600;

/** By `PORT.hostType`: the mode at 10 Gbit/s, and whether it is kept at slower speeds. */
const HOST_TYPES = [
  { mode: "rxaui", kept: false },
  { mode: "xaui", kept: true },
  { mode: "rxaui", kept: true },
  { mode: "xaui", kept: false },
  { mode: "10gbase-r", kept: false },
  { mode: "10gbase-r", kept: false },
  { mode: "10gbase-r", kept: true },
  { mode: "usxgmii", kept: true },
] as const;
const SLOWER_MODES: Readonly<Record<number, string>> = { 5000: "5gbase-r", 2500: "2500base-x" };
const FOLLOWING_TYPE = 4;

function firmware(phy: PhyDevice): number {
  const pma = phy.mmd(Mmd.pma);
  return pma.read(PMA.versionHigh).value * 2 ** 16 + pma.read(PMA.versionLow).value;
}

function modeOf(hostType: number, speed: number): string {
  const { mode, kept } = HOST_TYPES[hostType];
  return kept || speed === 10000 ? mode : SLOWER_MODES[speed] ?? "sgmii";
}

function* resetPort(phy: PhyDevice): Steps {
  const block = phy.mmd(Mmd.vendor2);
  block.modify(PORT, { reset: true });
  yield* phy.wait(RESET_TIMEOUT_MS, "does not end its reset", () => block.holds(PORT, { reset: false }));
}

function* setPower(phy: PhyDevice, on: boolean): Steps {
  if (!phy.mmd(Mmd.vendor2).modify(PORT, { powerDown: !on }) || !on) return;
  yield POWER_UP_MS;
  if (firmware(phy) >= Firmware.resetsAtPowerUp) yield* resetPort(phy);
}

/** The straps stand, unless they never give the board's mode. */
function* chooseHostType(phy: PhyDevice): Steps {
  const block = phy.mmd(Mmd.vendor2);
  const gives = (type: number): boolean =>
    [...SPEEDS, ...FAST_SPEEDS].some((at) => modeOf(type, at) === phy.board.mode);
  if (gives(block.read(PORT).hostType)) return;
  const hostType = [FOLLOWING_TYPE, ...HOST_TYPES.keys()].find(gives);
  if (block.modify(PORT, { hostType })) yield* resetPort(phy);
}

/** The 88X3310. */
export const ALASKA_X: Omit<PhyDriver, "name" | "id"> = {
  clause45: true,
  *setUp(phy): Steps {
    if (phy.mmd(Mmd.pma).read(PMA.boot).failed) throw new PhyError(`${phy.name} could not boot its firmware`);
    yield* setPower(phy, true);
    yield* chooseHostType(phy);
    const pcs = phy.mmd(Mmd.pcs);
    if (firmware(phy) >= Firmware.downshifts) {
      pcs.modify(PCS.downshift2, { t2500: TRIES, t5000: TRIES });
      pcs.modify(PCS.downshift, { enable: true, t10000: TRIES, t1000: TRIES, t100: TRIES });
    }
    if (pcs.modify(PCS.copper, COPPER_SETTINGS)) yield* phy.reset(pcs);
  },
  isSetUp: (phy) => phy.mmd(Mmd.pcs).holds(PCS.copper, COPPER_SETTINGS),
  power: { isOn: (phy) => phy.mmd(Mmd.vendor2).holds(PORT, { powerDown: false }), set: setPower },
  modes: {
    supported(phy, standard): LinkMode[] {
      // Some revisions deny that they have this register.
      const { t2500, t5000 } = phy.mmd(Mmd.pma).read(PMA.multiGigabit);
      return [...standard, ...modesWith({ "1000full": true, "2500full": t2500, "5000full": t5000 })];
    },
    offer: (phy, modes) =>
      phy.mmd(Mmd.negotiation).modify(NEGOTIATION.gigabit, { full: modes.includes("1000full"), half: false }),
    advertised: (phy) => modesWith({ "1000full": phy.mmd(Mmd.negotiation).read(NEGOTIATION.gigabit).full }),
    partner: (phy) => modesWith({ "1000full": phy.mmd(Mmd.negotiation).read(NEGOTIATION.gigabitPartner).full }),
  },
  speed(phy): CableSpeed | "unresolved" {
    const status = phy.mmd(Mmd.pcs).read(PCS.status);
    const speed = SPEEDS.at(status.speed) ?? FAST_SPEEDS.at(status.fastSpeed);
    return status.resolved && speed ? { speed, fullDuplex: status.fullDuplex === 1 } : "unresolved";
  },
  modeAt: (phy, speed) => modeOf(phy.mmd(Mmd.vendor2).read(PORT).hostType, speed),
};
