/**
 * Microchip's VSC8514: four gigabit PHYs that share one QSGMII lane, a microprocessor and a page of registers. The board
 * pulls its COMA_MODE pin up, so all four sleep until software drives that low.
 *
 * @module
 */

import { hex } from "../parts/numbers.ts";
import { PhyModel, type PhyOptions } from "./copper.ts";
import { Reg } from "./ieee.ts";
import { VendorRegisters, zeroed } from "./vendor_registers.ts";

/** Registers 2 and 3. */
export const VSC8514_ID = 0x00070670;
/** How many PHYs one has, at consecutive addresses. */
export const VSC8514_PORTS = 4;

const PAGE_REGISTER = 31;
const Page = { standard: 0, extended: 1, csr: 4, shared: 0x10, test: 0x2a30, tokenRing: 0x52b5 } as const;
const Standard = { broadcast: 22, media: 23, interruptStatus: 26, auxiliary: 28 } as const;
const COUNTERS = [19, 20, 21];
const BROADCAST_WRITES = 0x0001;
const MEDIA_MODE = 0x0700;
const Auxiliary = { negotiated: 0x8000, fullDuplex: 0x0020, speedShift: 3 } as const;
const Extended = { downshift: 20, address: 23, addressShift: 11 } as const;
const Downshift = { enable: 0x0010, happened: 0x0002 } as const;
const Shared = { processor: 0, pins: 14, command: 18, mac: 19 } as const;
const PROCESSOR_RUNS = 0x8000;
const Coma = { input: 0x2000, high: 0x1000 } as const;
const Command = { pending: 0x8000, failed: 0x4000, qsgmii: 0x80e0, nothing: 0x800f } as const;
const Mac = { mask: 0xc000, qsgmii: 0x4000 } as const;
const Csr = { low: 17, high: 18, command: 19, target: 20, read: 0x4000, address: 0x3fff } as const;
/** Writing these moves the settings to or from the analogue blocks, and their top bits clear when that is done. */
const CSR_TRANSFERS = [0x3011, 0x303f];
const CSR_TRANSFER_BITS = 0xc0000000;
const Calibration = { register: 0x302f, done: 0x0100 } as const;
const TokenRing = { command: 16, low: 17, high: 18, read: 0x2000, address: 0x1ffe } as const;

/** What the four share. */
export class Vsc8514Package {
  readonly phys: Vsc8514Phy[] = [];
  readonly registers: VendorRegisters = new VendorRegisters({
    // Registers 3 to 12 patch the microprocessor's program.
    shared: {
      [Shared.processor]: 0xc018,
      [Shared.pins]: Coma.input,
      ...zeroed(3, 4, 9, 10, 11, 12, Shared.command, Shared.mac),
    },
  });
  /** The SerDes's and the PLL's settings. */
  readonly csr: Map<number, number> = new Map();
  /** The microprocessor has set up the lane. */
  laneReady = false;

  reset(): void {
    this.registers.reset();
    this.csr.clear();
    this.laneReady = false;
  }
}

/** One of the four. */
export class Vsc8514Phy extends PhyModel {
  #page = 0;
  readonly #tuning = new Map<number, number>();

  constructor(options: PhyOptions, private readonly shared: Vsc8514Package) {
    super({ ...options, id: VSC8514_ID, maxSpeed: 1000 }, {
      // Crossover, then after the broadcast bit and the medium: more control, the interrupt mask and LEDs.
      page0: { 18: 0x0088, ...zeroed(Standard.broadcast, Standard.media, 24, 25), 29: 0x8021, 30: 0 },
      page1: { 18: 0, 19: 0, [Extended.downshift]: 0x0004 },
      // Tuning, EEE and Wake-on-LAN.
      page2: zeroed(16, 17, 21, 22, 23, 24, 25, 26, 27),
      // The MAC side's own negotiation.
      page3: zeroed(16),
      page4: zeroed(Csr.low, Csr.high, Csr.command, Csr.target),
      [`page${Page.test}`]: zeroed(8),
      [`page${Page.tokenRing}`]: zeroed(TokenRing.command, TokenRing.low, TokenRing.high),
    });
    shared.phys.push(this);
  }

  override write(address: number, register: number, value: number): void {
    const toAll = this.vendor.is("page0", Standard.broadcast, BROADCAST_WRITES);
    for (const phy of toAll ? this.shared.phys : [this]) phy.#writeOwn(address, register, value);
    if (this.#page === Page.shared) { for (const phy of this.shared.phys) phy.line.settle(); }
  }

  /** The first of the four also shows what they share. Registers that only carry a command are left out. */
  override dumpVendor(): Record<string, number> {
    const named = (name: string, values: ReadonlyMap<number, number>): Record<string, number> =>
      Object.fromEntries([...values].map(([address, value]) => [`${name}_${hex(address, 4)}`, value]));
    const carriers = new RegExp(`^(page(${Page.csr}|${Page.tokenRing})_|shared_${Shared.command}$)`);
    const all = {
      ...super.dumpVendor(),
      ...named("token_ring", this.#tuning),
      ...this.#index === 0 && { ...this.shared.registers.dump(), ...named("csr", this.shared.csr) },
    };
    return Object.fromEntries(Object.entries(all).filter(([name]) => !carriers.test(name)));
  }

  protected override get awake(): boolean {
    return !this.shared.registers.is("shared", Shared.pins, Coma.input | Coma.high);
  }

  protected override get downshifts(): boolean {
    return this.vendor.is("page1", Extended.downshift, Downshift.enable);
  }

  protected override get hostFault(): string | undefined {
    if (this.vendor.is("page0", Standard.media, MEDIA_MODE)) return "its medium is not copper";
    return this.shared.laneReady ? undefined : "its QSGMII lane has not been set up";
  }

  protected override resetVendor(): void {
    this.#page = 0;
    this.#tuning.clear();
    this.shared.reset();
  }

  /** Linux has woken the package and set up its lane, and neither is undone. */
  protected override suspend(): void {
    super.suspend();
    this.shared.registers.set("shared", Shared.pins, 0);
    this.shared.registers.set("shared", Shared.mac, Mac.qsgmii);
    this.shared.laneReady = true;
  }

  protected override readVendor(register: number): number | undefined {
    if (register === PAGE_REGISTER) return this.#page;
    if (this.#page === Page.shared) return this.readBank("shared", register, this.shared.registers);
    if (this.#isStandard(register)) return this.#readStatus(register);
    if (this.#page === Page.extended && register === Extended.address) return this.#index << Extended.addressShift;
    const downshifted = this.#page === Page.extended && register === Extended.downshift && this.link &&
      this.line.failedToTrain;
    return this.readBank(`page${this.#page}`, register) | (downshifted ? Downshift.happened : 0);
  }

  protected override writeVendor(register: number, value: number): boolean {
    if (register === PAGE_REGISTER) this.#page = value;
    else if (this.#page === Page.shared) this.#writeShared(register, value);
    else if (this.#isStandard(register)) return false;
    else {
      const readOnly = this.#page === Page.extended && register === Extended.downshift ? Downshift.happened : 0;
      this.writeBank(`page${this.#page}`, register, value & ~readOnly);
      if (this.#page === Page.csr && register === Csr.command) this.#accessCsr(value);
      if (this.#page === Page.tokenRing && register === TokenRing.command) this.#accessTokenRing(value);
    }
    return true;
  }

  get #index(): number {
    return this.options.address % VSC8514_PORTS;
  }

  #writeOwn(address: number, register: number, value: number): void {
    super.write(address, register, value);
  }

  /** The low pages replace only the vendor's half of the registers. */
  #isStandard(register: number): boolean {
    return this.#page === Page.standard || (this.#page <= Page.csr && register < Reg.firstVendor);
  }

  #readStatus(register: number): number | undefined {
    if (register === Standard.interruptStatus || COUNTERS.includes(register)) return 0;
    if (register !== Standard.auxiliary) return undefined;
    const { link } = this;
    if (link === undefined) return 0;
    return (this.line.partner ? Auxiliary.negotiated : 0) | (link.fullDuplex ? Auxiliary.fullDuplex : 0) |
      [10, 100, 1000].indexOf(link.speed) << Auxiliary.speedShift;
  }

  #writeShared(register: number, value: number): void {
    const { registers } = this.shared;
    this.writeBank("shared", register, value, registers);
    const isCommand = register === Shared.command && value & Command.pending;
    if (!isCommand || !registers.is("shared", Shared.processor, PROCESSOR_RUNS)) return;
    registers.set("shared", Shared.command, value & ~(Command.pending | Command.failed));
    if (value === Command.qsgmii) {
      this.shared.laneReady = (registers.get("shared", Shared.mac) & Mac.mask) === Mac.qsgmii;
    } else if (value !== Command.nothing) this.complain("unimplemented", `processor command ${hex(value, 4)}`);
  }

  #accessCsr(command: number): void {
    const { vendor, shared: { csr } } = this;
    const address = command & Csr.address;
    if (command & Csr.read) {
      const value = address === Calibration.register ? Calibration.done : csr.get(address) ?? 0;
      vendor.set("page4", Csr.low, value & 0xffff);
      return vendor.set("page4", Csr.high, value >>> 16);
    }
    const value = vendor.get("page4", Csr.high) << 16 | vendor.get("page4", Csr.low);
    csr.set(address, (CSR_TRANSFERS.includes(address) ? value & ~CSR_TRANSFER_BITS : value) >>> 0);
  }

  #accessTokenRing(command: number): void {
    const { vendor } = this;
    const bank = `page${Page.tokenRing}`;
    const address = command & TokenRing.address;
    if (!(command & TokenRing.read)) {
      return void this.#tuning.set(address, vendor.get(bank, TokenRing.high) << 16 | vendor.get(bank, TokenRing.low));
    }
    const value = this.#tuning.get(address) ?? 0;
    vendor.set(bank, TokenRing.low, value & 0xffff);
    vendor.set(bank, TokenRing.high, value >>> 16);
  }
}
