/**
 * Qualcomm's AR803x, with a copper cable.
 *
 * @module
 */
import { defineRegisters } from "../../register.ts";
import type { Steps } from "../../steps.ts";
import { Mmd, type PhyDevice, PhyError } from "../device.ts";
import type { PhyHooks } from "../phy_driver.ts";
import { debugBlock, resetWithCrossover, specificSpeed } from "./qualcomm.ts";

const MAIN = defineRegisters({
  advertisement: { offset: 4, fields: { extendedNextPage: 12 } },
  chip: { offset: 0x1f, fields: { copperPage: 15, mode: [3, 0] } },
});
const DEBUG = defineRegisters({
  analogue: { offset: 0x00, fields: { rxDelay: 15 } },
  system: { offset: 0x05, fields: { txDelay: 8 } },
  hibernation: { offset: 0x0b, fields: { enable: 15 } },
  pll: { offset: 0x1f, fields: { keepOn: 2 } },
});
const PCS = defineRegisters({
  wake: { offset: 0x8012, fields: { enable: 5 } },
  idleTimes: { offset: 0x805b, fields: { at1000: [15, 8], at100: [7, 0] } },
  smartEee: { offset: 0x805d, fields: { enable: 8 } },
});
const { clock: CLOCK } = defineRegisters({
  clock: { offset: 0x8016, fields: { strength: [8, 7], frequency: [4, 3], fromDsp: 2 } },
});

const CLOCK_HZ = [25_000_000, 50_000_000, 62_500_000, 125_000_000];
const WEAKEST_CLOCK = 2;
const LONGEST_IDLE_US = 255;
const FIBRE_MODES = [0x2, 0x3, 0x6, 0xe];

function number(phy: PhyDevice, name: string, allowed: (value: number) => boolean): number | undefined {
  const [value] = phy.property(name) ?? [];
  if (value === undefined || allowed(value)) return value;
  throw new PhyError(`${phy.name} cannot have ${name} = ${value}`);
}

/** The output that many boards clock their MAC from. Only the AR8031 has a choice of its source. */
function setClock(phy: PhyDevice, hasSource: boolean): void {
  const hz = number(phy, "qca,clk-out-frequency", (value) => CLOCK_HZ.includes(value));
  const strength = number(phy, "qca,clk-out-strength", (value) => value <= WEAKEST_CLOCK);
  if (hz === undefined && strength === undefined) return;
  const frequency = hz === undefined ? {} : { frequency: CLOCK_HZ.indexOf(hz), fromDsp: hasSource ? 0 : undefined };
  phy.mmd(Mmd.negotiation).modify(CLOCK, { ...frequency, strength: hasSource ? strength : undefined });
}

/** SmartEEE idles the cable without the MAC's help. */
function setSmartEee(phy: PhyDevice): void {
  const pcs = phy.mmd(Mmd.pcs);
  if (phy.property("qca,disable-smarteee")) return void pcs.modify(PCS.smartEee, { enable: false });
  const [at1000, at100] = ["1g", "100m"].map((speed) =>
    number(phy, `qca,smarteee-tw-us-${speed}`, (time) => time > 0 && time <= LONGEST_IDLE_US)
  );
  if (at1000 === undefined && at100 === undefined) return;
  pcs.modify(PCS.idleTimes, { at1000, at100 });
  pcs.modify(PCS.smartEee, { enable: true });
}

/** Undefined leaves them as they are, where the board names no mode. */
function delaysOf(phy: PhyDevice): PhyDevice["delays"] {
  return phy.delays ?? (phy.board.mode === undefined ? undefined : { rx: false, tx: false });
}

function* setUp(phy: PhyDevice, hasClockSource: boolean): Steps {
  yield* resetWithCrossover(phy);
  const [debug, delays] = [debugBlock(phy), delaysOf(phy)];
  debug.modify(DEBUG.analogue, { rxDelay: delays?.rx });
  debug.modify(DEBUG.system, { txDelay: delays?.tx });
  setSmartEee(phy);
  setClock(phy, hasClockSource);
  if (phy.property("qca,disable-hibernation-mode")) debug.modify(DEBUG.hibernation, { enable: false });
  // Some multi-gigabit switches take this bit for an offer of 10 Gbit/s, and never link.
  phy.mii.modify(MAIN.advertisement, { extendedNextPage: false });
}

function isSetUp(phy: PhyDevice): boolean {
  const [debug, delays] = [debugBlock(phy), delaysOf(phy)];
  return phy.mii.holds(MAIN.advertisement, { extendedNextPage: false }) &&
    debug.holds(DEBUG.analogue, { rxDelay: delays?.rx }) && debug.holds(DEBUG.system, { txDelay: delays?.tx });
}

/** The AR8030 and AR8032, for Fast Ethernet. */
export const AR8030: PhyHooks = { setUp: (phy) => setUp(phy, false), isSetUp };

/** The AR8035. */
export const AR8035: PhyHooks = { ...AR8030, speed: (phy) => specificSpeed(phy, "speed") };

/** The AR8031 and AR8033, which also have a SerDes. */
export const AR8031: PhyHooks = {
  ...AR8035,
  *setUp(phy): Steps {
    // Some boot loaders leave the SerDes's registers in place of the copper's.
    phy.mii.modify(MAIN.chip, { copperPage: !FIBRE_MODES.includes(phy.mii.read(MAIN.chip).mode) });
    phy.mmd(Mmd.pcs).modify(PCS.wake, { enable: false });
    debugBlock(phy).modify(DEBUG.pll, { keepOn: phy.property("qca,keep-pll-enabled") !== undefined });
    yield* setUp(phy, true);
  },
};
