/**
 * The mark of a finished set-up. It lives in the first four bytes of the switch's own MAC address, which is only the
 * source of pause frames, and which every reset overwrites.
 *
 * @module
 */
import type { DriverContext } from "../api.ts";
import { boardMarker } from "../board_marker.ts";
import type { Block } from "./block.ts";
import { numberOf } from "./bus.ts";
import type { Model } from "./chips.ts";
import { GLOBAL } from "./registers.ts";

/** Raise this whenever a release sets the chip up differently, so that it resets what an older one left. */
const LAYOUT_VERSION = 1;

/** The two words that stand for this chip on this board. */
export function markerOf(context: DriverContext, model: Model): number[] {
  const bytes = boardMarker(context, LAYOUT_VERSION, model.tagger);
  return [numberOf(bytes.subarray(0, 2)), numberOf(bytes.subarray(2, 4))];
}

/** Whether the chip carries a marker. It takes one access. */
export function hasMarker(global: Block, marker: readonly number[]): boolean {
  return global.readRun(GLOBAL.ownAddress0, marker.length).every((word, index) => word === marker[index]);
}

/** Writes a marker. */
export function writeMarker(global: Block, marker: readonly number[]): void {
  global.writeRun(GLOBAL.ownAddress0, marker);
}

/** Spoils any marker. */
export function eraseMarker(global: Block): void {
  global.write(GLOBAL.ownAddress0, { value: 0 });
}
