/**
 * Broadcom's BCM5464. It runs as it is strapped.
 *
 * @module
 */
import { Register } from "../../register.ts";
import type { CableSpeed } from "../link.ts";
import type { PhyHooks } from "../phy_driver.ts";

const AUXILIARY = new Register("auxiliary", { offset: 0x19, fields: { mode: [10, 8] } });
const MODES: Readonly<Record<number, CableSpeed>> = {
  1: { speed: 10, fullDuplex: false },
  2: { speed: 10, fullDuplex: true },
  3: { speed: 100, fullDuplex: false },
  5: { speed: 100, fullDuplex: true },
  6: { speed: 1000, fullDuplex: false },
  7: { speed: 1000, fullDuplex: true },
};

/** The BCM5464. */
export const BCM54XX: PhyHooks = { speed: ({ mii }) => MODES[mii.read(AUXILIARY).mode] };
