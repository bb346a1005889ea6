/**
 * The SerDes: the 88E6352's, on a clause 22 page, and the clause 45 lanes of newer chips.
 *
 * @module
 */

import type { ModelContext } from "../context.ts";
import { type MdioDevice, NO_ANSWER } from "../parts/mdio.ts";
import { hex } from "../parts/numbers.ts";
import { PAGE_REGISTER, vendorStatus } from "../phy/marvell.ts";
import type { HostLink } from "../phy/negotiation.ts";

/** Which coding the port's C_Mode has chosen; "off" if it does not use the SerDes. */
export type Coding = "gigabit" | "ten-gigabit" | "off";

/** A register under the number that the lanes give it. */
const Reg = {
  tenControl: 0x1000,
  tenStatus: 0x1001,
  control: 0x2000,
  status: 0x2001,
  advertise: 0x2004,
  partner: 0x2005,
  tenEnableNewer: 0x9000,
  /** The 88E6390's enable register, and the 88E6393X's status register. */
  tenShared: 0x9001,
  tenEventsOlder: 0x9003,
  enable: 0xa001,
  events: 0xa002,
  vendorStatus: 0xa003,
  operation: 0xf002,
  analogue: 0xf003,
  usxgmiiPartner: 0xf0a2,
  usxgmiiStatus: 0xf0a6,
} as const;
const NAMES = new Map<number, string>(Object.entries(Reg).map(([name, number]) => [number, name]));

/** Identity, next pages, packet generator, counters and errata: they only hold a value here. */
const PLAIN_RANGES: readonly (readonly [number, number])[] = [
  [0x1002, 0x102b],
  [0x2002, 0x201f],
  [0x9002, 0x9016],
  [0xa000, 0xa000],
  [0xf00a, 0xf039],
  [0xf054, 0xf054],
  [0xf074, 0xf074],
];
/** The packet checker, and two errata. */
const SETTINGS = [0xf010, 0xf054, 0xf074];
/** The analogue tuning in clause 45 device 30, moved clear of the others. */
const TUNING = 0x10000;
const TUNING_REGISTERS = [0x8000, 0x8093, 0x80a2, 0x80a3, 0x80a9, 0x80c9, 0x8171].map((number) => TUNING + number);

const Control = { reset: 0x8000, negotiate: 0x1000, powerDown: 0x0800, restart: 0x0200, default: 0x1140 } as const;
const Status = { abilities: 0x0149, negotiated: 0x0020, link: 0x0004 } as const;
/** The low bits of the operation register, by C_Mode. */
const PCS_MODES: Readonly<Record<number, number>> = { 0x9: 0, 0xa: 3, 0xb: 1, 0xc: 4, 0xd: 5, 0xe: 7 };
const PCS_MODE = 0x0007;
const ANALOGUE_OFF = 0x0300;
const FULL_DUPLEX_BASE_X = 0x0020;
const ACKNOWLEDGE = 0x4000;
/** What an SGMII or USXGMII PHY tells of its link. SGMII has the first three speeds, one bit higher up. */
const InBand = { link: 0x8001, fullDuplex: 0x1000, speeds: [10, 100, 1000, 10000, 2500, 5000], speedShift: 9 };
const Event = { fiberLink: 0x0400, down: 0x0400, up: 0x0200, tenDown: 0x0008, tenUp: 0x0004, tenChange: 0x0004 };

const FIBER_PAGE = 1;
const FIBER_REGISTERS: Readonly<Record<number, number>> = { 17: Reg.vendorStatus, 18: Reg.enable, 19: Reg.events };
const PHY_XS = 4;
const VENDOR_1 = 30;
/** A scan of the bus reads these in every device; the lanes do not pose as PHYs. */
const SCANNED_REGISTERS = 0x10;

/** One SerDes. "fiber" is the 88E6352's, "lane" the 88E6341's and 88E6390's, and "newer" the 88E6393X's. */
export class Serdes implements MdioDevice {
  readonly #registers = new Map<number, number>();
  #coding: Coding = "off";
  #partner: HostLink | undefined;
  #link = false;
  #dropped = false;
  #page = 0;

  constructor(
    readonly address: number,
    private readonly kind: "fiber" | "lane" | "newer",
    private readonly context: ModelContext,
  ) {
    this.reset();
  }

  get powered(): boolean {
    const control = this.#get(this.#coding === "ten-gigabit" ? Reg.tenControl : Reg.control);
    return this.#coding !== "off" && !(control & Control.powerDown) && !(this.#get(Reg.analogue) & ANALOGUE_OFF);
  }

  get link(): boolean {
    return this.#link;
  }

  get interrupting(): boolean {
    const [enable, events] = this.#tenInterrupt;
    return (this.#get(Reg.enable) & this.#get(Reg.events) | this.#get(enable) & this.#get(events)) !== 0;
  }

  reset(): void {
    const power = this.context.unmanaged ? 0 : Control.powerDown;
    this.#registers.clear();
    this.#registers.set(Reg.control, Control.default | power);
    this.#registers.set(Reg.tenControl, power);
    this.#registers.set(Reg.advertise, FULL_DUPLEX_BASE_X);
    this.#page = 0;
    this.#update();
  }

  /** Follows the port's C_Mode, and what is at the other end of the lane if it has the same line rate. */
  connect(coding: Coding, partner: HostLink | undefined): void {
    this.#coding = coding;
    this.#partner = partner;
    this.#update();
  }

  /** Follows a change of the port's C_Mode, which on the 88E6393X chooses the PCS's own mode. */
  selectMode(portMode: number): void {
    if (this.kind !== "newer" || !(portMode in PCS_MODES)) return;
    this.#registers.set(Reg.operation, this.#get(Reg.operation) & ~PCS_MODE | PCS_MODES[portMode]);
  }

  /** Linux powers down the lane of a port that goes away. */
  leaveUnbound(): void {
    for (const number of [Reg.control, Reg.tenControl]) {
      this.#registers.set(number, this.#get(number) | Control.powerDown);
    }
    if (this.kind === "newer") this.#registers.set(Reg.analogue, ANALOGUE_OFF);
    this.#update();
  }

  /** The settings that the standard does not have: modes, errata and tuning. */
  dumpVendor(): Record<string, number> {
    const numbers = this.kind === "fiber" ? [] : [Reg.operation, Reg.analogue, ...SETTINGS, ...TUNING_REGISTERS];
    const name = (number: number): string =>
      NAMES.get(number) ?? (number < TUNING ? `mmd4_${hex(number)}` : `mmd30_${hex(number - TUNING)}`);
    return Object.fromEntries(numbers.map((number) => [name(number), this.#get(number)]));
  }

  dump(): Record<string, number> {
    const settings = { control: this.#get(Reg.control), advertise: this.#get(Reg.advertise) };
    return this.kind === "fiber" ? settings : { ...settings, ten_gigabit_control: this.#get(Reg.tenControl) };
  }

  answers(address: number): boolean {
    return address === this.address;
  }

  read(_address: number, register: number): number {
    if (this.kind !== "fiber") return NO_ANSWER;
    if (register === PAGE_REGISTER) return this.#page;
    return this.#onFiberPage() ? this.#read(FIBER_REGISTERS[register] ?? Reg.control + register) : 0;
  }

  write(_address: number, register: number, value: number): void {
    if (this.kind !== "fiber") return;
    if (register === PAGE_REGISTER) this.#page = value;
    else if (this.#onFiberPage()) this.#write(FIBER_REGISTERS[register] ?? Reg.control + register, value);
  }

  read45(_address: number, device: number, register: number): number {
    if (this.kind === "fiber" || register < SCANNED_REGISTERS) return NO_ANSWER;
    const number = this.#numberOf(device, register);
    return number === undefined ? NO_ANSWER : this.#read(number);
  }

  write45(_address: number, device: number, register: number, value: number): void {
    const number = this.kind === "fiber" ? undefined : this.#numberOf(device, register);
    if (number !== undefined) this.#write(number, value);
  }

  get #tenInterrupt(): [enable: number, events: number] {
    return this.kind === "newer" ? [Reg.tenEnableNewer, Reg.tenShared] : [Reg.tenShared, Reg.tenEventsOlder];
  }

  #get(number: number): number {
    return this.#registers.get(number) ?? 0;
  }

  #unimplemented(what: string): void {
    this.context.report("unimplemented", `SerDes ${hex(this.address)}: ${what}`);
  }

  #onFiberPage(): boolean {
    if (this.#page !== FIBER_PAGE) this.#unimplemented(`page ${this.#page}`);
    return this.#page === FIBER_PAGE;
  }

  #numberOf(device: number, register: number): number | undefined {
    if (device === PHY_XS) return register;
    if (device === VENDOR_1) return TUNING + register;
    this.#unimplemented(`clause 45 device ${device}`);
    return undefined;
  }

  #note(verb: string, number: number, value: number): void {
    const plain = PLAIN_RANGES.some(([first, last]) => number >= first && number <= last);
    if (!plain && !NAMES.has(number) && !TUNING_REGISTERS.includes(number)) {
      this.#unimplemented(`register ${hex(number)}`);
    }
    this.context.trace?.(`${verb} serdes${this.address}.${NAMES.get(number) ?? hex(number)} = ${hex(value, 4)}`);
  }

  #read(number: number): number {
    const value = this.#view(number);
    if (number === Reg.status || number === Reg.tenStatus) this.#dropped = false;
    if (number === Reg.events || number === this.#tenInterrupt[1]) this.#registers.delete(number);
    this.#note("read ", number, value);
    return value;
  }

  #view(number: number): number {
    const gigabit = this.#link && this.#coding === "gigabit";
    const ten = this.#link && this.#coding === "ten-gigabit";
    const negotiated = gigabit && (this.#get(Reg.control) & Control.negotiate) !== 0;
    switch (number) {
      case Reg.status:
        return Status.abilities | (gigabit && !this.#dropped ? Status.link : 0) | (negotiated ? Status.negotiated : 0);
      case Reg.partner:
        return negotiated ? ACKNOWLEDGE | (this.#partner?.mode === "sgmii" ? this.#inBand(1) : FULL_DUPLEX_BASE_X) : 0;
      case Reg.vendorStatus:
        return vendorStatus(gigabit ? this.#partner : undefined);
      case Reg.tenStatus:
        return ten && !this.#dropped ? Status.link : 0;
      case Reg.usxgmiiPartner:
      case Reg.usxgmiiStatus:
        return ten ? this.#inBand(0) : 0;
      default:
        return this.#get(number);
    }
  }

  #inBand(moreShift: number): number {
    const { speed, fullDuplex } = this.#partner!;
    return InBand.link | (fullDuplex ? InBand.fullDuplex : 0) |
      InBand.speeds.indexOf(speed) << InBand.speedShift + moreShift;
  }

  #write(number: number, value: number): void {
    this.#note("write", number, value);
    const resets = number === Reg.control || number === Reg.tenControl || number === Reg.operation;
    const selfClearing = (resets ? Control.reset : 0) | (number === Reg.control ? Control.restart : 0);
    this.#registers.set(number, value & ~selfClearing);
    this.#update();
  }

  #update(): void {
    const link = this.#partner !== undefined && this.powered;
    if (link === this.#link) return;
    this.#link = link;
    this.#dropped ||= !link;
    const [number, event] = this.#coding === "ten-gigabit"
      ? [this.#tenInterrupt[1], this.kind === "newer" ? Event.tenChange : link ? Event.tenUp : Event.tenDown]
      : [Reg.events, this.kind === "fiber" ? Event.fiberLink : link ? Event.up : Event.down];
    this.#registers.set(number, this.#get(number) | event);
  }
}
