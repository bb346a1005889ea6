/**
 * NXP's TJA1100, TJA1101 and TJA1102, for 100BASE-T1. Their role, master or slave, stays as it is strapped.
 *
 * @module
 */
import { defineRegisters, type FieldValues } from "../../register.ts";
import type { Steps } from "../../steps.ts";
import type { PhyDevice } from "../device.ts";
import type { PhyHooks } from "../phy_driver.ts";

const TJA = defineRegisters({
  control: { offset: 17, fields: { linkControl: 15, powerMode: [14, 11], configure: 2, wakeRequest: 0 } },
  config1: { offset: 18, fields: { autonomous: 14, pins: [9, 8], confirmSleep: 6, ledMode: [5, 4], led: 3 } },
  config2: { offset: 19, fields: { sleepTimeout: [1, 0] } },
  communication: { offset: 23, fields: { link: 15 } },
  general: { offset: 24, fields: { pllLocked: 14 } },
  common: { offset: 27, fields: { autonomous: 15 } },
});

const PowerMode = { normal: 0x3, standby: 0xc } as const;
const Pins = { mii: 0, rmiiClockIn: 1, rmiiClockOut: 2, reverseMii: 3 } as const;
const SLEEP_AFTER_16_MS = 3;
const PLL_TIMEOUT_MS = 30;

type Config = FieldValues<keyof ReturnType<typeof TJA.config1.decode>>;

function pinsOf(phy: PhyDevice): number | undefined {
  if (phy.board.mode === "rmii") return phy.property("nxp,rmii-refclk-in") ? Pins.rmiiClockIn : Pins.rmiiClockOut;
  return phy.board.mode === "mii" ? Pins.mii : phy.board.mode === "rev-mii" ? Pins.reverseMii : undefined;
}

/** One that is strapped to be managed stays in standby, and sends nothing, until it is told otherwise. */
function* wake(phy: PhyDevice): Steps {
  const { mii } = phy;
  const { powerMode } = mii.read(TJA.control);
  if (powerMode === PowerMode.normal) {
    // The partner may be asleep.
    mii.modify(TJA.control, { wakeRequest: true });
    mii.modify(TJA.control, { wakeRequest: false });
  } else if (powerMode === PowerMode.standby) {
    mii.modify(TJA.control, { powerMode: PowerMode.normal });
    yield* phy.wait(PLL_TIMEOUT_MS, "does not leave standby", () => mii.holds(TJA.general, { pllLocked: true }));
  }
  mii.modify(TJA.control, { linkControl: true });
}

/** The TJA1100 has its autonomous mode in `config1`, the others in `common`. */
function hooks(configOf: (phy: PhyDevice) => Config): PhyHooks {
  return {
    *setUp(phy): Steps {
      const [{ mii }, config] = [phy, configOf(phy)];
      // A reset needs this bit, and clears it.
      mii.modify(TJA.control, { configure: true });
      yield* phy.reset();
      mii.modify(TJA.control, { configure: true });
      mii.modify(TJA.config1, { ...config, confirmSleep: false });
      if (!config.autonomous) mii.modify(TJA.common, { autonomous: true });
      mii.modify(TJA.config2, { sleepTimeout: SLEEP_AFTER_16_MS });
      yield* wake(phy);
    },
    isSetUp: ({ mii }) => mii.holds(TJA.config2, { sleepTimeout: SLEEP_AFTER_16_MS }),
    start: wake,
    speed: ({ mii }) => mii.read(TJA.communication).link ? { speed: 100, fullDuplex: true } : "unresolved",
  };
}

/** The TJA1100. */
export const TJA1100: PhyHooks = hooks((phy) => ({ autonomous: true, pins: pinsOf(phy), ledMode: 0, led: true }));
/** The TJA1101. */
export const TJA1101: PhyHooks = hooks((phy) => ({ pins: pinsOf(phy) }));
/** Either port of a TJA1102. */
export const TJA1102: PhyHooks = hooks(() => ({}));
