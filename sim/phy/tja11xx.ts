/**
 * NXP's 100BASE-T1 PHYs TJA1100, TJA1101 and TJA1102, strapped for managed operation: they stay in standby until
 * software wakes them, or tells them to look after themselves.
 *
 * @module
 */

import { PhyModel, type PhyOptions } from "./copper.ts";
import { Control, Reg, Status } from "./ieee.ts";
import { zeroed } from "./vendor_registers.ts";

/** Registers 2 and 3 of each. The second PHY of a TJA1102 has zeros there. */
export const TjaId = { tja1100: 0x0180dc41, tja1101: 0x0180dd01, tja1102: 0x0180dc81 } as const;

const Own = { control: 17, config1: 18, config2: 19, interruptEnable: 22, link: 23, general: 24, common: 27 } as const;
/** Symbol errors, interrupt sources, the cable's faults and lost links. */
const QUIET = [20, 21, 25, 26];
const Extended = {
  linkControl: 0x8000,
  power: 0x7800,
  normal: 0x1800,
  standby: 0x6000,
  cableTest: 0x0020,
  configure: 0x0004,
} as const;
const Config1 = { master: 0x8000, autonomous: 0x4000, interface: 0x0300 } as const;
const COMMON_AUTONOMOUS = 0x8000;
/** The values of the interface field that suit each `phy-mode`, the strapped one first. */
const INTERFACES: Readonly<Record<string, readonly number[]>> = {
  "mii": [0x0000],
  "rmii": [0x0200, 0x0100],
  "rev-mii": [0x0300],
};
const ABILITIES = 0x01e1;
const EXTENDED_100BASE_T1 = 0x0080;
/** The link is up, both receivers are fine, and the signal is of the best quality. */
const LINK_GOOD = 0x98e0;
const PLL_LOCKED = 0x4000;

/** The `phy-mode`s that they have. */
export const TJA_MODES: readonly string[] = Object.keys(INTERFACES);

/** One PHY. */
export class TjaPhy extends PhyModel {
  constructor(options: PhyOptions, private readonly part: keyof typeof TjaId) {
    const id = part === "tja1102" && options.address % 2 === 1 ? 0 : TjaId[part];
    super({ ...options, id, maxSpeed: 100, forced: Control.speed100 | Control.fullDuplex }, {
      page0: {
        [Own.control]: Extended.standby,
        [Own.config1]: Config1.master | (INTERFACES[options.phyMode ?? ""]?.[0] ?? 0),
        [Own.config2]: 0x0245,
        [Own.interruptEnable]: 0,
        ...part === "tja1100" ? zeroed() : zeroed(Own.common),
      },
    });
  }

  protected override get awake(): boolean {
    return this.#autonomous || (this.#normal && this.vendor.is("page0", Own.control, Extended.linkControl));
  }

  protected override get hostFault(): string | undefined {
    const chosen = this.vendor.get("page0", Own.config1) & Config1.interface;
    const { phyMode = "mii" } = this.options;
    return INTERFACES[phyMode]?.includes(chosen) ? undefined : `its interface is not ${phyMode}`;
  }

  protected override controlWritten(value: number): void {
    if (value & Control.reset) this.vendor.reset();
    else if (value & Control.powerDown) this.#setPower(Extended.standby);
  }

  /** Linux has it look after itself, but leaves it powered down. */
  protected override suspend(): void {
    this.vendor.turn("page0", Own.control, Extended.configure, true);
    this.vendor.turn("page0", ...this.#autonomyBit, true);
    super.suspend();
  }

  protected override readVendor(register: number): number | undefined {
    switch (register) {
      case Reg.status:
        return ABILITIES | this.line.read(Reg.status) & Status.link;
      case Reg.extendedStatus:
        return EXTENDED_100BASE_T1;
      case Own.control:
        return this.vendor.get("page0", Own.control) & ~Extended.power |
          (this.#normal ? Extended.normal : Extended.standby);
      case Own.link:
        return this.link ? LINK_GOOD : 0;
      case Own.general:
        return this.#normal ? PLL_LOCKED : 0;
      default:
        return QUIET.includes(register) || (register > Reg.id2 && register < Reg.firstVendor) ? 0 : undefined;
    }
  }

  protected override writeVendor(register: number, value: number): boolean {
    const { vendor } = this;
    if (register === Reg.control) {
      // It neither negotiates nor has another speed.
      const kept = Control.reset | Control.loopback | Control.powerDown | Control.isolate;
      this.line.write(register, value & kept | Control.speed100 | Control.fullDuplex);
      return true;
    }
    if (register === Own.control) {
      const power = value & Extended.power || vendor.get("page0", register) & Extended.power;
      return this.writeBank("page0", register, value & ~(Extended.power | Extended.cableTest) | power);
    }
    const guarded = register === Own.config1 || register === Own.config2 || register === Own.common;
    return register === Own.general || register < Reg.firstVendor ||
      (guarded && !vendor.is("page0", Own.control, Extended.configure));
  }

  get #autonomyBit(): [register: number, bit: number] {
    return this.part === "tja1100" ? [Own.config1, Config1.autonomous] : [Own.common, COMMON_AUTONOMOUS];
  }

  get #autonomous(): boolean {
    return this.vendor.is("page0", ...this.#autonomyBit);
  }

  get #normal(): boolean {
    if (this.line.has(Control.powerDown)) return false;
    return this.#autonomous || (this.vendor.get("page0", Own.control) & Extended.power) === Extended.normal;
  }

  #setPower(mode: number): void {
    this.vendor.set("page0", Own.control, this.vendor.get("page0", Own.control) & ~Extended.power | mode);
  }
}
