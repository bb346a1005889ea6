/**
 * A PHY's standard clause 45 registers. Most are another view of what clause 22 shows.
 *
 * @module
 */

import { Control, Device, Eee, mmd, MultiGig, Reg, Status } from "./ieee.ts";
import { multiGigModes, type Offer } from "./negotiation.ts";

/** What they show of the rest of the PHY. */
export interface Clause22View {
  readonly maxSpeed: number;
  /** Beyond the PMA, the PCS and auto-negotiation. */
  readonly moreDevices: readonly number[];
  read(register: number): number;
  write(register: number, value: number): void;
  /** The partner's offer, once negotiation has ended in a link. */
  partner(): Omit<Offer, "eee"> | undefined;
}

/** The registers. */
export const Mmd = {
  pmaControl: mmd(Device.pma, 0),
  pmaSpeeds: mmd(Device.pma, 4),
  pmaControl2: mmd(Device.pma, 7),
  pmaAbilities: mmd(Device.pma, 11),
  pmaMultiGigAbilities: mmd(Device.pma, 21),
  pmaPolarity: mmd(Device.pma, 130),
  pcsControl: mmd(Device.pcs, 0),
  eeeAbilities: mmd(Device.pcs, 20),
  eeeAbilities2: mmd(Device.pcs, 21),
  eeeWakeErrors: mmd(Device.pcs, 22),
  anControl: mmd(Device.an, 0),
  anStatus: mmd(Device.an, 1),
  advertise: mmd(Device.an, 16),
  partner: mmd(Device.an, 19),
  multiGigControl: mmd(Device.an, 32),
  multiGigStatus: mmd(Device.an, 33),
  eeeAdvertise: mmd(Device.an, 60),
  eeePartner: mmd(Device.an, 61),
  eeeAdvertise2: mmd(Device.an, 62),
  eeePartner2: mmd(Device.an, 63),
} as const;
/** Register 1.11. */
export const PmaAbility = { upTo100: 0x0180, gigabit: 0x0020, multiGig: 0x4000, tenGig: 0x0004 } as const;
/** In register 7.1. */
export const AN_ABLE = 0x0008;
/** In registers 6 and 7.1. */
export const PARTNER_AN_ABLE = 0x0001;

/** Registers at the same place in every device. */
const Common = { status: 1, id1: 2, id2: 3, devices1: 5, devices2: 6, status2: 8, package1: 14, package2: 15 } as const;
const Status2 = { present: 0x8000, extendedAbilities: 0x0200 } as const;
const CLAUSE_22_PRESENT = 1;
const PMA_CONTROL_BITS = Control.powerDown | Control.speed100 | Control.speed1000;

/** One PHY's. */
export class StandardMmd {
  readonly #values = new Map<number, number>();
  readonly #devices: number;

  constructor(private readonly phy: Clause22View) {
    this.#devices = [Device.pma, Device.pcs, Device.an, ...phy.moreDevices]
      .reduce((vector, device) => vector | 1 << device, CLAUSE_22_PRESENT);
    this.reset();
  }

  reset(): void {
    for (const key of [Mmd.pmaControl2, Mmd.pcsControl, Mmd.eeeAdvertise, Mmd.eeeAdvertise2]) this.#values.set(key, 0);
    this.#values.set(Mmd.multiGigControl, multiGigModes(this.phy.maxSpeed));
  }

  /** What software last wrote to a register. */
  setting(key: number): number {
    return this.#values.get(key) ?? 0;
  }

  /** Undefined if the standard registers do not include it. */
  read(device: number, register: number): number | undefined {
    // The standard has absent devices read as zero, and a scan for devices relies on that.
    if (device === 0 || !(this.#devices >>> device & 1)) return 0;
    const { phy } = this;
    const eee = phy.maxSpeed >= 1000 ? Eee[100] | Eee[1000] : 0;
    switch (mmd(device, register)) {
      case Mmd.pmaControl:
        return phy.read(Reg.control) & PMA_CONTROL_BITS;
      case Mmd.pmaAbilities:
        return PmaAbility.upTo100 | (phy.maxSpeed >= 1000 ? PmaAbility.gigabit : 0) |
          (phy.maxSpeed >= 2500 ? PmaAbility.multiGig : 0) | (phy.maxSpeed >= 10000 ? PmaAbility.tenGig : 0);
      case Mmd.pmaMultiGigAbilities:
        return multiGigModes(phy.maxSpeed) / MultiGig.full2500 & 0b11;
      case Mmd.eeeAbilities:
        return eee;
      case Mmd.anControl:
        return phy.read(Reg.control) & Control.negotiate;
      case Mmd.anStatus:
        return AN_ABLE | phy.read(Reg.status) & (Status.link | Status.negotiated) | phy.read(Reg.expansion);
      case Mmd.advertise:
        return phy.read(Reg.advertise);
      case Mmd.partner:
        return phy.read(Reg.partner);
      case Mmd.multiGigStatus:
        return phy.partner()?.multiGig ?? 0;
      case Mmd.eeePartner:
        return phy.partner() ? eee : 0;
      case Mmd.pmaSpeeds:
      case Mmd.pmaPolarity:
      case Mmd.eeeAbilities2:
      case Mmd.eeeWakeErrors:
      case Mmd.eeePartner2:
        return 0;
      default:
        return this.#values.get(mmd(device, register)) ?? this.#readCommon(device, register);
    }
  }

  /** False if the standard registers do not include it. */
  write(device: number, register: number, value: number): boolean {
    const { phy } = this;
    const key = mmd(device, register);
    const merge = (mask: number): void => phy.write(Reg.control, phy.read(Reg.control) & ~mask | value & mask);
    if (key === Mmd.pmaControl) merge(Control.reset | PMA_CONTROL_BITS);
    else if (key === Mmd.anControl) merge(Control.negotiate | Control.restart);
    else if (key === Mmd.advertise) phy.write(Reg.advertise, value);
    else if (key === Mmd.pcsControl) this.#values.set(key, value & ~Control.reset);
    else if (this.#values.has(key)) this.#values.set(key, value);
    else return false;
    return true;
  }

  #readCommon(device: number, register: number): number | undefined {
    switch (register) {
      case Common.status:
        return this.phy.read(Reg.status) & Status.link;
      case Common.id1:
      case Common.id2:
        return this.phy.read(register);
      case Common.devices1:
        return this.#devices & 0xffff;
      case Common.devices2:
        return this.#devices >>> 16;
      case Common.status2:
        return Status2.present | (device === Device.pma ? Status2.extendedAbilities : 0);
      case Common.package1:
      case Common.package2:
        return 0;
    }
  }
}
