/**
 * The gigabit PHYs inside the chips: the standard registers, with Marvell's pages, status and interrupts.
 *
 * @module
 */

import { hex } from "../parts/numbers.ts";
import { type LinkMode, PhyModel, type PhyOptions } from "../phy/copper.ts";

/** The register that chooses a page. */
export const PAGE_REGISTER = 22;

const Copper = { status: 17, interruptEnable: 18, interruptStatus: 19, receiveErrors: 21 } as const;
const Event = { speed: 0x4000, duplex: 0x2000, negotiated: 0x0800, link: 0x0400 } as const;
const Status = { speed1000: 0x8000, speed100: 0x4000, fullDuplex: 0x2000, resolved: 0x0800, link: 0x0400 } as const;
const MAX_RECEIVE_ERRORS = 0xffff;
const FIRST_VENDOR_REGISTER = 16;

/** Registers that only hold a value, by page, with their defaults. */
type Pages = Readonly<Record<number, Readonly<Record<number, number>>>>;

const PLAIN: Pages = {
  // Crossover and downshift, the interrupt mask, an error counter, and fast link-down.
  0x00: { 16: 0x3360, 18: 0, 20: 0, 26: 0 },
  // The fibre side, which these PHYs lack and Linux sets up regardless.
  0x01: { 0: 0, 1: 0, 4: 0, 5: 0, 17: 0, 21: 0 },
  // The MAC side.
  0x02: { 16: 0, 21: 0 },
  // LEDs.
  0x03: { 16: 0, 17: 0, 18: 0 },
  // The thermometer.
  0x06: { 26: 0, 27: 0, 28: 0 },
  // An erratum.
  0xf8: { 8: 0 },
};

/** The value of a Marvell PHY's or SerDes's own status register. */
export function vendorStatus(link: LinkMode | undefined): number {
  if (link === undefined) return 0;
  const speed = link.speed >= 1000 ? Status.speed1000 : link.speed === 100 ? Status.speed100 : 0;
  return speed | (link.fullDuplex ? Status.fullDuplex : 0) | Status.resolved | Status.link;
}

/** One PHY. */
export class CopperPhy extends PhyModel {
  readonly #plain = new Map<string, number>();
  #page = 0;
  #events = 0;
  #receiveErrors = 0;
  #seen: LinkMode | undefined;

  constructor(options: PhyOptions, private readonly morePages: Pages = {}) {
    super(options);
  }

  /** Whether an enabled event waits for software. */
  get interrupting(): boolean {
    return (this.#events & this.enabledEvents) !== 0;
  }

  override setCable(live: boolean): void {
    super.setCable(live);
    this.#noteEvents();
  }

  override write(address: number, register: number, value: number): void {
    super.write(address, register, value);
    this.#noteEvents();
  }

  override countErrors(count: number): void {
    super.countErrors(count);
    this.#receiveErrors = Math.min(this.#receiveErrors + count, MAX_RECEIVE_ERRORS);
  }

  override reset(): void {
    super.reset();
    this.#plain.clear();
    this.#page = this.#events = this.#receiveErrors = 0;
    this.#seen = this.link;
  }

  protected get page(): number {
    return this.#page;
  }

  protected get enabledEvents(): number {
    return this.setting(0, Copper.interruptEnable);
  }

  /** What software last wrote to a register that starts at zero. */
  protected setting(page: number, register: number): number {
    return this.#plain.get(`${page}.${register}`) ?? 0;
  }

  /** Sets bits of the interrupt status. */
  protected raise(events: number): void {
    this.#events |= events;
  }

  protected override readVendor(register: number): number | undefined {
    if (register === PAGE_REGISTER) return this.#page;
    if (this.#page === 0 && register < FIRST_VENDOR_REGISTER) return undefined;
    if (this.#page === 0 && register === Copper.status) return vendorStatus(this.link);
    if (this.#page === 0 && register === Copper.interruptStatus) {
      const events = this.#events;
      this.#events = 0;
      return events;
    }
    if (this.#page === 0 && register === Copper.receiveErrors) {
      const errors = this.#receiveErrors;
      this.#receiveErrors = 0;
      return errors;
    }
    return this.#plain.get(`${this.#page}.${register}`) ?? this.#defaultOf(register, "read of");
  }

  protected override writeVendor(register: number, value: number): boolean {
    if (register === PAGE_REGISTER) this.#page = value & 0xff;
    else if (this.#page === 0 && register < FIRST_VENDOR_REGISTER) return false;
    else {
      this.#defaultOf(register, "write to");
      this.#plain.set(`${this.#page}.${register}`, value);
    }
    return true;
  }

  #defaultOf(register: number, access: string): number {
    const value = (PLAIN[this.#page] ?? this.morePages[this.#page])?.[register];
    if (value !== undefined) return value;
    const { address, report } = this.options;
    report("unimplemented", `PHY ${address}: ${access} page ${hex(this.#page)} register ${register}`);
    return 0;
  }

  #noteEvents(): void {
    const [before, after] = [this.#seen, this.link];
    this.#seen = after;
    if ((before === undefined) !== (after === undefined)) this.#events |= Event.link | (after ? Event.negotiated : 0);
    if (after && before?.speed !== after.speed) this.#events |= Event.speed;
    if (after && before?.fullDuplex !== after.fullDuplex) this.#events |= Event.duplex;
  }
}
