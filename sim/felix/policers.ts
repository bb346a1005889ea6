/**
 * The policers: leaky buckets, of which the model has the peak one.
 *
 * @module
 */

import { FCS_LENGTH } from "../parts/numbers.ts";
import { ANA } from "./analyzer_map.ts";
import type { RegisterFile } from "./registers.ts";

/** By mode: how much one unit of rate drains in a second, and how much one unit of burst holds. */
const UNITS = [
  { rate: 100_000 / 3 / 8, burst: 4096 },
  { rate: 100_000 / 3 / 8, burst: 4096 },
  { rate: 100 / 3, burst: 32.8 },
  { rate: 1 / 3, burst: 0.3 },
];
const Mode = { lineRate: 0, dataRate: 1 } as const;
const UNLIMITED = 0x7fff;

/** All of a chip's policers. */
export class Policers {
  readonly #buckets = new Map<number, { level: number; time: number }>();

  constructor(private readonly file: RegisterFile) {
    file.on(ANA.pol_pir_state, {
      write: (index) =>
        this.#buckets.set(index, { level: file.word(ANA.pol_pir_state, index), time: file.context.now() }),
    });
  }

  /** Offers a frame to a policer, and says whether it may pass. */
  admits(index: number, length: number): boolean {
    const { file } = this;
    const rate = file.get(ANA.pol_pir_cfg, "rate", index);
    if (rate === UNLIMITED) return true;
    const mode = file.get(ANA.pol_mode_cfg, "mode", index);
    const gap = mode === Mode.lineRate ? file.get(ANA.pol_mode_cfg, "gap", index) : 0;
    const cost = mode <= Mode.dataRate ? length + FCS_LENGTH + gap : 1;
    const time = file.context.now();
    const bucket = this.#buckets.get(index) ?? { level: 0, time };
    const level = Math.max(0, bucket.level - (time - bucket.time) / 1000 * rate * UNITS[mode].rate);
    const capacity = file.get(ANA.pol_pir_cfg, "burst", index) * UNITS[mode].burst;
    const admitted = file.is(ANA.pol_mode_cfg, "overshoot", index) ? level < capacity : level + cost <= capacity;
    this.#buckets.set(index, { level: admitted ? level + cost : level, time });
    return admitted;
  }
}
