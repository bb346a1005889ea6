/**
 * A copper PHY with the registers of IEEE 802.3 clauses 22 and 45. A vendor's PHY extends it with banks of registers,
 * and by overriding the protected members.
 *
 * @module
 */

import type { ReportKind } from "../context.ts";
import { type MdioDevice, NO_ANSWER } from "../parts/mdio.ts";
import { hex } from "../parts/numbers.ts";
import { Control, NAMES, Reg } from "./ieee.ts";
import { Line, type LineOptions } from "./line.ts";
import { Mmd } from "./mmd.ts";
import type { Cable, HostLink, LinkMode, Offer } from "./negotiation.ts";
import { type Banks, nameOf, VendorRegisters } from "./vendor_registers.ts";

export type { HostLink, LinkMode };

/** What kind of PHY, and where. */
export interface PhyOptions extends LineOptions {
  readonly address: number;
  /** Its name in traces; by default "phy" and its address. */
  readonly name?: string;
  /** Its firmware takes time. */
  readonly timed?: boolean;
  /** Answers clause 45 frames. Every PHY that answers clause 22 offers those registers through registers 13 and 14. */
  readonly clause45?: boolean;
  /** Does not answer clause 22 frames. */
  readonly clause45Only?: boolean;
  /** How the board wires it to the MAC, which its straps follow. */
  readonly phyMode?: string;
  readonly trace?: (line: string) => void;
  report(kind: ReportKind, message: string): void;
}

const MmdControl = { function: 0xc000, incrementAlways: 0x8000, incrementOnWrite: 0xc000, device: 0x001f } as const;

/** One PHY. */
export class PhyModel implements MdioDevice {
  protected readonly line: Line;
  protected readonly vendor: VendorRegisters;
  readonly #mmdAddress = new Uint16Array(32);
  /** The register that the present access has reached, where that is not the one that it names. */
  #reached: string | undefined;

  constructor(protected readonly options: PhyOptions, banks: Banks = {}) {
    this.vendor = new VendorRegisters(banks);
    // Clause 45 has no register for 1000BASE-T, so a driver that speaks only that could not withdraw it.
    this.line = new Line({ withoutGigabit: options.clause45, ...options }, {
      awake: () => this.awake,
      downshifts: () => this.downshifts,
      offer: (standard) => this.offer(standard),
      controlWritten: (value, previous) => this.controlWritten(value, previous),
      linkChanged: (before) => this.linkChanged(before),
    });
  }

  /** Whether the link partner sees a signal. */
  get powered(): boolean {
    return this.line.powered;
  }

  /** Whether what the MAC sends comes back to it, instead of reaching the cable. */
  get loopsBack(): boolean {
    return this.line.has(Control.loopback) && this.passesFrames;
  }

  /** Whether negotiation has allowed the partner to send pause frames. */
  get mayBePaused(): boolean {
    return this.line.mayBePaused;
  }

  /** Whether both ends have agreed that the link may rest in low-power idle. */
  get mayIdle(): boolean {
    return this.line.mayIdle;
  }

  /** Whether its interrupt pin is asserted. */
  get interruptPin(): boolean {
    return false;
  }

  /** The link on the cable, if there is one. */
  get link(): LinkMode | undefined {
    return this.line.link;
  }

  /** The link that the MAC is shown. Frames may be lost in spite of it. */
  get hostLink(): HostLink | undefined {
    const { link } = this;
    return link && !this.line.has(Control.isolate) && !this.hostFault ? this.towardsHost(link) : undefined;
  }

  /** Why no frame gets through between the cable and the MAC, if none does. */
  get obstacle(): string | undefined {
    if (!this.powered) return "it is powered down";
    if (this.link) return this.line.has(Control.isolate) ? "it is isolated" : this.hostFault ?? this.dataFault;
    return this.line.failedToTrain ? "the cable cannot carry the speed, and it does not downshift" : "it has no link";
  }

  /** Whether frames get through. */
  get passesFrames(): boolean {
    return this.obstacle === undefined;
  }

  /** Says whether a live link partner is at the other end. */
  setCable(live: boolean): void {
    this.line.live = live;
    this.line.settle();
  }

  /** Swaps the cable and the partner for others. */
  changeCable(cable: Cable): void {
    const { live } = this.line;
    this.setCable(false);
    this.line.cable = cable;
    this.setCable(live);
  }

  /** Sees each frame that arrives from the cable. */
  hear(_frame: Uint8Array): void {}

  /** Counts errors on the line. A counter stops at its top, and clears when it is read. */
  countErrors(count: number): void {
    this.line.countErrors(count);
  }

  /** A hardware reset. */
  reset(): void {
    this.vendor.reset();
    this.line.loadDefaults();
    this.resetVendor();
    this.line.settle();
  }

  /** Takes on the state in which Linux leaves it when its port goes away. */
  leaveUnbound(): void {
    this.suspend();
    this.line.settle();
  }

  /** The standard registers that software sets. */
  dump(): Record<string, number> {
    return {
      control: this.line.read(Reg.control),
      advertise: this.line.read(Reg.advertise),
      gigabit_control: this.line.read(Reg.gigabitControl),
      multi_gig_control: this.line.mmd.setting(Mmd.multiGigControl),
      eee_advertise: this.line.mmd.setting(Mmd.eeeAdvertise),
    };
  }

  /** The vendor's. */
  dumpVendor(): Record<string, number> {
    return this.vendor.dump();
  }

  answers(address: number): boolean {
    return address === this.options.address;
  }

  read(_address: number, register: number): number {
    if (this.options.clause45Only) return NO_ANSWER;
    const value = this.readVendor(register) ?? this.#readStandard(register);
    this.trace("read ", NAMES[register] ?? `vendor${register}`, value);
    return value;
  }

  write(_address: number, register: number, value: number): void {
    if (this.options.clause45Only) return;
    if (!this.writeVendor(register, value)) this.#writeStandard(register, value);
    this.trace("write", NAMES[register] ?? `vendor${register}`, value);
    this.line.settle();
  }

  read45(_address: number, device: number, register: number): number {
    if (!this.options.clause45) return NO_ANSWER;
    const value = this.readMmd(device, register);
    this.trace("read ", nameOf(`mmd${device}`, register), value);
    return value;
  }

  write45(_address: number, device: number, register: number, value: number): void {
    if (!this.options.clause45) return;
    this.writeMmd(device, register, value);
    this.trace("write", nameOf(`mmd${device}`, register), value);
    this.line.settle();
  }

  /** False while something of the vendor's keeps it off the cable. */
  protected get awake(): boolean {
    return true;
  }

  /** Whether it falls back to a lower speed when the best does not train. */
  protected get downshifts(): boolean {
    return false;
  }

  /** Why its side towards the MAC is dead, if it is. */
  protected get hostFault(): string | undefined {
    return undefined;
  }

  /** Why frames are lost although both sides show a link, if they are. */
  protected get dataFault(): string | undefined {
    return undefined;
  }

  protected get now(): number {
    return this.options.now?.() ?? 0;
  }

  /** The link to the MAC that goes with one on the cable. */
  protected towardsHost(link: LinkMode): HostLink {
    return link;
  }

  /** What it offers its partner, given what the standard registers say. */
  protected offer(standard: Offer): Offer {
    return standard;
  }

  /** Follows a write to register 0, with the bits that clear themselves. */
  protected controlWritten(_value: number, _previous: number): void {}

  protected linkChanged(_before: LinkMode | undefined): void {}

  /** The vendor's part of a hardware reset, beyond the banks. */
  protected resetVendor(): void {}

  /** Powers it down as Linux's driver does. */
  protected suspend(): void {
    this.line.write(Reg.control, this.line.read(Reg.control) | Control.powerDown);
  }

  /** Sees every clause 22 read first. Returns undefined to leave it to the standard registers and the bank "page0". */
  protected readVendor(_register: number): number | undefined {
    return undefined;
  }

  /** Sees every clause 22 write first. Returns false to leave it likewise. */
  protected writeVendor(_register: number, _value: number): boolean {
    return false;
  }

  protected readMmd(device: number, register: number): number {
    const standard = this.vendor.has(`mmd${device}`, register) ? undefined : this.line.mmd.read(device, register);
    return standard ?? this.readBank(`mmd${device}`, register);
  }

  protected writeMmd(device: number, register: number, value: number): void {
    if (!this.line.mmd.write(device, register, value)) this.writeBank(`mmd${device}`, register, value);
  }

  /** A read by software, which is reported if the bank lacks the register. */
  protected readBank(bank: string, register: number, registers: VendorRegisters = this.vendor): number {
    if (!registers.has(bank, register)) this.complain("unimplemented", `read of register ${register} in ${bank}`);
    this.#reached = nameOf(bank, register);
    return registers.get(bank, register);
  }

  /** Likewise, a write. */
  protected writeBank(bank: string, register: number, value: number, registers: VendorRegisters = this.vendor): true {
    if (!registers.has(bank, register)) this.complain("unimplemented", `write to register ${register} in ${bank}`);
    this.#reached = nameOf(bank, register);
    registers.set(bank, register, value);
    return true;
  }

  protected complain(kind: ReportKind, what: string): void {
    this.options.report(kind, `PHY ${this.options.address}: ${what}`);
  }

  protected trace(verb: string, register: string, value: number): void {
    const { trace, address, name = `phy${address}` } = this.options;
    trace?.(`${verb} ${name}.${this.#reached ?? register} = ${hex(value, 4)}`);
    this.#reached = undefined;
  }

  #readStandard(register: number): number {
    if (register >= Reg.firstVendor) return this.readBank("page0", register);
    return register === Reg.mmdData ? this.#accessMmd(undefined) : this.line.read(register);
  }

  #writeStandard(register: number, value: number): void {
    if (register >= Reg.firstVendor) this.writeBank("page0", register, value);
    else if (register === Reg.mmdData) this.#accessMmd(value);
    else this.line.write(register, value);
  }

  /** Register 14, which is an address or data as register 13 says. */
  #accessMmd(written: number | undefined): number {
    const control = this.line.read(Reg.mmdControl);
    const device = control & MmdControl.device;
    const mode = control & MmdControl.function;
    if (mode === 0) return this.#mmdAddress[device] = written ?? this.#mmdAddress[device];
    const register = this.#mmdAddress[device];
    if (mode === MmdControl.incrementAlways || (mode === MmdControl.incrementOnWrite && written !== undefined)) {
      this.#mmdAddress[device]++;
    }
    this.#reached = nameOf(`mmd${device}`, register);
    if (written === undefined) return this.readMmd(device, register);
    this.writeMmd(device, register, written);
    return written;
  }
}
