/**
 * The PHYs within NXP's SJA1110. Those for 100BASE-T1 are also sold alone, as the TJA1103.
 *
 * @module
 */
import { defineRegisters } from "../../register.ts";
import type { Steps } from "../../steps.ts";
import { Mmd, type PhyDevice, PhyError } from "../device.ts";
import type { PhyDriver, PhyHooks } from "../phy_driver.ts";

const DELAY = { enable: 15, phase: [4, 0] } as const;
const T1 = defineRegisters({
  device: { offset: 0x0040, fields: { globalConfig: 14, allConfig: 13 } },
  unlockFirst: { offset: 0x01f8, fields: { key: [15, 0] } },
  unlockSecond: { offset: 0x01f9, fields: { key: [15, 0] } },
  port: { offset: 0x8040, fields: { config: 14 } },
  phy: { offset: 0x8100, fields: { config: 14, start: 0 } },
  operation: { offset: 0x8108, fields: { autonomous: 0 } },
  infrastructure: { offset: 0xac00, fields: { config: 14 } },
  pins: { offset: 0xafc6, fields: { mode: [4, 0] } },
  rxDelay: { offset: 0xafcc, fields: DELAY },
  txDelay: { offset: 0xafcd, fields: DELAY },
});
const TX = defineRegisters({
  mode: { offset: 0x11, fields: { autoCrossover: 7 } },
  power: { offset: 0x18, fields: { off: 0 } },
});

const ENABLE_MS = 1;
const PIN_MODES: Readonly<Record<string, number>> = { "mii": 4, "rev-mii": 0x14, "rmii": 5, "rgmii": 7, "sgmii": 9 };
const DelayPs = { least: 1644, usual: 2000, most: 2260, perDegree: 22 } as const;
/** The delay is 73.8 degrees of the clock, and 0.9 more for each step. */
const Tenths = { first: 738, step: 9 } as const;

function setPins(phy: PhyDevice): void {
  const [block, { delays }] = [phy.mmd(Mmd.vendor1), phy];
  const mode = PIN_MODES[delays ? "rgmii" : phy.board.mode ?? ""];
  if (mode !== undefined) block.write(T1.pins, { mode });
  for (const way of delays ? ["rx", "tx"] as const : []) {
    const [ps = DelayPs.usual] = phy.property(`${way}-internal-delay-ps`) ?? [];
    if (delays![way] && (ps < DelayPs.least || ps > DelayPs.most)) {
      throw new PhyError(`${phy.name} delays by ${DelayPs.least} to ${DelayPs.most} ps, not ${ps}`);
    }
    const phase = Math.floor((Math.floor(ps / DelayPs.perDegree) * 10 - Tenths.first) / Tenths.step);
    block.modify(T1[`${way}Delay`], delays![way] ? { enable: true, phase } : { enable: false });
  }
}

/** Starts a 100BASE-T1 PHY that is strapped to wait for software. Its role, master or slave, stays as strapped. */
export const TJA1103: Omit<PhyDriver, "name" | "id"> = {
  clause45: true,
  *setUp(phy): Steps {
    const block = phy.mmd(Mmd.vendor1);
    block.write(T1.device, { globalConfig: true, allConfig: true });
    yield ENABLE_MS;
    for (const register of [T1.port, T1.phy, T1.infrastructure]) block.write(register, { config: true });
    // Revision B of the SJA1110 ignores writes to the standard registers until it has seen these.
    block.write(T1.unlockFirst, { key: 1 });
    block.write(T1.unlockSecond, { key: 2 });
    block.modify(T1.operation, { autonomous: true });
    setPins(phy);
    block.modify(T1.phy, { start: true });
  },
  isSetUp: (phy) => phy.mmd(Mmd.vendor1).holds(T1.phy, { config: true }),
};

/** Wakes the 100BASE-TX PHY from a sleep that is deeper than the standard's. */
export const SJA1110_BASE_TX: PhyHooks = {
  *setUp({ mii }): Steps {
    mii.modify(TX.power, { off: false });
    yield 0;
    mii.modify(TX.mode, { autoCrossover: true });
  },
  isSetUp: ({ mii }) => mii.holds(TX.power, { off: false }),
};
