/**
 * Marvell's 88E1510, a PHY for a board: the pages of the PHYs inside Marvell's switches, and Wake-on-LAN.
 *
 * @module
 */

import { CopperPhy } from "../mv88e6xxx/copper_phy.ts";
import type { PhyOptions } from "./copper.ts";

const ID = 0x01410dd1;
const Page = { leds: 0x03, wake: 0x11, mode: 0x12, errata: 0xff, moreErrata: 0xfb } as const;
const WAKE_CONTROL = 16;
/** The address's bytes 0 and 1 are in the first of these, with the earlier byte low. */
const WAKE_ADDRESS = [25, 24, 23];
const WakeControl = { magicPacket: 0x4000, linkUp: 0x2000, clearStatus: 0x1000 } as const;
const WAKE_EVENT = 0x0080;
const LED_TIMER = 18;
const LedTimer = { forceInterrupt: 0x8000, interruptPin: 0x0080 } as const;
const MODE_CONTROL = 20;
const MODE_RESET = 0x8000;
/** A magic packet has, anywhere, six bytes of ones and then the address sixteen times. */
const Magic = { ones: 6, repeats: 16 } as const;

/** One PHY. */
export class AlaskaPhy extends CopperPhy {
  /** Linux reads this PHY's link bit twice, so it would miss a drop that only the latch remembers. */
  protected override readonly retrainingMs: number = 1500;
  /** A wake-up has been signalled, and none follows until software clears this. */
  #woken = false;

  constructor(options: PhyOptions) {
    super({ ...options, id: ID, maxSpeed: 1000, clause45: false, resetKeepsSettings: true }, {
      [Page.wake]: Object.fromEntries([WAKE_CONTROL, ...WAKE_ADDRESS].map((register) => [register, 0])),
      [Page.mode]: { [MODE_CONTROL]: 0 },
      [Page.errata]: { 16: 0, 17: 0 },
      [Page.moreErrata]: { 7: 0 },
    });
  }

  /** The pin is an LED's until software says otherwise. */
  override get interruptPin(): boolean {
    const timer = this.setting(Page.leds, LED_TIMER);
    return (timer & LedTimer.interruptPin) !== 0 && (this.interrupting || (timer & LedTimer.forceInterrupt) !== 0);
  }

  override hear(frame: Uint8Array): void {
    if (!this.#wakesOn(WakeControl.magicPacket)) return;
    const address = WAKE_ADDRESS.map((register) => this.setting(Page.wake, register))
      .flatMap((word) => [word & 0xff, word >> 8]);
    const pattern = [...Array(Magic.ones).fill(0xff), ...Array(Magic.repeats).fill(address).flat()];
    if (frame.some((_, start) => pattern.every((byte, offset) => frame[start + offset] === byte))) this.#wake();
  }

  override setCable(live: boolean): void {
    const before = this.link;
    super.setCable(live);
    if (before === undefined && this.link && this.#wakesOn(WakeControl.linkUp)) this.#wake();
  }

  override reset(): void {
    super.reset();
    this.#woken = false;
  }

  override dump(): Record<string, number> {
    return {
      ...super.dump(),
      wake_control: this.setting(Page.wake, WAKE_CONTROL),
      ...Object.fromEntries(WAKE_ADDRESS.map((at, word) => [`wake_address${word}`, this.setting(Page.wake, at)])),
      interrupt_enable: this.enabledEvents,
      led_timer: this.setting(Page.leds, LED_TIMER),
    };
  }

  protected override writeVendor(register: number, value: number): boolean {
    if (this.page === Page.mode && register === MODE_CONTROL) return super.writeVendor(register, value & ~MODE_RESET);
    if (this.page !== Page.wake || register !== WAKE_CONTROL) return super.writeVendor(register, value);
    if (value & WakeControl.clearStatus) this.#woken = false;
    return super.writeVendor(register, value & ~WakeControl.clearStatus);
  }

  #wakesOn(cause: number): boolean {
    return !this.#woken && (this.setting(Page.wake, WAKE_CONTROL) & cause) !== 0;
  }

  #wake(): void {
    this.#woken = true;
    this.raise(WAKE_EVENT);
  }
}
