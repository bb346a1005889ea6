/**
 * What the SerDes lanes of the 88E6390X and 88E6393X need around being powered. The errata's numbers are
 * Marvell's, as Linux cites them.
 *
 * @module
 */
import type { MdioBus } from "../../core/driver/bus.ts";
import { deviceBlock } from "../phy/device.ts";
import { defineRegisters, type RegisterBlock } from "../register.ts";
import type { Chip } from "./chip.ts";

/** The clause 45 device that holds a lane's registers. */
export const LANE_DEVICE = 4;
const ANALOGUE_DEVICE = 30;

const LANE = defineRegisters({
  operation: { offset: 0xf002, fields: { reset: 15, powerDown: 5, negotiate: 3, coding: [2, 0] } },
  power: { offset: 0xf003, fields: { txDown: 9, rxDown: 8 } },
  gigabitFix: { offset: 0xf074, fields: { enable: 14 } },
});
const Coding = { baseX1000: 0, baseX2500: 1, sgmiiPhy: 2, sgmiiMac: 3 } as const;
const GIGABIT_CODINGS: readonly number[] = [Coding.baseX1000, Coding.sgmiiPhy, Coding.sgmiiMac];

const ALIGNMENT = { register: 0xf054, sequence: [0x400c, 0x4000] };
const CLOCK_2500 = { register: 0x8000, value: 0x58 };
const TUNING_10G = [
  { register: 0x8093, mask: 0xffff, value: 0xcb5a },
  { register: 0x8171, mask: 0xffff, value: 0x7088 },
  { register: 0x80c9, mask: 0xffff, value: 0x311a },
  { register: 0x80a2, mask: 0xff7f, value: 0x8000 },
  { register: 0x80a9, mask: 0xfff0, value: 0x0000 },
  { register: 0x80a3, mask: 0xf8ff, value: 0x0000 },
];

/** The workarounds of one lane. Each step does nothing on chips that do not need it. */
export class LaneErrata {
  readonly #chip: Chip;
  readonly #mdio: MdioBus;
  readonly #address: number;
  readonly #mode: string;
  readonly #lane: RegisterBlock;
  readonly #is6393: boolean;

  constructor(chip: Chip, mdio: MdioBus, address: number, mode: string) {
    this.#chip = chip;
    this.#mdio = mdio;
    this.#address = address;
    this.#mode = mode;
    this.#lane = deviceBlock(mdio, address, LANE_DEVICE, LANE, chip.context.clock);
    this.#is6393 = chip.model.serdes === "6393";
  }

  /** Erratum 4.6: some straps keep a lane from ever powering up. The cure starts it, so it is stopped again. */
  reset(stopCoding: () => void): void {
    if (!this.#is6393) return;
    this.#lane.modify(LANE.operation, { powerDown: false, reset: true });
    stopCoding();
    this.#lane.modify(LANE.power, { txDown: true, rxDown: true });
  }

  beforePowerUp(): void {
    if (!this.#is6393) return;
    if (this.#mode === "10gbase-r" || this.#mode === "usxgmii") {
      this.#tuneFor10G();
    } else if (this.#mode !== "5gbase-r") {
      // Erratum 4.8: without this bit, gigabit links may not come up after a reset.
      this.#lane.modify(LANE.gigabitFix, { enable: GIGABIT_CODINGS.includes(this.#lane.read(LANE.operation).coding) });
      this.#negotiateAt2500(true);
    }
    this.#lane.modify(LANE.power, { txDown: false, rxDown: false });
  }

  /** Erratum 3.14 of the 88E6390X: starting a lane can misalign any of them, which shows as CRC errors. */
  afterPowerUp(): void {
    if (!this.#chip.model.errata.includes("lane-alignment")) return;
    for (const lane of Object.values(this.#chip.model.lanes)) {
      for (const value of ALIGNMENT.sequence) this.#mdio.write45(lane, LANE_DEVICE, ALIGNMENT.register, value);
    }
  }

  afterPowerDown(): void {
    if (!this.#is6393) return;
    this.#lane.modify(LANE.power, { txDown: true, rxDown: true });
    this.#negotiateAt2500(false);
  }

  /** Erratum 5.2: signal integrity at 10 Gbit/s. */
  #tuneFor10G(): void {
    for (const { register, mask, value } of TUNING_10G) {
      const kept = this.#mdio.read45(this.#address, ANALOGUE_DEVICE, register) & ~mask;
      this.#mdio.write45(this.#address, ANALOGUE_DEVICE, register, kept | value);
    }
    this.#lane.modify(LANE.operation, { reset: true });
  }

  /** The 2500BASE-X coding cannot negotiate; the 1000BASE-X one can, and runs at the faster clock too. */
  #negotiateAt2500(on: boolean): void {
    if (this.#mode !== "2500base-x") return;
    this.#lane.modify(LANE.operation, { reset: true, negotiate: on, coding: on ? Coding.baseX1000 : Coding.baseX2500 });
    this.#mdio.write45(this.#address, ANALOGUE_DEVICE, CLOCK_2500.register, CLOCK_2500.value);
  }
}
