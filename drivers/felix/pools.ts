/**
 * The four buffer pools: memory and frame references, each counted on the way in and on the way out. No port or queue
 * has a share of its own, so a pool's size is the one limit that all ports draw on.
 *
 * @module
 */
import type { ChipParameter, Resource } from "../../core/management.ts";
import { Register } from "../register.ts";
import type { Chip } from "./chip.ts";
import { pick } from "./chips.ts";
import { resourceLimits } from "./registers.ts";
import { CELL, Limit, LIMITS_PER_RESOURCE } from "./startup.ts";

/** In the chip's order, with what one count stands for. */
const POOLS = [["ingress-bytes", CELL], ["ingress-frames", 1], ["egress-bytes", CELL], ["egress-frames", 1]] as const;
const COARSE_UNIT = 16;

/** One pool, whose size is a parameter. */
export class Pool implements ChipParameter {
  readonly name: string;
  readonly min = 0;
  readonly max: number;
  readonly #chip: Chip;
  readonly #index: number;
  readonly #unit: number;
  #wanted?: number;

  constructor(chip: Chip, index: number) {
    [this.name, this.#unit] = POOLS[index];
    this.max = (2 ** chip.model.watermarkBit - 1) * COARSE_UNIT * this.#unit;
    this.#chip = chip;
    this.#index = index;
  }

  read(): number {
    const coarse = 2 ** this.#chip.model.watermarkBit;
    const { watermark } = this.#chip.block.read(this.#limit());
    return (watermark < coarse ? watermark : (watermark - coarse) * COARSE_UNIT) * this.#unit;
  }

  want(value: number): void {
    this.#wanted = value;
  }

  /** Gives it the wanted size, rounded down to what the chip can hold. */
  apply(): void {
    if (this.#wanted === undefined) return;
    this.#chip.block.write(this.#limit(), { watermark: this.#chip.watermark(this.#wanted / this.#unit) });
  }

  /** How full it is. */
  occupancy(): Resource {
    const { block, model } = this.#chip;
    const width = pick(model, 12, 12, 13);
    const status = new Register("pool", { offset: this.#limit().offset + 4, fields: { used: [2 * width - 1, width] } });
    return { name: this.name, used: block.read(status).used * this.#unit, size: this.read() };
  }

  #limit(): Register<"watermark"> {
    return resourceLimits(this.#chip.model)[this.#index * LIMITS_PER_RESOURCE + Limit.sharedGreen];
  }
}

/** A chip's pools. This touches no register. */
export function poolsOf(chip: Chip): Pool[] {
  return POOLS.map((_, index) => new Pool(chip, index));
}
