/**
 * A copper PHY with the registers of IEEE 802.3 clauses 22 and 45. Its link partner can do everything, and negotiation
 * takes no time. A vendor's PHY extends it by overriding `readVendor` and `writeVendor`.
 *
 * @module
 */

import type { ReportKind } from "../context.ts";
import { type MdioDevice, NO_ANSWER } from "../parts/mdio.ts";
import { hex } from "../parts/numbers.ts";

/** What kind of PHY, and where. */
export interface PhyOptions {
  readonly address: number;
  /** Registers 2 and 3. The default is no vendor's, so generic drivers take it. */
  readonly id?: number;
  /** In Mbit/s; 1000 by default. Speeds above that are advertised through clause 45 registers. */
  readonly maxSpeed?: number;
  /** Answers clause 45 frames. Every PHY offers those registers through clause 22's registers 13 and 14. */
  readonly clause45?: boolean;
  /** Comes out of a hardware reset powered down. */
  readonly startsDown?: boolean;
  /** A software reset applies the settings, as on Marvell's PHYs, instead of restoring the defaults. */
  readonly resetKeepsSettings?: boolean;
  /** The clock, for a PHY that takes time over something. */
  readonly now?: () => number;
  readonly trace?: (line: string) => void;
  report(kind: ReportKind, message: string): void;
}

/** What a link runs at. */
export interface LinkMode {
  readonly speed: number;
  readonly fullDuplex: boolean;
}

const NAMES = [
  ...["control", "status", "id1", "id2", "advertise", "partner", "expansion", "next_page", "partner_next_page"],
  ...["gigabit_control", "gigabit_status", "pse_control", "pse_status", "mmd_control", "mmd_data", "extended_status"],
];
const Reg = {
  control: 0,
  status: 1,
  id1: 2,
  id2: 3,
  advertise: 4,
  partner: 5,
  expansion: 6,
  gigabitControl: 9,
  gigabitStatus: 10,
  mmdControl: 13,
  mmdData: 14,
  extendedStatus: 15,
  firstVendor: 16,
} as const;
const Control = {
  reset: 0x8000,
  loopback: 0x4000,
  speed100: 0x2000,
  negotiate: 0x1000,
  powerDown: 0x0800,
  isolate: 0x0400,
  restart: 0x0200,
  fullDuplex: 0x0100,
  speed1000: 0x0040,
} as const;
const Status = { abilities: 0x7849, extended: 0x0100, negotiated: 0x0020, link: 0x0004 } as const;
const Ability = { half10: 0x20, full10: 0x40, half100: 0x80, full100: 0x100, half1000: 0x100, full1000: 0x200 };
const MultiGig = { full2500: 0x0080, full5000: 0x0100, full10000: 0x1000 } as const;
const MmdControl = { function: 0xc000, incrementAlways: 0x8000, incrementOnWrite: 0xc000, device: 0x001f } as const;
const ADVERTISE_PAUSE = 0x0400;
const DEFAULT_ADVERTISE = 0x01e1;
/** Acknowledge, both kinds of pause, and every 10 and 100 Mbit/s mode. */
const PARTNER_ABILITIES = 0x4de1;
/** Both receivers are fine, and the partner has both gigabit modes. */
const PARTNER_GIGABIT = 0x3c00;
const MAX_IDLE_ERRORS = 0xff;
const PARTNER_MULTI_GIG = 0x3860;
const EXTENDED_1000BASE_T = 0x3000;
const Eee: Readonly<Record<number, number>> = { 100: 0x0002, 1000: 0x0004 };
const GENERIC_ID = 0x75647360;

const PMA = 1;
const PCS = 3;
const AN = 7;
const DEVICES_PRESENT = 1 | 1 << PMA | 1 << PCS | 1 << AN;
const mmd = (device: number, register: number): number => device << 16 | register;
const Mmd = {
  pmaControl: mmd(PMA, 0),
  pmaSpeeds: mmd(PMA, 4),
  pmaControl2: mmd(PMA, 7),
  pmaAbilities: mmd(PMA, 11),
  pmaMultiGigAbilities: mmd(PMA, 21),
  pmaPolarity: mmd(PMA, 130),
  pcsControl: mmd(PCS, 0),
  eeeAbilities: mmd(PCS, 20),
  eeeAbilities2: mmd(PCS, 21),
  eeeWakeErrors: mmd(PCS, 22),
  anControl: mmd(AN, 0),
  anStatus: mmd(AN, 1),
  advertise: mmd(AN, 16),
  partner: mmd(AN, 19),
  multiGigControl: mmd(AN, 32),
  multiGigStatus: mmd(AN, 33),
  eeeAdvertise: mmd(AN, 60),
  eeePartner: mmd(AN, 61),
  eeeAdvertise2: mmd(AN, 62),
  eeePartner2: mmd(AN, 63),
} as const;
/** Registers at the same place in every device. */
const Common = { status: 1, id1: 2, id2: 3, devices1: 5, devices2: 6, status2: 8, package1: 14, package2: 15 } as const;
const Status2 = { present: 0x8000, extendedAbilities: 0x0200 } as const;
const AN_ABLE = 0x0008;
const PARTNER_AN_ABLE = 0x0001;
const PmaAbility = { upTo100: 0x0180, gigabit: 0x0020, multiGig: 0x4000, tenGig: 0x0004 } as const;

/** One PHY. */
export class PhyModel implements MdioDevice {
  /** How long the link bit stays low after a change of speed or duplex. */
  protected readonly retrainingMs: number = 0;
  readonly #registers = new Uint16Array(Reg.firstVendor);
  readonly #mmd = new Map<number, number>();
  readonly #mmdAddress = new Uint16Array(32);
  readonly #maxSpeed: number;
  #cable = false;
  #mode: LinkMode | undefined;
  /** The link bit latches low, so that a drop between two reads is seen. */
  #dropped = false;
  #droppedUntil = -Infinity;
  /** The modes that the partner was told of. A change reaches it only with the next negotiation. */
  #offered = { slow: 0, gigabit: 0, multiGig: 0, eee: 0 };
  #idleErrors = 0;

  constructor(protected readonly options: PhyOptions) {
    this.#maxSpeed = options.maxSpeed ?? 1000;
    this.#loadDefaults();
  }

  /** Whether the link partner sees a signal. */
  get powered(): boolean {
    return (this.#registers[Reg.control] & Control.powerDown) === 0;
  }

  /** Whether what the MAC sends comes back to it, instead of reaching the cable. */
  get loopsBack(): boolean {
    return (this.#registers[Reg.control] & Control.loopback) !== 0 && this.passesFrames;
  }

  /** Whether negotiation has allowed the partner to send pause frames. */
  get mayBePaused(): boolean {
    return this.#negotiated && (this.#registers[Reg.advertise] & ADVERTISE_PAUSE) !== 0;
  }

  /** Whether both ends have agreed that the link may rest in low-power idle. */
  get mayIdle(): boolean {
    const mode = this.#mode;
    return this.#negotiated && mode?.fullDuplex === true && (this.#offered.eee & (Eee[mode.speed] ?? 0)) !== 0;
  }

  /** Whether its interrupt pin is asserted. */
  get interruptPin(): boolean {
    return false;
  }

  /** The link, if there is one. */
  get link(): LinkMode | undefined {
    return this.#mode;
  }

  /** Whether frames get through between the cable and the MAC. */
  get passesFrames(): boolean {
    return this.#mode !== undefined && (this.#registers[Reg.control] & Control.isolate) === 0;
  }

  /** Says whether a live link partner is at the other end. */
  setCable(live: boolean): void {
    this.#cable = live;
    this.#negotiate();
  }

  /** Sees each frame that arrives from the cable. */
  hear(_frame: Uint8Array): void {}

  /** Counts errors on the line. A counter stops at its top, and clears when it is read. */
  countErrors(count: number): void {
    this.#idleErrors = Math.min(this.#idleErrors + count, MAX_IDLE_ERRORS);
  }

  /** A hardware reset. */
  reset(): void {
    this.#loadDefaults();
    this.#negotiate();
  }

  /** The registers that software sets. */
  dump(): Record<string, number> {
    return {
      control: this.#registers[Reg.control],
      advertise: this.#registers[Reg.advertise],
      gigabit_control: this.#registers[Reg.gigabitControl],
      multi_gig_control: this.#mmd.get(Mmd.multiGigControl) ?? 0,
      eee_advertise: this.#mmd.get(Mmd.eeeAdvertise) ?? 0,
    };
  }

  answers(address: number): boolean {
    return address === this.options.address;
  }

  read(_address: number, register: number): number {
    const value = this.readVendor(register) ?? this.#readStandard(register);
    this.#trace("read ", NAMES[register] ?? `vendor${register}`, value);
    return value;
  }

  write(_address: number, register: number, value: number): void {
    this.#trace("write", NAMES[register] ?? `vendor${register}`, value);
    if (!this.writeVendor(register, value)) this.#writeStandard(register, value);
    this.#negotiate();
  }

  read45(_address: number, device: number, register: number): number {
    if (!this.options.clause45) return NO_ANSWER;
    const value = this.#readMmd(device, register);
    this.#trace("read ", `mmd${device}.${register}`, value);
    return value;
  }

  write45(_address: number, device: number, register: number, value: number): void {
    if (!this.options.clause45) return;
    this.#trace("write", `mmd${device}.${register}`, value);
    this.#writeMmd(device, register, value);
    this.#negotiate();
  }

  /** Sees every clause 22 read first. Returns undefined to leave it to the standard registers. */
  protected readVendor(_register: number): number | undefined {
    return undefined;
  }

  /** Sees every clause 22 write first. Returns false to leave it to the standard registers. */
  protected writeVendor(_register: number, _value: number): boolean {
    return false;
  }

  #trace(verb: string, name: string, value: number): void {
    this.options.trace?.(`${verb} phy${this.options.address}.${name} = ${hex(value, 4)}`);
  }

  #unimplemented(what: string): number {
    this.options.report("unimplemented", `PHY ${this.options.address}: ${what}`);
    return 0;
  }

  #loadDefaults(): void {
    const gigabit = this.#maxSpeed >= 1000;
    this.#registers.fill(0);
    this.#registers[Reg.control] = Control.negotiate | Control.fullDuplex |
      (gigabit ? Control.speed1000 : Control.speed100) | (this.options.startsDown ? Control.powerDown : 0);
    this.#registers[Reg.advertise] = DEFAULT_ADVERTISE;
    // Clause 45 has no register for 1000BASE-T, so a driver that speaks only that could not withdraw it.
    if (gigabit && !this.options.clause45) this.#registers[Reg.gigabitControl] = Ability.full1000 | Ability.half1000;
    this.#mmd.clear();
    this.#idleErrors = 0;
    for (const key of [Mmd.pmaControl2, Mmd.pcsControl, Mmd.eeeAdvertise, Mmd.eeeAdvertise2]) this.#mmd.set(key, 0);
    this.#mmd.set(Mmd.multiGigControl, this.#multiGigModes());
    this.#offer();
  }

  #multiGigModes(): number {
    return (this.#maxSpeed >= 2500 ? MultiGig.full2500 : 0) | (this.#maxSpeed >= 5000 ? MultiGig.full5000 : 0) |
      (this.#maxSpeed >= 10000 ? MultiGig.full10000 : 0);
  }

  #negotiate(): void {
    const before = this.#mode;
    const hasPartner = this.#cable || (this.#registers[Reg.control] & Control.loopback) !== 0;
    if (before === undefined) this.#offer();
    this.#mode = hasPartner && this.powered ? this.#bestMode() : undefined;
    if (before === undefined) return;
    if (before.speed === this.#mode?.speed && before.fullDuplex === this.#mode.fullDuplex) return;
    this.#dropped = true;
    if (this.#mode && !this.loopsBack) this.#droppedUntil = this.#now + this.retrainingMs;
  }

  get #now(): number {
    return this.options.now?.() ?? 0;
  }

  #offer(): void {
    this.#offered = {
      slow: this.#registers[Reg.advertise],
      gigabit: this.#registers[Reg.gigabitControl],
      multiGig: this.#mmd.get(Mmd.multiGigControl) ?? 0,
      eee: this.#maxSpeed >= 1000 ? this.#mmd.get(Mmd.eeeAdvertise) ?? 0 : 0,
    };
  }

  #bestMode(): LinkMode | undefined {
    const control = this.#registers[Reg.control];
    if (!(control & Control.negotiate)) {
      const speed = control & Control.speed1000 ? 1000 : control & Control.speed100 ? 100 : 10;
      return speed > this.#maxSpeed ? undefined : { speed, fullDuplex: (control & Control.fullDuplex) !== 0 };
    }
    const { slow, gigabit, multiGig } = this.#offered;
    const ranking: [offered: number, speed: number, fullDuplex: boolean][] = [
      [multiGig & MultiGig.full10000, 10000, true],
      [multiGig & MultiGig.full5000, 5000, true],
      [multiGig & MultiGig.full2500, 2500, true],
      [gigabit & Ability.full1000, 1000, true],
      [gigabit & Ability.half1000, 1000, false],
      [slow & Ability.full100, 100, true],
      [slow & Ability.half100, 100, false],
      [slow & Ability.full10, 10, true],
      [slow & Ability.half10, 10, false],
    ];
    const best = ranking.find(([offered, speed]) => offered !== 0 && speed <= this.#maxSpeed);
    return best && { speed: best[1], fullDuplex: best[2] };
  }

  get #negotiated(): boolean {
    return this.#mode !== undefined && (this.#registers[Reg.control] & Control.negotiate) !== 0;
  }

  #readLinkBits(): number {
    const link = this.#mode !== undefined && !this.#dropped && this.#now >= this.#droppedUntil;
    this.#dropped = false;
    return (link ? Status.link : 0) | (this.#negotiated ? Status.negotiated : 0);
  }

  #readStandard(register: number): number {
    const id = this.options.id ?? GENERIC_ID;
    const gigabit = this.#maxSpeed >= 1000;
    switch (register) {
      case Reg.status:
        return Status.abilities | (gigabit ? Status.extended : 0) | this.#readLinkBits();
      case Reg.id1:
        return id >>> 16;
      case Reg.id2:
        return id & 0xffff;
      case Reg.partner:
        return this.#negotiated ? PARTNER_ABILITIES : 0;
      case Reg.expansion:
        return this.#negotiated ? PARTNER_AN_ABLE : 0;
      case Reg.gigabitStatus: {
        const errors = this.#idleErrors;
        this.#idleErrors = 0;
        return (this.#negotiated && gigabit ? PARTNER_GIGABIT : 0) | errors;
      }
      case Reg.extendedStatus:
        return gigabit ? EXTENDED_1000BASE_T : 0;
      case Reg.mmdData:
        return this.#accessMmd(undefined);
      default:
        return this.#registers[register] ?? this.#unimplemented(`read of register ${register}`);
    }
  }

  #writeStandard(register: number, value: number): void {
    if (register >= Reg.firstVendor) this.#unimplemented(`write to register ${register}`);
    else if (register === Reg.mmdData) this.#accessMmd(value);
    else if (register === Reg.control) this.#writeControl(value);
    else this.#registers[register] = value;
  }

  #writeControl(value: number): void {
    const starts = value & ~this.#registers[Reg.control] & Control.negotiate;
    if (starts || value & (Control.reset | Control.restart)) this.#offer();
    if (value & Control.reset && !this.options.resetKeepsSettings) this.#loadDefaults();
    else this.#registers[Reg.control] = value & ~(Control.reset | Control.restart);
  }

  /** Register 14, which is an address or data as register 13 says. */
  #accessMmd(written: number | undefined): number {
    const device = this.#registers[Reg.mmdControl] & MmdControl.device;
    const mode = this.#registers[Reg.mmdControl] & MmdControl.function;
    if (mode === 0) return this.#mmdAddress[device] = written ?? this.#mmdAddress[device];
    const register = this.#mmdAddress[device];
    if (mode === MmdControl.incrementAlways || (mode === MmdControl.incrementOnWrite && written !== undefined)) {
      this.#mmdAddress[device]++;
    }
    if (written === undefined) return this.#readMmd(device, register);
    this.#writeMmd(device, register, written);
    return written;
  }

  #readMmd(device: number, register: number): number {
    // The standard has absent devices read as zero, and a scan for devices relies on that.
    if (device !== PMA && device !== PCS && device !== AN) return 0;
    const control = this.#registers[Reg.control];
    const eee = this.#maxSpeed >= 1000 ? Eee[100] | Eee[1000] : 0;
    switch (mmd(device, register)) {
      case Mmd.pmaControl:
        return control & (Control.powerDown | Control.speed100 | Control.speed1000);
      case Mmd.pmaAbilities:
        return PmaAbility.upTo100 | (this.#maxSpeed >= 1000 ? PmaAbility.gigabit : 0) |
          (this.#maxSpeed >= 2500 ? PmaAbility.multiGig : 0) | (this.#maxSpeed >= 10000 ? PmaAbility.tenGig : 0);
      case Mmd.pmaMultiGigAbilities:
        return this.#multiGigModes() / MultiGig.full2500 & 0b11;
      case Mmd.eeeAbilities:
        return eee;
      case Mmd.anControl:
        return control & Control.negotiate;
      case Mmd.anStatus:
        return AN_ABLE | this.#readLinkBits() | (this.#negotiated ? PARTNER_AN_ABLE : 0);
      case Mmd.advertise:
        return this.#registers[Reg.advertise];
      case Mmd.partner:
        return this.#readStandard(Reg.partner);
      case Mmd.multiGigStatus:
        return this.#negotiated ? PARTNER_MULTI_GIG : 0;
      case Mmd.eeePartner:
        return this.#negotiated ? eee : 0;
      case Mmd.pmaSpeeds:
      case Mmd.pmaPolarity:
      case Mmd.eeeAbilities2:
      case Mmd.eeeWakeErrors:
      case Mmd.eeePartner2:
        return 0;
      default:
        return this.#mmd.get(mmd(device, register)) ?? this.#readCommon(device, register);
    }
  }

  #readCommon(device: number, register: number): number {
    switch (register) {
      case Common.status:
        return this.#readLinkBits() & Status.link;
      case Common.id1:
      case Common.id2:
        return this.#readStandard(register);
      case Common.devices1:
        return DEVICES_PRESENT;
      case Common.status2:
        return Status2.present | (device === PMA ? Status2.extendedAbilities : 0);
      case Common.devices2:
      case Common.package1:
      case Common.package2:
        return 0;
      default:
        return this.#unimplemented(`read of clause 45 register ${device}.${register}`);
    }
  }

  #writeMmd(device: number, register: number, value: number): void {
    const key = mmd(device, register);
    const merge = (mask: number): void => this.#writeControl(this.#registers[Reg.control] & ~mask | value & mask);
    if (key === Mmd.pmaControl) merge(Control.reset | Control.powerDown | Control.speed100 | Control.speed1000);
    else if (key === Mmd.anControl) merge(Control.negotiate | Control.restart);
    else if (key === Mmd.advertise) this.#registers[Reg.advertise] = value;
    else if (this.#mmd.has(key)) this.#mmd.set(key, value);
    else this.#unimplemented(`write to clause 45 register ${device}.${register}`);
  }
}
