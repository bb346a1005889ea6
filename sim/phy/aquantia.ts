/**
 * Aquantia's multi-gigabit PHYs, with firmware in their own flash. The firmware's provisioning suits the board's
 * `phy-mode`: USXGMII at every speed, 10GBASE-R or 2500BASE-X with pause frames to match the rate, or from SGMII a
 * mode for each speed.
 *
 * @module
 */

import { speedOfMode } from "../parts/phy_mode.ts";
import { PhyModel, type PhyOptions } from "./copper.ts";
import { Ability, Control, Device, mmd, MultiGig } from "./ieee.ts";
import { type HostLink, type LinkMode, modeForSpeed, type Offer } from "./negotiation.ts";
import { zeroed } from "./vendor_registers.ts";

/** What tells the parts apart. */
export const AQUANTIA_PARTS = {
  aqr107: { id: 0x03a1b4e2, maxSpeed: 10000, startsMute: false },
  aqr112: { id: 0x03a1b662, maxSpeed: 2500, startsMute: false },
  aqr113c: { id: 0x31c31c12, maxSpeed: 10000, startsMute: true },
} as const;

const GLOBAL_CONTROL = 0x0000;
const TRANSMIT_DISABLE = 9;
const PROVISIONING = 0xc400;
const Provisioning = { full1000: 0x8000, half1000: 0x4000, full5000: 0x0800, full2500: 0x0400, downshift: 0x0010 };
const DOWNSHIFT_TRIES = 0x000f;
const Vendor = {
  hostStatus: mmd(Device.phyXs, 0xe812),
  rate: mmd(Device.an, 0xc800),
  alarms: mmd(Device.an, 0xcc00),
  linkAlarm: mmd(Device.an, 0xcc01),
  partner: mmd(Device.an, 0xe820),
  firmware: mmd(Device.vendor1, 0x0020),
  busy: mmd(Device.vendor1, 0xc831),
  build: mmd(Device.vendor1, 0xc885),
} as const;
const FIRMWARE_VERSION = 0x0504;
const BUSY = 0x8000;
const DOWNSHIFTED = 0x0002;
/** In the order of their codes. */
const RATES = [10, 100, 1000, 10000, 2500, 5000];
/** The register that says what the host side does at each speed. */
const SPEED_CONFIGS: Readonly<Record<number, number>> = {
  10: 0x0310,
  100: 0x031b,
  1000: 0x031c,
  2500: 0x031d,
  5000: 0x031e,
  10000: 0x031f,
};
const SERDES_MODES: Readonly<Record<string, number>> = { "10gbase-r": 0, "sgmii": 3, "2500base-x": 4, "5gbase-r": 6 };
const SERDES_MODE = 0x0007;
const Adaptation = { mask: 0x0180, usxgmii: 0x0080, pause: 0x0100 } as const;
const HOST_TYPES: Readonly<Record<string, number>> = { "10gbase-r": 2, "usxgmii": 3, "sgmii": 6, "2500base-x": 10 };
const HOST_READY = 0x3000;
const BOOT_MS = 100;
/** How long a change of power keeps the processor from taking another command. */
const OPERATION_MS = 2;

function provision(phyMode: string | undefined, speed: number): number {
  if (phyMode === "usxgmii") return Adaptation.usxgmii;
  if (phyMode !== "10gbase-r" && phyMode !== "2500base-x") return SERDES_MODES[modeForSpeed(speed)];
  return SERDES_MODES[phyMode] | (speed < speedOfMode(phyMode) ? Adaptation.pause : 0);
}

/** One PHY. */
export class AquantiaPhy extends PhyModel {
  #bootedAt = -Infinity;
  #busyUntil = -Infinity;

  constructor(options: PhyOptions, part: keyof typeof AQUANTIA_PARTS) {
    const { id, maxSpeed, startsMute } = AQUANTIA_PARTS[part];
    const configs = Object.entries(SPEED_CONFIGS).map(([speed, at]) => [at, provision(options.phyMode, Number(speed))]);
    const offers = Provisioning.full1000 | Provisioning.full2500 | (maxSpeed >= 5000 ? Provisioning.full5000 : 0);
    const moreDevices = [Device.phyXs, Device.vendor1];
    super({ ...options, id, maxSpeed, clause45: true, clause45Only: true, moreDevices }, {
      mmd1: { [TRANSMIT_DISABLE]: Number(startsMute) },
      // After the offers, and in the next bank after the speeds, the interrupt masks.
      mmd7: { [PROVISIONING]: offers, 0xd401: 0 },
      mmd30: { [GLOBAL_CONTROL]: 0, ...Object.fromEntries(configs), ...zeroed(0xff00, 0xff01) },
    });
  }

  protected override get awake(): boolean {
    return !this.vendor.is("mmd30", GLOBAL_CONTROL, Control.powerDown) && !this.vendor.is("mmd1", TRANSMIT_DISABLE, 1);
  }

  protected override get downshifts(): boolean {
    return [Provisioning.downshift, DOWNSHIFT_TRIES].every((bits) => this.vendor.is("mmd7", PROVISIONING, bits));
  }

  /** 1000BASE-T is offered in the vendor's register alone, and the two speeds above it in either. */
  protected override offer(standard: Offer): Offer {
    const bit = (own: number, value: number): number => this.vendor.is("mmd7", PROVISIONING, own) ? value : 0;
    return {
      ...standard,
      gigabit: bit(Provisioning.full1000, Ability.full1000) | bit(Provisioning.half1000, Ability.half1000),
      multiGig: standard.multiGig | bit(Provisioning.full2500, MultiGig.full2500) |
        bit(Provisioning.full5000, MultiGig.full5000),
    };
  }

  protected override towardsHost(link: LinkMode): HostLink {
    const config = this.vendor.get("mmd30", SPEED_CONFIGS[link.speed]);
    const adaptation = config & Adaptation.mask;
    if (adaptation === Adaptation.usxgmii) return { ...link, mode: "usxgmii" };
    const mode = Object.keys(SERDES_MODES).find((name) => SERDES_MODES[name] === (config & SERDES_MODE)) ?? "none";
    return adaptation === Adaptation.pause ? { speed: speedOfMode(mode), fullDuplex: true, mode } : { ...link, mode };
  }

  protected override resetVendor(): void {
    this.#bootedAt = this.now + (this.options.timed ? BOOT_MS : 0);
  }

  protected override suspend(): void {
    this.vendor.set("mmd1", TRANSMIT_DISABLE, 0);
    this.vendor.set("mmd30", GLOBAL_CONTROL, Control.powerDown);
  }

  protected override readMmd(device: number, register: number): number {
    const { link } = this;
    switch (mmd(device, register)) {
      case Vendor.firmware:
        return this.now < this.#bootedAt ? 0 : FIRMWARE_VERSION;
      case Vendor.busy:
        return this.now < this.#busyUntil ? BUSY : 0;
      case Vendor.rate:
        return link ? RATES.indexOf(link.speed) << 1 | Number(link.fullDuplex) : 0;
      case Vendor.alarms:
        return link && this.line.failedToTrain ? DOWNSHIFTED : 0;
      case Vendor.partner:
        return this.line.partner?.gigabit ? Provisioning.full1000 | Provisioning.half1000 : 0;
      case Vendor.hostStatus:
        return link ? HOST_READY | (HOST_TYPES[this.towardsHost(link).mode!] ?? 0) << 3 : 0;
      case Vendor.linkAlarm:
      case Vendor.build:
        return 0;
      default:
        return super.readMmd(device, register);
    }
  }

  protected override writeMmd(device: number, register: number, value: number): void {
    // The firmware overwrites what it finds as it starts.
    if (this.now < this.#bootedAt) return;
    const isPower = device === Device.vendor1 && register === GLOBAL_CONTROL;
    if (isPower && value & Control.reset) return this.reset();
    if (isPower || (device === Device.pma && register === TRANSMIT_DISABLE)) {
      if (this.now < this.#busyUntil) {
        return this.complain("violation", "its power was set while its processor was busy");
      }
      this.#busyUntil = this.now + (this.options.timed ? OPERATION_MS : 0);
    }
    super.writeMmd(device, register, value);
  }
}
