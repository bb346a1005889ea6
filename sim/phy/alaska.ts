/**
 * Marvell's gigabit PHYs for boards and modules: the 88E1510 and 88E1512, with Wake-on-LAN, and the 88E1111.
 *
 * @module
 */

import type { PhyOptions } from "./copper.ts";
import { Control, Reg } from "./ieee.ts";
import { MarvellPhy } from "./marvell.ts";
import { delayFault, type HostLink, type LinkMode } from "./negotiation.ts";
import { zeroed } from "./vendor_registers.ts";

/** Of both the 88E1510 and the 88E1512. */
export const ALASKA_ID = 0x01410dd1;

const Page = { wake: 17, mode: 18, errata: 255 } as const;
const Bank = { fiber: "page1", mac: "page2", leds: "page3", wake: "page17", mode: "page18" } as const;
const WAKE_CONTROL = 16;
/** The address's bytes 0 and 1 are in the first of these, with the earlier byte low. */
const WAKE_ADDRESS = [25, 24, 23];
const WakeControl = { magicPacket: 0x4000, linkUp: 0x2000, clearStatus: 0x1000 } as const;
const WAKE_EVENT = 0x0080;
const LED_TIMER = 18;
const LedTimer = { forceInterrupt: 0x8000, interruptPin: 0x0080 } as const;
const MODE_CONTROL = 20;
const Mode = { reset: 0x8000, mask: 0x0007, rgmii: 0, sgmii: 1, none: 7 } as const;
const MAC_CONTROL = 21;
const MacControl = { default: 0x1076, receiveDelay: 0x0020, transmitDelay: 0x0010 } as const;
const FIBER_CONTROL = 0x1140;
/** The errata's settings are behind a command register, and a data register that is written first. */
const Errata = { command: 16, data: 17 } as const;
/** A magic packet has, anywhere, six bytes of ones and then the address sixteen times. */
const Magic = { ones: 6, repeats: 16 } as const;
/** Linux reads this PHY's link bit twice, so it would miss a drop that only the latch remembers. */
const RETRAINING_MS = 1500;

/** One PHY. It starts in the mode that the board needs, but an 88E1512 speaks SGMII only once it is told to. */
export class AlaskaPhy extends MarvellPhy {
  /** A wake-up has been signalled, and none follows until software clears this. */
  #woken = false;
  #mode: number;
  #delays: number = MacControl.default;
  readonly #errata = new Map<number, number>();

  constructor(options: PhyOptions, is1512: boolean) {
    const mode = options.phyMode !== "sgmii" ? Mode.rgmii : is1512 ? Mode.none : Mode.sgmii;
    super({ ...options, id: ALASKA_ID, maxSpeed: 1000, retrainingMs: RETRAINING_MS }, {
      [Bank.fiber]: { [Reg.control]: FIBER_CONTROL },
      [Bank.mac]: { [MAC_CONTROL]: MacControl.default },
      [Bank.wake]: zeroed(WAKE_CONTROL, ...WAKE_ADDRESS),
      [Bank.mode]: { [MODE_CONTROL]: mode },
      page251: zeroed(7),
      page255: zeroed(Errata.command, Errata.data),
    });
    this.#mode = mode;
  }

  /** The pin is an LED's until software says otherwise. */
  override get interruptPin(): boolean {
    const timer = this.vendor.get(Bank.leds, LED_TIMER);
    return (timer & LedTimer.interruptPin) !== 0 && (this.interrupting || (timer & LedTimer.forceInterrupt) !== 0);
  }

  override hear(frame: Uint8Array): void {
    if (!this.#wakesOn(WakeControl.magicPacket)) return;
    const address = WAKE_ADDRESS.map((register) => this.vendor.get(Bank.wake, register))
      .flatMap((word) => [word & 0xff, word >> 8]);
    const pattern = [...Array(Magic.ones).fill(0xff), ...Array(Magic.repeats).fill(address).flat()];
    if (frame.some((_, start) => pattern.every((byte, offset) => frame[start + offset] === byte))) this.#wake();
  }

  override setCable(live: boolean): void {
    const before = this.link;
    super.setCable(live);
    if (before === undefined && this.link && this.#wakesOn(WakeControl.linkUp)) this.#wake();
  }

  override dump(): Record<string, number> {
    const { vendor } = this;
    return {
      ...super.dump(),
      wake_control: vendor.get(Bank.wake, WAKE_CONTROL),
      ...Object.fromEntries(WAKE_ADDRESS.map((at, word) => [`wake_address${word}`, vendor.get(Bank.wake, at)])),
      interrupt_enable: this.enabledEvents,
      led_timer: vendor.get(Bank.leds, LED_TIMER),
    };
  }

  override dumpVendor(): Record<string, number> {
    const errata = [...this.#errata].map(([command, data]) => [`errata_${command.toString(16)}`, data]);
    return { ...super.dumpVendor(), ...Object.fromEntries(errata) };
  }

  protected override get hostFault(): string | undefined {
    const sgmii = this.options.phyMode === "sgmii";
    if (this.#mode !== (sgmii ? Mode.sgmii : Mode.rgmii)) {
      return `its mode is not ${sgmii ? "SGMII" : "RGMII"} to copper`;
    }
    return sgmii && this.vendor.is(Bank.fiber, Reg.control, Control.powerDown)
      ? "its SerDes is powered down"
      : undefined;
  }

  protected override get dataFault(): string | undefined {
    const has = (bit: number): boolean => (this.#delays & bit) !== 0;
    return delayFault(this.options.phyMode, has(MacControl.receiveDelay), has(MacControl.transmitDelay));
  }

  protected override commit(): void {
    super.commit();
    this.#delays = this.vendor.get(Bank.mac, MAC_CONTROL);
  }

  protected override resetVendor(): void {
    super.resetVendor();
    this.#woken = false;
    this.#mode = this.vendor.get(Bank.mode, MODE_CONTROL);
    this.#errata.clear();
  }

  protected override suspend(): void {
    super.suspend();
    this.vendor.turn(Bank.fiber, Reg.control, Control.powerDown, true);
  }

  protected override writeVendor(register: number, value: number): boolean {
    if (this.page === Page.errata && register === Errata.command) {
      this.#errata.set(value, this.vendor.get("page255", Errata.data));
    }
    if (this.page === Page.mode && register === MODE_CONTROL) {
      if (value & Mode.reset) this.#mode = value & Mode.mask;
      return super.writeVendor(register, value & ~Mode.reset);
    }
    if (this.page !== Page.wake || register !== WAKE_CONTROL) return super.writeVendor(register, value);
    if (value & WakeControl.clearStatus) this.#woken = false;
    return super.writeVendor(register, value & ~WakeControl.clearStatus);
  }

  #wakesOn(cause: number): boolean {
    return !this.#woken && this.vendor.is(Bank.wake, WAKE_CONTROL, cause);
  }

  #wake(): void {
    this.#woken = true;
    this.raise(WAKE_EVENT);
  }
}

const MODULE_PHY_ID = 0x01410cc2;
const Extended = { control: 20, leds: 24, status: 27 } as const;
const EXTENDED_DOWNSHIFT = 0x0100;
const Hardware = { mask: 0x000f, sgmii: 0x0004, baseX: 0x0008, baseXForced: 0x000c } as const;

/** The 88E1111 inside a 1000BASE-T module, strapped to SGMII. */
export class ModulePhy extends MarvellPhy {
  #hardware: number = Hardware.sgmii;

  constructor(options: PhyOptions) {
    super({ ...options, id: MODULE_PHY_ID }, {
      page0: { 16: 0x0078, [Extended.control]: 0x0c60, [Extended.leds]: 0x4100, [Extended.status]: 0x9084 },
      [Bank.fiber]: { [Reg.control]: FIBER_CONTROL },
    });
  }

  protected override get downshiftSetting(): boolean {
    return this.vendor.is("page0", Extended.control, EXTENDED_DOWNSHIFT);
  }

  protected override get hostFault(): string | undefined {
    if (this.#hardware === Hardware.sgmii) return undefined;
    const baseX = this.#hardware === Hardware.baseX || this.#hardware === Hardware.baseXForced;
    return baseX && this.link?.speed === 1000 ? undefined : "its mode does not carry this link to the SerDes";
  }

  protected override towardsHost(link: LinkMode): HostLink {
    return { ...link, mode: this.#hardware === Hardware.sgmii ? "sgmii" : "1000base-x" };
  }

  protected override commit(): void {
    super.commit();
    this.#hardware = this.vendor.get("page0", Extended.status) & Hardware.mask;
  }
}
