/**
 * An EEPROM, a word to a slice: it is the slowest thing on any bus.
 *
 * @module
 */
import type { Eeprom } from "../../core/driver/ethtool_devlink.ts";
import { UdsaError } from "../../core/errors.ts";
import type { Sliced } from "../../core/sliced.ts";

/** The parts of a range that each lie within one word, counted from its start. */
function* words({ wordBytes = 1 }: Eeprom, offset: number, length: number): Generator<[start: number, end: number]> {
  for (let start = 0, end; start < length; start = end) {
    end = Math.min(length, start + wordBytes - (offset + start) % wordBytes);
    yield [start, end];
  }
}

/** Reads a range. */
export function* readWords(eeprom: Eeprom, offset: number, length: number): Sliced<Uint8Array> {
  const bytes = new Uint8Array(length);
  for (const [start, end] of words(eeprom, offset, length)) {
    bytes.set(eeprom.read(offset + start, end - start), start);
    yield;
  }
  return bytes;
}

/** Writes a range, and checks it. */
export function* writeWords(eeprom: Eeprom, offset: number, bytes: Uint8Array): Sliced {
  for (const [start, end] of words(eeprom, offset, bytes.length)) {
    eeprom.write(offset + start, bytes.subarray(start, end));
    yield;
  }
  if ((yield* readWords(eeprom, offset, bytes.length)).toHex() === bytes.toHex()) return;
  throw new UdsaError("Cannot write the EEPROM: it reads back differently, so it is absent or protected");
}
