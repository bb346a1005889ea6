/**
 * Marvell's 88X3310, with firmware 0.3.10.0. Its SerDes follows the cable's speed unless it is told otherwise.
 *
 * @module
 */

import { PhyModel, type PhyOptions } from "./copper.ts";
import { Control, Device, mmd, Reg } from "./ieee.ts";
import { Mmd, PmaAbility } from "./mmd.ts";
import { type HostLink, type LinkMode, modeForSpeed } from "./negotiation.ts";
import { zeroed } from "./vendor_registers.ts";

/** Registers 2 and 3. */
export const X3310_ID = 0x002b09ab;

const PORT_CONTROL = 0xf001;
const PortControl = { reset: 0x8000, powerDown: 0x0800, macType: 0x0007 } as const;
const DOWNSHIFT_CONTROL = 0x8003;
const DOWNSHIFT = 0x0200;
const Vendor = {
  copperStatus: mmd(Device.pcs, 0x8008),
  gigabitControl: mmd(Device.an, 0x8000),
  gigabitStatus: mmd(Device.an, 0x8001),
  portControl: mmd(Device.vendor2, PORT_CONTROL),
} as const;
const CopperStatus = { fullDuplex: 0x2000, resolved: 0x0800, link: 0x0400 } as const;
const SPEED_CODES: Readonly<Record<number, number>> = {
  10: 0x0000,
  100: 0x4000,
  1000: 0x8000,
  2500: 0xc004,
  5000: 0xc008,
  10000: 0xc000,
};
/** What never changes: the firmware's version, its boot status, the fibre side's link, and the number of ports. */
const FIXED: ReadonlyMap<number, number> = new Map([
  [mmd(Device.pma, 0xc011), 0x0003],
  [mmd(Device.pma, 0xc012), 0x0a00],
  [mmd(Device.pma, 0xc050), 0],
  [mmd(Device.pcs, 0x1001), 0],
  [mmd(Device.pcs, 0xd00d), 0],
]);

/** By the value of the MAC type: the mode at 10 Gbit/s, and what becomes of it at lower speeds. */
const MAC_TYPES: readonly (readonly [mode: string, slower: "switches" | "matches rate" | "repeats"])[] = [
  ["rxaui", "switches"],
  ["xaui", "matches rate"],
  ["rxaui", "matches rate"],
  ["xaui", "switches"],
  ["10gbase-r", "switches"],
  ["10gbase-r", "switches"],
  ["10gbase-r", "matches rate"],
  ["usxgmii", "repeats"],
];
const STRAPS: Readonly<Record<string, number>> = { rxaui: 0, xaui: 3, usxgmii: 7 };
const USUAL_STRAP = 4;

/** One PHY. */
export class X3310Phy extends PhyModel {
  #macType: number;
  /** It has been powered down, and this firmware then brings up no link until a software reset. */
  #stalled = false;

  constructor(options: PhyOptions) {
    const strap = STRAPS[options.phyMode ?? ""] ?? USUAL_STRAP;
    super({
      ...options,
      id: X3310_ID,
      maxSpeed: 10000,
      clause45: true,
      clause45Only: true,
      withoutGigabit: false,
      moreDevices: [Device.phyXs, Device.vendor2],
    }, {
      // Crossover and energy detection, and downshift with two tries, but switched off.
      mmd3: { 0x8000: 0x0060, [DOWNSHIFT_CONTROL]: 0x0049, 0x8004: 0x1100 },
      // Then the interrupt mask, Wake-on-LAN and the thermometer.
      mmd31: { [PORT_CONTROL]: strap, ...zeroed(0xf043, 0xf06b, 0xf06c, 0xf06d, 0xf06e, 0xf08a, 0xf08c) },
    });
    this.#macType = strap;
  }

  protected override get awake(): boolean {
    return !this.#stalled;
  }

  protected override get downshifts(): boolean {
    return this.vendor.is("mmd3", DOWNSHIFT_CONTROL, DOWNSHIFT);
  }

  protected override towardsHost(link: LinkMode): HostLink {
    const [mode, slower] = MAC_TYPES[this.#macType];
    if (slower === "matches rate") return { speed: 10000, fullDuplex: true, mode };
    return { ...link, mode: slower === "switches" ? modeForSpeed(link.speed, mode) : mode };
  }

  protected override resetVendor(): void {
    this.#macType = this.vendor.get("mmd31", PORT_CONTROL);
    this.#stalled = false;
  }

  protected override suspend(): void {
    this.#writePortControl(this.vendor.get("mmd31", PORT_CONTROL) | PortControl.powerDown);
  }

  protected override readMmd(device: number, register: number): number {
    const { link } = this;
    switch (mmd(device, register)) {
      case Vendor.copperStatus:
        if (link === undefined) return 0;
        return SPEED_CODES[link.speed] | (link.fullDuplex ? CopperStatus.fullDuplex : 0) | CopperStatus.resolved |
          CopperStatus.link;
      case Vendor.gigabitControl:
        return this.line.read(Reg.gigabitControl);
      case Vendor.gigabitStatus:
        return this.line.read(Reg.gigabitStatus);
      // This revision does not own up to register 1.21, although it has it.
      case Mmd.pmaAbilities:
        return super.readMmd(device, register) & ~PmaAbility.multiGig;
      default:
        return FIXED.get(mmd(device, register)) ?? super.readMmd(device, register);
    }
  }

  protected override writeMmd(device: number, register: number, value: number): void {
    const key = mmd(device, register);
    if (key === Vendor.gigabitControl) return this.line.write(Reg.gigabitControl, value);
    if (key === Vendor.portControl) return this.#writePortControl(value);
    if (key === Mmd.pcsControl && value & Control.reset) this.line.restart();
    super.writeMmd(device, register, value);
  }

  #writePortControl(value: number): void {
    this.vendor.set("mmd31", PORT_CONTROL, value & ~PortControl.reset);
    if (value & PortControl.reset) {
      this.#macType = value & PortControl.macType;
      this.#stalled = false;
      this.line.restart();
    }
    if (value & PortControl.powerDown) this.#stalled = true;
  }
}
