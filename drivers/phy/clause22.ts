/**
 * Any PHY that follows IEEE 802.3 clause 22. Vendor registers are left alone.
 *
 * @module
 */
import type { Clock } from "../../core/driver/bus.ts";
import type { LinkMode } from "../../core/driver/link_settings.ts";
import { same } from "../../core/same.ts";
import { defineRegisters, RegisterBlock } from "../register.ts";
import { BASE_PAGE, pageModes, pageOf, RESET_TIMEOUT_MS, resolve } from "./base_page.ts";
import {
  type LinkStatus,
  type MacAbilities,
  modesWith,
  NO_LINK,
  type Phy,
  type PhyLocation,
  type PhySettings,
  withinMac,
} from "./link.ts";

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

type Status = ReturnType<typeof MII.status.decode>;

/** A clause 22 PHY. */
export class Clause22Phy implements Phy {
  readonly #block: RegisterBlock;
  #last?: { readonly status: Status; readonly link: LinkStatus };
  readonly #mac: MacAbilities;

  constructor({ mdio, address }: PhyLocation, mac: MacAbilities, clock: Clock) {
    this.#mac = mac;
    this.#block = new RegisterBlock("phy", MII, {
      owner: `the PHY at address ${address} on ${mdio.name}`,
      width: 16,
      clock,
      read: (offset: number): number => mdio.read(address, offset),
      write: (offset: number, value: number): void => {
        this.#last = undefined;
        mdio.write(address, offset, value);
      },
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

  advertise({ speed, advertise, pause = true }: PhySettings): void {
    if (speed) return this.#force(speed);
    const can = this.#block.read(MII.status);
    if (!can.canNegotiate) return;
    const modes = this.#supported(can).filter((mode) => advertise?.includes(mode) ?? true);
    if (this.#offer(modes, pause && this.#mac.pause) || !this.#block.holds(MII.control, { negotiate: true })) {
      this.#block.modify(MII.control, { negotiate: true, restart: true });
    }
  }

  restart(): void {
    if (this.#block.holds(MII.control, { negotiate: true })) this.#block.modify(MII.control, { restart: true });
  }

  modes(): ReturnType<Phy["modes"]> {
    const block = this.#block;
    const can = block.read(MII.status);
    const negotiates = can.canNegotiate === 1 && block.holds(MII.control, { negotiate: true });
    const gigabit = this.#gigabit();
    const ours = modesWith({ "1000full": gigabit && block.read(MII.gigabitControl).full });
    const theirs = modesWith({ "1000full": gigabit && block.read(MII.gigabitStatus).partnerFull });
    return {
      negotiates,
      supported: this.#supported(can),
      advertised: negotiates ? [...pageModes(block.read(MII.advertisement)), ...ours] : [],
      partner: negotiates && can.negotiated ? [...pageModes(block.read(MII.partner)), ...theirs] : [],
    };
  }

  loop(): void {
    this.#force("100full");
    this.#block.modify(MII.control, { loopback: true });
  }

  powerUp(): void {
    // Leaving power-down starts a negotiation by itself.
    this.#block.modify(MII.control, { powerDown: false, isolate: false, loopback: false });
  }

  powerDown(): void {
    this.#block.modify(MII.control, { powerDown: true });
  }

  status(): LinkStatus {
    const status = this.#block.read(MII.status);
    // The link bit latches low, so while this register stays the same the mode has too: an idle poll is one read.
    if (!this.#last?.link.up || !same(status, this.#last.status)) this.#last = { status, link: this.#resolve(status) };
    return this.#last.link;
  }

  #resolve(status: Status): LinkStatus {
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

  #gigabit(): boolean {
    if (!this.#block.read(MII.status).extended) return false;
    const { full1000, half1000 } = this.#block.read(MII.extendedStatus);
    return full1000 === 1 || half1000 === 1;
  }

  #supported(can: Status): LinkMode[] {
    const gigabit = can.extended && this.#block.read(MII.extendedStatus).full1000;
    return withinMac(this.#mac, [...pageModes(can), ...modesWith({ "1000full": gigabit })]);
  }

  /** Writes the advertisement, and returns whether it changed. */
  #offer(modes: readonly LinkMode[], pause: boolean): boolean {
    const changed = this.#block.modify(MII.advertisement, pageOf(modes, pause));
    if (!this.#gigabit()) return changed;
    return this.#block.modify(MII.gigabitControl, { full: modes.includes("1000full"), half: false }) || changed;
  }

  /** Marvell's PHYs take a new speed only when they start, and the partner must see the link go in any case. */
  #force(mode: LinkMode): void {
    const [speed100, fullDuplex] = [parseInt(mode) === 100, mode.endsWith("full")];
    const forced = { negotiate: false, speed1000: false, speed100, fullDuplex };
    if (this.#block.holds(MII.control, forced)) return;
    const { powerDown } = this.#block.read(MII.control);
    this.#block.modify(MII.control, { ...forced, powerDown: true });
    this.#block.modify(MII.control, { powerDown });
  }
}
