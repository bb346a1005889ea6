/**
 * The MIB counters, and their registers in Global 1.
 *
 * @module
 */

import type { Json } from "../model.ts";
import { FCS_LENGTH } from "../parts/numbers.ts";
import { Unit } from "../parts/unit.ts";
import type { ChipData } from "./chips.ts";
import type { Block, Register } from "./registers.ts";

const BANK = 32;
/** The counters that can move on a wire without faults. Those of octets are followed by their upper half. */
const COUNTERS = {
  in_good_octets: 0x00,
  in_bad_octets: 0x02,
  in_unicast: 0x04,
  in_broadcasts: 0x06,
  in_multicasts: 0x07,
  hist_64: 0x08,
  hist_65_127: 0x09,
  hist_128_255: 0x0a,
  hist_256_511: 0x0b,
  hist_512_1023: 0x0c,
  hist_1024_max: 0x0d,
  out_octets: 0x0e,
  out_unicast: 0x10,
  out_multicasts: 0x12,
  out_broadcasts: 0x13,
  in_pause: 0x16,
  in_oversize: 0x1a,
  in_discards: BANK + 0x00,
  in_filtered: BANK + 0x01,
  in_accepted: BANK + 0x02,
  in_da_unknown: BANK + 0x0e,
  in_management: BANK + 0x0f,
  out_management: BANK + 0x1f,
} as const;
const UPPER_HALVES: readonly number[] = [COUNTERS.in_good_octets + 1, COUNTERS.out_octets + 1];
const HISTOGRAM_LIMITS = [64, 127, 255, 511, 1023, Infinity];
const Histogram = { received: 1, sent: 2 } as const;
const Operation = { none: 0, flushAll: 1, flushPort: 2, read: 4, capture: 5 } as const;

/** The counters of all ports. */
export class Stats {
  readonly #counts: Float64Array[];
  readonly #operation: Register<"op" | "histogram" | "bank" | "port" | "counter">;
  readonly #high: Register;
  readonly #low: Register;
  #captured: Float64Array = new Float64Array(2 * BANK);

  /** `bankedHistogram` gives the histogram mode of chips that keep it outside the command. */
  constructor(
    private readonly block: Block,
    private readonly chip: ChipData,
    private readonly bankedHistogram: () => number,
  ) {
    const unit = new Unit(block.context);
    const banked = chip.stats === "banked";
    this.#counts = Array.from({ length: chip.ports }, () => new Float64Array(2 * BANK));
    this.#operation = block.command(0x1d, "stats_operation", {
      unit,
      fields: { op: [14, 12], histogram: [11, 10], bank: 10, port: [9, 5], counter: [4, 0] },
      reset: banked ? 0 : (Histogram.received | Histogram.sent) << 10,
    }, () => this.#run());
    this.#high = block.define(0x1e, "stats_counter_high", { unit, transient: true });
    this.#low = block.define(0x1f, "stats_counter_low", { unit, transient: true });
  }

  add(port: number, counter: keyof typeof COUNTERS, amount = 1): void {
    this.#counts[port][COUNTERS[counter]] += amount;
  }

  /** Counts a good frame. */
  addFrame(port: number, direction: "in" | "out", frame: Uint8Array): void {
    const length = Math.max(frame.length + FCS_LENGTH, HISTOGRAM_LIMITS[0]);
    const broadcast = frame.subarray(0, 6).every((byte) => byte === 0xff);
    this.add(port, direction === "in" ? "in_good_octets" : "out_octets", length);
    this.add(port, `${direction}_${broadcast ? "broadcasts" : frame[0] & 1 ? "multicasts" : "unicast"}`);
    const mode = this.chip.stats === "banked" ? this.bankedHistogram() : this.#operation.get("histogram");
    if (!(mode & (direction === "in" ? Histogram.received : Histogram.sent))) return;
    this.#counts[port][COUNTERS.hist_64 + HISTOGRAM_LIMITS.findIndex((limit) => length <= limit)]++;
  }

  rows(): Record<string, Json>[] {
    return this.#counts.flatMap((counts, port) => {
      const moved = Object.entries(COUNTERS).filter(([, index]) => counts[index] > 0);
      return moved.length ? [{ port, ...Object.fromEntries(moved.map(([name, index]) => [name, counts[index]])) }] : [];
    });
  }

  /** The counters of the port that the command names. Newer chips count ports from 1 there. */
  #selected(): Float64Array | undefined {
    const port = this.chip.stats === "low" ? this.#operation.get("counter") : this.#operation.get("port") - 1;
    if (this.#counts[port] === undefined) this.block.violation("a statistics command names no port of this chip");
    return this.#counts[port];
  }

  #run(): void {
    const op = this.#operation.get("op");
    switch (op) {
      case Operation.none:
        return;
      case Operation.flushAll:
        return this.#counts.forEach((counts) => counts.fill(0));
      case Operation.flushPort:
        return void this.#selected()?.fill(0);
      case Operation.capture:
        this.#captured = this.#selected()?.slice() ?? this.#captured;
        return;
      case Operation.read:
        return this.#read();
      default:
        return this.block.unimplemented(`statistics operation ${op}`);
    }
  }

  #read(): void {
    const live = this.chip.stats !== "low" && this.#operation.is("port");
    const counts = (live ? this.#selected() : undefined) ?? this.#captured;
    const bank = this.chip.stats === "banked" ? this.#operation.get("bank") : 0;
    const index = bank * BANK + this.#operation.get("counter");
    const value = UPPER_HALVES.includes(index) ? Math.floor(counts[index - 1] / 2 ** 32) : counts[index] % 2 ** 32;
    this.#high.value = value >>> 16;
    this.#low.value = value & 0xffff;
  }
}
