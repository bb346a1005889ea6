/**
 * Table entries as named bit fields. An entry is a run of 32-bit words, the least significant first, and its fields
 * cross word boundaries freely.
 *
 * @module
 */
import type { Bits } from "../register.ts";

/** The fields of one entry. Members of an array are named like `top[3]`. The widest field has 48 bits. */
export type Entry = Readonly<Record<string, number>>;

/** Where each field is. */
export type Fields = Readonly<Record<string, Bits>>;

/** A field's part in one word. */
interface Piece {
  readonly word: number;
  readonly shift: number;
  readonly mask: number;
  readonly weight: number;
}

interface Field {
  readonly name: string;
  readonly low: number;
  readonly width: number;
  readonly pieces: readonly Piece[];
}

const WORD_BITS = 32;

/** The places of an array's members. */
export function array(name: string, count: number, low: number, width: number, stride = width): Fields {
  const place = (index: number): Bits => [low + index * stride + width - 1, low + index * stride];
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [`${name}[${index}]`, place(index)]));
}

/** The values of an array's members. */
export function members(name: string, count: number, value: (index: number) => number | boolean): Entry {
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [`${name}[${index}]`, Number(value(index))]));
}

function fieldAt(name: string, low: number, width: number): Field {
  const pieces: Piece[] = [];
  for (let done = 0; done < width;) {
    const shift = (low + done) % WORD_BITS;
    const count = Math.min(WORD_BITS - shift, width - done);
    pieces.push({ word: Math.floor((low + done) / WORD_BITS), shift, mask: 2 ** count - 1, weight: 2 ** done });
    done += count;
  }
  return { name, low, width, pieces };
}

function readField(words: ArrayLike<number>, { pieces }: Field): number {
  let value = 0;
  for (const { word, shift, mask, weight } of pieces) value += ((words[word] >>> shift & mask) >>> 0) * weight;
  return value;
}

function writeField(words: Uint32Array, { name, width, pieces }: Field, value: number): void {
  if (!Number.isInteger(value) || value < 0 || value >= 2 ** width) {
    throw new RangeError(`${value} does not fit ${name}`);
  }
  for (const { word, shift, mask, weight } of pieces) words[word] |= (value / weight & mask) << shift;
}

/** The runs of bits that no field covers, none crossing a word, named like `bits[25:10]`. */
function gapsBetween(fields: readonly Field[], words: number): Field[] {
  const free = (bit: number): boolean => !fields.some(({ low, width }) => bit >= low && bit < low + width);
  const gaps: Field[] = [];
  for (let low = 0; low < words * WORD_BITS; low++) {
    if (!free(low)) continue;
    let high = low;
    while ((high + 1) % WORD_BITS !== 0 && free(high + 1)) high++;
    gaps.push(fieldAt(`bits[${high}:${low}]`, low, high - low + 1));
    low = high;
  }
  return gaps;
}

/** The shape of an entry. */
export class Layout {
  readonly #named: readonly Field[];
  #unnamed?: readonly Field[];

  constructor(readonly words: number, readonly fields: Fields) {
    this.#named = Object.entries(fields).map(([name, bits]) => {
      const [high, low] = typeof bits === "number" ? [bits, bits] : bits;
      return fieldAt(name, low, high - low + 1);
    });
  }

  /** Fields that are not given are 0. Those that this layout lacks are left out, so one entry serves every generation. */
  pack(entry: Entry): Uint32Array {
    const words = new Uint32Array(this.words);
    for (const fields of [this.#named, this.#gaps()]) {
      for (const field of fields) if (entry[field.name]) writeField(words, field, entry[field.name]);
    }
    return words;
  }

  /** Every field, and each run of unnamed bits that is not 0, so that `pack` gives the same words again. */
  unpack(words: ArrayLike<number>): Entry {
    const entry: Record<string, number> = {};
    for (const field of this.#named) entry[field.name] = readField(words, field);
    for (const gap of this.#gaps()) {
      const value = readField(words, gap);
      if (value !== 0) entry[gap.name] = value;
    }
    return entry;
  }

  /** This layout with one more word, which starts `gap` words after its end. */
  followedBy(word: Fields, gap = 0): Layout {
    const start = (this.words + gap) * WORD_BITS;
    const moved = Object.entries(word).map((
      [name, bits],
    ): [string, Bits] => [name, typeof bits === "number" ? start + bits : [start + bits[0], start + bits[1]]]);
    return new Layout(this.words + gap + 1, { ...this.fields, ...Object.fromEntries(moved) });
  }

  #gaps(): readonly Field[] {
    return this.#unnamed ??= gapsBetween(this.#named, this.words);
  }
}
