/**
 * Bit fields, cut at byte boundaries so that reading one needs neither alignment nor a byte order.
 *
 * @module
 */
import type { BitRange, Bits } from "./description.ts";

/** The part of a field that lies in one byte. */
export interface Piece {
  /** Of the byte: from the start, or if negative from the end. */
  readonly offset: number;
  /** Its lowest bit within the byte. */
  readonly shift: number;
  /** As many low bits as it has. */
  readonly mask: number;
  /** Its lowest bit within the field's value. */
  readonly place: number;
}

/** A field at a known place. */
export interface Field {
  readonly width: number;
  readonly pieces: readonly Piece[];
}

const MAX_WIDTH = 32;

function rangesOf(bits: Bits): readonly BitRange[] {
  if (typeof bits === "number") return [[bits, bits]];
  return typeof bits[0] === "number" ? [bits as BitRange] : bits as readonly BitRange[];
}

/** Places `bits` of a tag of `length` bytes. `offsetOf` says where each byte of the tag is. */
export function locateField(name: string, bits: Bits, length: number, offsetOf: (byte: number) => number): Field {
  const pieces: Piece[] = [];
  let width = 0;
  for (const [high, low] of rangesOf(bits).toReversed()) {
    if (!Number.isInteger(high) || !Number.isInteger(low) || low < 0 || high < low || high >= length * 8) {
      throw new TypeError(`field ${name} is not a run from a high to a low bit within ${length} bytes`);
    }
    for (let bit = low; bit <= high;) {
      const shift = bit % 8;
      const count = Math.min(8 - shift, high - bit + 1);
      pieces.push({ offset: offsetOf(length - 1 - (bit >> 3)), shift, mask: (1 << count) - 1, place: width });
      width += count;
      bit += count;
    }
  }
  if (width > MAX_WIDTH) throw new TypeError(`field ${name} is wider than ${MAX_WIDTH} bits`);
  return { width, pieces };
}

/** Several fields as one, the most significant first. */
export function joinFields(fields: readonly Field[]): Field {
  const pieces: Piece[] = [];
  let width = 0;
  for (const field of fields.toReversed()) {
    pieces.push(...field.pieces.map((piece) => ({ ...piece, place: piece.place + width })));
    width += field.width;
  }
  return { width, pieces };
}

/** The highest value that a field can hold. */
export function highest(field: Field): number {
  return -1 >>> MAX_WIDTH - field.width;
}

/** Whether a field can hold a value. */
export function fits(field: Field, value: number): boolean {
  return Number.isInteger(value) && value >= 0 && value <= highest(field);
}

/** Reads a field from the bytes between `start` and `end`. The caller has checked that there are enough. */
export function readField(field: Field, bytes: Uint8Array, start: number, end: number): number {
  const { pieces } = field;
  let value = 0;
  for (let i = 0; i < pieces.length; i++) {
    const piece = pieces[i];
    const byte = bytes[(piece.offset < 0 ? end : start) + piece.offset];
    value |= ((byte >> piece.shift) & piece.mask) << piece.place;
  }
  return value >>> 0;
}

/** Sets the bits of a field that is still zero. */
export function writeField(field: Field, bytes: Uint8Array, start: number, end: number, value: number): void {
  const { pieces } = field;
  for (let i = 0; i < pieces.length; i++) {
    const piece = pieces[i];
    bytes[(piece.offset < 0 ? end : start) + piece.offset] |= ((value >>> piece.place) & piece.mask) << piece.shift;
  }
}
