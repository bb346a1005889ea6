/**
 * Any PHY that follows IEEE 802.3 clause 45. The standard has no register that advertises 1000BASE-T, so without a
 * driver's hooks that stays as the PHY's maker set it.
 *
 * @module
 */
import type { LinkMode } from "../../core/driver/link_settings.ts";
import { defineRegisters, type RegisterBlock } from "../register.ts";
import { BASE_PAGE, pageModes, pageOf, resolve, resolveAt } from "./base_page.ts";
import { Mmd, type PhyDevice } from "./device.ts";
import {
  fullDuplexLink,
  type LinkStatus,
  modeSpeed,
  modesWith,
  NO_LINK,
  type Phy,
  type PhySettings,
  type PortLimits,
  sortedModes,
} from "./link.ts";
import { NO_ANSWER } from "./mii.ts";
import type { PhyHooks } from "./phy_driver.ts";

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

function fastModes({ t2500, t5000, t10000 }: Record<"t2500" | "t5000" | "t10000", number>): LinkMode[] {
  return modesWith({ "2500full": t2500, "5000full": t5000, "10000full": t10000 });
}

/** A clause 45 PHY. */
export class Clause45Phy implements Phy {
  silent = false;
  readonly #device: PhyDevice;
  readonly #hooks: PhyHooks;
  readonly #limits: PortLimits;
  readonly #pma: RegisterBlock;
  readonly #negotiation: RegisterBlock;

  constructor(device: PhyDevice, hooks: PhyHooks, limits: PortLimits) {
    this.#device = device;
    this.#hooks = hooks;
    this.#limits = limits;
    this.#pma = device.mmd(Mmd.pma);
    this.#negotiation = device.mmd(Mmd.negotiation);
  }

  powered(): boolean {
    return this.#pma.holds(PMA.control, { lowPower: false });
  }

  advertise({ advertise, pause = true }: PhySettings): boolean {
    if (!this.#negotiates()) return false;
    const modes = this.#supported().filter((mode) => advertise?.includes(mode) ?? true);
    const news = this.#offer(modes, pause && this.#limits.pause) ||
      !this.#negotiation.holds(NEGOTIATION.control, { enable: true });
    if (news) this.#negotiation.modify(NEGOTIATION.control, { enable: true, restart: true });
    return news;
  }

  restart(): void {
    if (this.#negotiates()) this.#negotiation.modify(NEGOTIATION.control, { restart: true });
  }

  modes(): ReturnType<Phy["modes"]> {
    const block = this.#negotiation;
    const supported = this.#supported();
    if (!this.#negotiates()) return { negotiates: false, supported, advertised: [], partner: [] };
    const { modes } = this.#hooks;
    const advertised = [
      ...pageModes(block.read(NEGOTIATION.advertisement)),
      ...fastModes(block.read(NEGOTIATION.fastAdvertisement)),
      ...modes?.advertised(this.#device) ?? [],
    ];
    const partner = [
      ...pageModes(block.read(NEGOTIATION.partner)),
      ...fastModes(block.read(NEGOTIATION.fastPartner)),
      ...modes?.partner(this.#device) ?? [],
    ];
    const { complete } = block.read(NEGOTIATION.status);
    return {
      negotiates: true,
      supported,
      advertised: sortedModes(advertised),
      partner: complete ? sortedModes(partner) : [],
    };
  }

  powerUp(): void {
    this.#pma.modify(PMA.control, { lowPower: false });
  }

  powerDown(): void {
    this.#pma.modify(PMA.control, { lowPower: true });
  }

  status(): LinkStatus {
    const word = this.#pma.io.read(PMA.status.offset);
    this.silent = word === NO_ANSWER;
    if (this.silent || !PMA.status.decode(word).link || !this.powered()) return NO_LINK;
    if (!this.#negotiates()) return fullDuplexLink(this.#selectedSpeed());
    const block = this.#negotiation;
    if (!block.read(NEGOTIATION.status).complete) return NO_LINK;
    const cable = this.#hooks.speed?.(this.#device);
    if (cable === "unresolved") return NO_LINK;
    if (cable) return resolveAt(block.read(NEGOTIATION.advertisement), block.read(NEGOTIATION.partner), cable);
    const ours = block.read(NEGOTIATION.fastAdvertisement);
    const theirs = block.read(NEGOTIATION.fastPartner);
    const shared = FAST_ABILITIES.find(([ability]) => ours[ability] && theirs[ability]);
    const fastSpeed = shared?.[1] ?? (this.#runsAtGigabit() ? 1000 : undefined);
    return resolve(block.read(NEGOTIATION.advertisement), block.read(NEGOTIATION.partner), fastSpeed);
  }

  /** Single-pair PHYs have other negotiation registers, and in practice a fixed speed and role. */
  #negotiates(): boolean {
    return this.#pma.read(PMA.devices).negotiation === 1 && !this.#pma.read(PMA.abilities).baseT1;
  }

  #runsAtGigabit(): boolean {
    const { modes } = this.#hooks;
    if (!modes) return this.#selectedSpeed() === 1000;
    return [modes.advertised(this.#device), modes.partner(this.#device)].every((side) => side.includes("1000full"));
  }

  #selectedSpeed(): number {
    const { speed100, speed1000, fastSpeed } = this.#pma.read(PMA.control);
    if (speed100 && speed1000) return FAST_SPEEDS[fastSpeed] ?? modeSpeed(this.#device.board.mode);
    return speed1000 ? 1000 : speed100 ? 100 : 10;
  }

  #supported(): LinkMode[] {
    const can = this.#pma.read(PMA.abilities);
    const multi = can.multiGigabit ? this.#pma.read(PMA.multiGigabitAbilities) : { t5000: 0, t2500: 0 };
    const slow = pageModes({ half10: can.t10, full10: can.t10, half100: can.t100, full100: can.t100 });
    const standard = [...slow, ...fastModes({ ...multi, t10000: can.t10000 })];
    return sortedModes(this.#hooks.modes?.supported(this.#device, standard) ?? standard).filter(this.#limits.allows);
  }

  /** Writes the advertisement, and returns whether it changed. */
  #offer(modes: readonly LinkMode[], pause: boolean): boolean {
    return [
      this.#negotiation.modify(NEGOTIATION.advertisement, pageOf(modes, pause)),
      this.#negotiation.modify(NEGOTIATION.fastAdvertisement, {
        t10000: modes.includes("10000full"),
        t5000: modes.includes("5000full"),
        t2500: modes.includes("2500full"),
      }),
      this.#hooks.modes?.offer(this.#device, modes),
    ].includes(true);
  }
}
