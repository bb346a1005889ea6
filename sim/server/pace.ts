/**
 * Makes bus accesses last as long as real ones.
 *
 * @module
 */

import { systemClock } from "../../core/driver/bus.ts";

/** A sleep may end this much late, which is several MDIO frames, so the last stretch is spent looking at the clock. */
const SPIN_MS = 0.2;

/** Blocks for a time that may be far shorter than a timer's. */
export function holdBus(milliseconds: number): void {
  const end = performance.now() + milliseconds;
  if (milliseconds > SPIN_MS) systemClock.sleep(milliseconds - SPIN_MS);
  while (performance.now() < end);
}
