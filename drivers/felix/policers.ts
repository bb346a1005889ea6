/**
 * The policers: one for each port, and a pool for the rules of IS2.
 *
 * @module
 */
import type { Policer } from "../../core/types/filters.ts";
import type { Chip } from "./chip.ts";
import { policerRegisters } from "./traffic_registers.ts";

/** A rate counts in 33⅓ kbit/s. */
const BYTES_PER_RATE_UNIT = 100_000 / 3 / 8;
const RATE_UNITS = { least: 3, most: 2 ** 15 - 1 };
const BYTES_PER_BURST_UNIT = 4096;
const MAX_BURST_UNITS = 60;
const Counts = { bytes: 1, fewFrames: 3 } as const;
const MODE = { gap: 20, overshoot: true };
const OVERFLOWING = 2 ** 23 - 1;

function unitsOf({ bytesPerSecond, burstBytes }: Policer): { rate: number; burst: number } {
  return {
    rate: Math.round(bytesPerSecond / BYTES_PER_RATE_UNIT),
    burst: Math.max(1, Math.ceil(burstBytes / BYTES_PER_BURST_UNIT)),
  };
}

/** Why the chip has no such policer. */
export function policerRefusal(policer: Policer): string | undefined {
  const { rate, burst } = unitsOf(policer);
  if (rate < RATE_UNITS.least || rate > RATE_UNITS.most) return "it polices from 100 kbit/s to 1092 Mbit/s";
  if (burst > MAX_BURST_UNITS) {
    return `its policers take a burst of up to ${MAX_BURST_UNITS * BYTES_PER_BURST_UNIT} bytes`;
  }
  return undefined;
}

/** Sets a policer. The level of its bucket stays. */
export function setPolicer(chip: Chip, index: number, policer: Policer): void {
  const regs = policerRegisters(chip.model, index);
  chip.set(regs.mode, { ...MODE, counts: Counts.bytes });
  chip.set(regs.peak, unitsOf(policer));
}

/** Makes a policer discard every frame. Unlike an empty port mask, that also keeps a frame from the host. */
export function setDiscardingPolicer(chip: Chip, index: number): void {
  const regs = policerRegisters(chip.model, index);
  chip.set(regs.mode, { ...MODE, counts: Counts.fewFrames });
  chip.set(regs.peak, {});
  chip.set(regs.peakLevel, { level: OVERFLOWING });
  chip.set(regs.committed, {});
  chip.set(regs.committedLevel, { level: OVERFLOWING });
}
