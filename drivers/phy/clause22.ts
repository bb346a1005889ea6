/**
 * Any PHY that follows IEEE 802.3 clause 22. Vendor registers are left alone.
 *
 * @module
 */
import type { Clock } from "../../core/bus.ts";
import { defineRegisters, RegisterBlock } from "../register.ts";
import { BASE_PAGE, RESET_TIMEOUT_MS, resolve } from "./base_page.ts";
import { type LinkStatus, type MacAbilities, NO_LINK, type Phy, type PhyLocation } from "./link.ts";

/** The standard registers. A 1000BASE-X or SGMII PCS has the same `control` and `status`. */
export const MII = defineRegisters({
  control: {
    offset: 0,
    fields: {
      reset: 15,
      loopback: 14,
      speed100: 13,
      negotiate: 12,
      powerDown: 11,
      isolate: 10,
      restart: 9,
      fullDuplex: 8,
      speed1000: 6,
    },
  },
  status: {
    offset: 1,
    readClears: true,
    fields: { full100: 14, half100: 13, full10: 12, half10: 11, extended: 8, negotiated: 5, canNegotiate: 3, link: 2 },
  },
  identifier: { offset: 2, fields: { value: [15, 0] } },
  advertisement: { offset: 4, fields: BASE_PAGE },
  partner: { offset: 5, fields: BASE_PAGE },
  gigabitControl: { offset: 9, fields: { full: 9, half: 8 } },
  gigabitStatus: { offset: 10, readClears: true, fields: { partnerFull: 11 } },
  extendedStatus: { offset: 15, fields: { full1000: 13, half1000: 12 } },
});

const NO_ANSWER = 0xffff;

/** A clause 22 PHY. */
export class Clause22Phy implements Phy {
  readonly #block: RegisterBlock;
  readonly #mac: MacAbilities;

  constructor({ mdio, address }: PhyLocation, mac: MacAbilities, clock: Clock) {
    this.#mac = mac;
    this.#block = new RegisterBlock("phy", MII, {
      owner: `the PHY at address ${address} on ${mdio.name}`,
      width: 16,
      clock,
      read: (offset: number): number => mdio.read(address, offset),
      write: (offset: number, value: number): void => mdio.write(address, offset, value),
    });
  }

  present(): boolean {
    return this.#block.read(MII.identifier).value !== NO_ANSWER;
  }

  reset(): void {
    this.#block.modify(MII.control, { reset: true });
    this.#block.wait(MII.control, { reset: false }, RESET_TIMEOUT_MS);
  }

  powered(): boolean {
    return this.#block.holds(MII.control, { powerDown: false });
  }

  advertise(): void {
    const can = this.#block.read(MII.status);
    if (!can.canNegotiate) return;
    if (this.#offer(can) || !this.#block.holds(MII.control, { negotiate: true })) {
      this.#block.modify(MII.control, { negotiate: true, restart: true });
    }
  }

  powerUp(): void {
    this.advertise();
    // Leaving power-down starts a negotiation by itself.
    this.#block.modify(MII.control, { powerDown: false, isolate: false, loopback: false });
  }

  powerDown(): void {
    this.#block.modify(MII.control, { powerDown: true });
  }

  status(): LinkStatus {
    const status = this.#block.read(MII.status);
    if (!status.link) return NO_LINK;
    const control = this.#block.read(MII.control);
    // A PHY that has stopped answering reads as all ones, which includes the link bit but also this one.
    if (control.powerDown) return NO_LINK;
    if (!control.negotiate || !status.canNegotiate) {
      const speed = control.speed1000 ? 1000 : control.speed100 ? 100 : 10;
      return { up: true, speed, fullDuplex: control.fullDuplex === 1, pause: false };
    }
    if (!status.negotiated) return NO_LINK;
    const gigabit = status.extended && this.#block.read(MII.gigabitControl).full &&
      this.#block.read(MII.gigabitStatus).partnerFull;
    return resolve(this.#block.read(MII.advertisement), this.#block.read(MII.partner), gigabit ? 1000 : undefined);
  }

  /** Writes the advertisement, and returns whether it changed. */
  #offer(can: ReturnType<typeof MII.status.decode>): boolean {
    const { maxSpeed, halfDuplex, pause } = this.#mac;
    const changed = this.#block.modify(MII.advertisement, {
      asymmetricPause: false,
      pause,
      full100: maxSpeed >= 100 && can.full100,
      half100: maxSpeed >= 100 && halfDuplex && can.half100,
      full10: can.full10,
      half10: halfDuplex && can.half10,
    });
    if (!can.extended) return changed;
    const { full1000, half1000 } = this.#block.read(MII.extendedStatus);
    if (!full1000 && !half1000) return changed;
    return this.#block.modify(MII.gigabitControl, { full: maxSpeed >= 1000 && full1000, half: false }) || changed;
  }
}
