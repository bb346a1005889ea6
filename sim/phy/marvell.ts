/**
 * Marvell's gigabit PHYs, such as those inside its switches: the standard registers, with pages, a status register of
 * their own, downshift and interrupts.
 *
 * @module
 */

import { PhyModel, type PhyOptions } from "./copper.ts";
import { Control, Reg } from "./ieee.ts";
import type { LinkMode } from "./negotiation.ts";
import { type Banks, mergeBanks, zeroed } from "./vendor_registers.ts";

/** The register that chooses a page. */
export const PAGE_REGISTER = 22;

const Copper = { control: 16, status: 17, interruptEnable: 18, interruptStatus: 19, receiveErrors: 21 } as const;
const DOWNSHIFT = 0x0800;
const Event = { speed: 0x4000, duplex: 0x2000, negotiated: 0x0800, link: 0x0400 } as const;
const Status = {
  speed1000: 0x8000,
  speed100: 0x4000,
  fullDuplex: 0x2000,
  resolved: 0x0800,
  link: 0x0400,
  downshifted: 0x0020,
} as const;
const MAX_RECEIVE_ERRORS = 0xffff;
const FIBER_PAGE = 1;
const Voltage = { bank: "page248", register: 8, value: 0x0036 } as const;

const BANKS: Banks = {
  // Crossover and downshift, the interrupt mask, an error counter, and fast link-down.
  page0: { [Copper.control]: 0x3360, ...zeroed(Copper.interruptEnable, 20, 26) },
  // The fibre side, which Linux sets up even where there is none.
  page1: zeroed(0, 1, 4, 5, 17, 21),
  // The MAC side.
  page2: zeroed(16, 21),
  // LEDs.
  page3: zeroed(16, 17, 18),
  // The thermometer.
  page6: zeroed(26, 27, 28),
  [Voltage.bank]: zeroed(Voltage.register),
};

/** The value of a Marvell PHY's or SerDes's own status register. */
export function vendorStatus(link: LinkMode | undefined): number {
  if (link === undefined) return 0;
  const speed = link.speed >= 1000 ? Status.speed1000 : link.speed === 100 ? Status.speed100 : 0;
  return speed | (link.fullDuplex ? Status.fullDuplex : 0) | Status.resolved | Status.link;
}

/** One PHY. */
export class MarvellPhy extends PhyModel {
  #page = 0;
  #events = 0;
  #receiveErrors = 0;
  #downshifts = false;

  constructor(options: PhyOptions, moreBanks: Banks = {}) {
    super({ ...options, resetKeepsSettings: true }, mergeBanks(BANKS, moreBanks));
  }

  /** Whether an enabled event waits for software. */
  get interrupting(): boolean {
    return (this.#events & this.enabledEvents) !== 0;
  }

  override countErrors(count: number): void {
    super.countErrors(count);
    this.#receiveErrors = Math.min(this.#receiveErrors + count, MAX_RECEIVE_ERRORS);
  }

  override reset(): void {
    super.reset();
    this.#events = 0;
  }

  protected get page(): number {
    return this.#page;
  }

  protected get enabledEvents(): number {
    return this.vendor.get("page0", Copper.interruptEnable);
  }

  protected override get downshifts(): boolean {
    return this.#downshifts;
  }

  /** Whether the registers ask for downshift. */
  protected get downshiftSetting(): boolean {
    return this.vendor.is("page0", Copper.control, DOWNSHIFT);
  }

  /** Sets bits of the interrupt status. */
  protected raise(events: number): void {
    this.#events |= events;
  }

  /** Puts into force the settings that wait for a software reset. */
  protected commit(): void {
    this.#downshifts = this.downshiftSetting;
  }

  /** Powering up includes a software reset. */
  protected override controlWritten(value: number, previous: number): void {
    if (value & Control.reset || previous & ~value & Control.powerDown) this.commit();
  }

  protected override resetVendor(): void {
    this.#page = this.#receiveErrors = 0;
    this.commit();
  }

  protected override linkChanged(before: LinkMode | undefined): void {
    const after = this.link;
    if ((before === undefined) !== (after === undefined)) this.raise(Event.link | (after ? Event.negotiated : 0));
    if (after && before?.speed !== after.speed) this.raise(Event.speed);
    if (after && before?.fullDuplex !== after.fullDuplex) this.raise(Event.duplex);
  }

  protected override readVendor(register: number): number | undefined {
    if (register === PAGE_REGISTER) return this.#page;
    if (this.#page !== 0) return this.readBank(`page${this.#page}`, register);
    if (register === Copper.status) {
      return vendorStatus(this.link) | (this.link && this.line.failedToTrain ? Status.downshifted : 0);
    }
    if (register === Copper.interruptStatus) {
      const events = this.#events;
      this.#events = 0;
      return events;
    }
    if (register !== Copper.receiveErrors) return undefined;
    const errors = this.#receiveErrors;
    this.#receiveErrors = 0;
    return errors;
  }

  protected override writeVendor(register: number, value: number): boolean {
    if (register === PAGE_REGISTER) this.#page = value & 0xff;
    else if (this.#page === 0) return false;
    else {
      const selfClearing = this.#page === FIBER_PAGE && register === Reg.control ? Control.reset | Control.restart : 0;
      this.writeBank(`page${this.#page}`, register, value & ~selfClearing);
    }
    return true;
  }
}

/**
 * The PHY of the 88E6341 and 88E6390, whose output voltage can be out of specification until a value is written to an
 * undocumented register. This one's always is. Linux writes the value whenever it sets up negotiation, and nothing says
 * that it outlasts a power-down, so here it does not.
 */
export class LowVoltagePhy extends MarvellPhy {
  protected override get dataFault(): string | undefined {
    return this.#corrected || this.line.has(Control.loopback)
      ? undefined
      : "its output voltage is out of specification";
  }

  #corrected = false;

  protected override commit(): void {
    super.commit();
    this.#corrected = this.vendor.get(Voltage.bank, Voltage.register) === Voltage.value;
  }

  protected override controlWritten(value: number, previous: number): void {
    if (value & Control.powerDown) this.vendor.set(Voltage.bank, Voltage.register, 0);
    super.controlWritten(value, previous);
  }
}
