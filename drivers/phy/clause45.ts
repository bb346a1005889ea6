/**
 * Any PHY that follows IEEE 802.3 clause 45. The standard has no register that advertises 1000BASE-T, so that stays as
 * the PHY's maker set it.
 *
 * @module
 */
import type { Clock, MdioBus } from "../../core/driver/bus.ts";
import type { LinkMode } from "../../core/driver/link_settings.ts";
import { defineRegisters, type Register, RegisterBlock } from "../register.ts";
import { BASE_PAGE, pageModes, pageOf, RESET_TIMEOUT_MS, resolve } from "./base_page.ts";
import {
  fullDuplexLink,
  type LinkStatus,
  type MacAbilities,
  modesWith,
  NO_LINK,
  type Phy,
  type PhyLocation,
  type PhySettings,
  withinMac,
} from "./link.ts";

const PMA_DEVICE = 1;
const NEGOTIATION_DEVICE = 7;

const PMA = defineRegisters({
  control: { offset: 0, fields: { reset: 15, speed100: 13, lowPower: 11, speed1000: 6, fastSpeed: [5, 2] } },
  status: { offset: 1, readClears: true, fields: { link: 2 } },
  devices: { offset: 5, fields: { all: [15, 0], negotiation: 7 } },
  abilities: { offset: 11, fields: { multiGigabit: 14, baseT1: 11, t10: 8, t100: 7, t10000: 2 } },
  multiGigabitAbilities: { offset: 21, fields: { t5000: 1, t2500: 0 } },
});

const NEGOTIATION = defineRegisters({
  control: { offset: 0, fields: { enable: 12, restart: 9 } },
  status: { offset: 1, readClears: true, fields: { complete: 5, link: 2 } },
  advertisement: { offset: 16, fields: BASE_PAGE },
  partner: { offset: 19, fields: BASE_PAGE },
  fastAdvertisement: { offset: 32, fields: { t10000: 12, t5000: 8, t2500: 7 } },
  fastPartner: { offset: 33, fields: { t10000: 11, t5000: 6, t2500: 5 } },
});

const FAST_ABILITIES = [["t10000", 10000], ["t5000", 5000], ["t2500", 2500]] as const;
/** By `PMA.control.fastSpeed`, which counts when both other speed bits are set. */
const FAST_SPEEDS: Readonly<Record<number, number>> = { 0: 10000, 6: 2500, 7: 5000 };
const NO_ANSWER = 0xffff;

function fastModes({ t2500, t5000, t10000 }: Record<"t2500" | "t5000" | "t10000", number>): LinkMode[] {
  return modesWith({ "2500full": t2500, "5000full": t5000, "10000full": t10000 });
}

/** The registers of one device (MMD) at a clause 45 address. */
export function deviceBlock(
  mdio: MdioBus,
  address: number,
  device: number,
  table: Readonly<Record<string, Register>>,
  clock: Clock,
): RegisterBlock {
  return new RegisterBlock(`mmd${device}`, table, {
    owner: `the PHY at address ${address} on ${mdio.name}`,
    width: 16,
    clock,
    read: (offset: number): number => mdio.read45(address, device, offset),
    write: (offset: number, value: number): void => mdio.write45(address, device, offset, value),
  });
}

/** A clause 45 PHY. */
export class Clause45Phy implements Phy {
  readonly #pma: RegisterBlock;
  readonly #negotiation: RegisterBlock;
  readonly #mac: MacAbilities;

  constructor({ mdio, address }: PhyLocation, mac: MacAbilities, clock: Clock) {
    this.#pma = deviceBlock(mdio, address, PMA_DEVICE, PMA, clock);
    this.#negotiation = deviceBlock(mdio, address, NEGOTIATION_DEVICE, NEGOTIATION, clock);
    this.#mac = mac;
  }

  present(): boolean {
    const { all } = this.#pma.read(PMA.devices);
    return all !== NO_ANSWER && all !== 0;
  }

  reset(): void {
    this.#pma.modify(PMA.control, { reset: true });
    this.#pma.wait(PMA.control, { reset: false }, RESET_TIMEOUT_MS);
  }

  powered(): boolean {
    return this.#pma.holds(PMA.control, { lowPower: false });
  }

  advertise({ advertise, pause = true }: PhySettings): void {
    if (!this.#negotiates()) return;
    const modes = this.#supported().filter((mode) => advertise?.includes(mode) ?? true);
    if (
      this.#offer(modes, pause && this.#mac.pause) || !this.#negotiation.holds(NEGOTIATION.control, { enable: true })
    ) {
      this.#negotiation.modify(NEGOTIATION.control, { enable: true, restart: true });
    }
  }

  restart(): void {
    if (this.#negotiates()) this.#negotiation.modify(NEGOTIATION.control, { restart: true });
  }

  modes(): ReturnType<Phy["modes"]> {
    const block = this.#negotiation;
    const supported = this.#supported();
    if (!this.#negotiates()) return { negotiates: false, supported, advertised: [], partner: [] };
    const theirs = [...pageModes(block.read(NEGOTIATION.partner)), ...fastModes(block.read(NEGOTIATION.fastPartner))];
    return {
      negotiates: true,
      supported,
      advertised: [
        ...pageModes(block.read(NEGOTIATION.advertisement)),
        ...fastModes(block.read(NEGOTIATION.fastAdvertisement)),
      ],
      partner: block.read(NEGOTIATION.status).complete ? theirs : [],
    };
  }

  powerUp(): void {
    this.#pma.modify(PMA.control, { lowPower: false });
  }

  powerDown(): void {
    this.#pma.modify(PMA.control, { lowPower: true });
  }

  status(): LinkStatus {
    if (!this.#pma.read(PMA.status).link || !this.powered()) return NO_LINK;
    if (!this.#negotiates()) return fullDuplexLink(this.#selectedSpeed());
    const block = this.#negotiation;
    if (!block.read(NEGOTIATION.status).complete) return NO_LINK;
    const ours = block.read(NEGOTIATION.fastAdvertisement);
    const theirs = block.read(NEGOTIATION.fastPartner);
    const shared = FAST_ABILITIES.find(([ability]) => ours[ability] && theirs[ability]);
    const fastSpeed = shared?.[1] ?? (this.#selectedSpeed() === 1000 ? 1000 : undefined);
    return resolve(block.read(NEGOTIATION.advertisement), block.read(NEGOTIATION.partner), fastSpeed);
  }

  /** Single-pair PHYs have other negotiation registers, and in practice a fixed speed and role. */
  #negotiates(): boolean {
    return this.#pma.read(PMA.devices).negotiation === 1 && !this.#pma.read(PMA.abilities).baseT1;
  }

  #selectedSpeed(): number {
    const { speed100, speed1000, fastSpeed } = this.#pma.read(PMA.control);
    if (speed100 && speed1000) return FAST_SPEEDS[fastSpeed] ?? this.#mac.maxSpeed;
    return speed1000 ? 1000 : speed100 ? 100 : 10;
  }

  #supported(): LinkMode[] {
    const can = this.#pma.read(PMA.abilities);
    const multi = can.multiGigabit ? this.#pma.read(PMA.multiGigabitAbilities) : { t5000: 0, t2500: 0 };
    const slow = pageModes({ half10: can.t10, full10: can.t10, half100: can.t100, full100: can.t100 });
    return withinMac(this.#mac, [...slow, ...fastModes({ ...multi, t10000: can.t10000 })]);
  }

  /** Writes the advertisement, and returns whether it changed. */
  #offer(modes: readonly LinkMode[], pause: boolean): boolean {
    const changed = this.#negotiation.modify(NEGOTIATION.advertisement, pageOf(modes, pause));
    return this.#negotiation.modify(NEGOTIATION.fastAdvertisement, {
      t10000: modes.includes("10000full"),
      t5000: modes.includes("5000full"),
      t2500: modes.includes("2500full"),
    }) || changed;
  }
}
