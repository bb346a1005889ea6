/**
 * Table entries as the chips store them: 32-bit words, the least significant first.
 *
 * @module
 */

/** The highest and lowest bit of a field, or its only bit. No field is wider than 48 bits. */
export type Span = readonly [high: number, low: number] | number;

/** The fields of an entry or register, under the user manual's names. */
export type Layout = Readonly<Record<string, Span>>;

/** The value of each field. */
export type Entry = Record<string, number>;

function bounds(span: Span): readonly [number, number] {
  return typeof span === "number" ? [span, span] : span;
}

/** Takes the fields out of some words. */
export function unpack(layout: Layout, words: readonly number[]): Entry {
  const whole = words.reduceRight((sum, word) => sum << 32n | BigInt(word >>> 0), 0n);
  const entry: Entry = {};
  for (const [name, span] of Object.entries(layout)) {
    const [high, low] = bounds(span);
    entry[name] = Number(BigInt.asUintN(high - low + 1, whole >> BigInt(low)));
  }
  return entry;
}

/** Puts fields into `count` words. A field that the entry lacks is zero. */
export function pack(layout: Layout, entry: Readonly<Entry>, count: number): number[] {
  let whole = 0n;
  for (const [name, span] of Object.entries(layout)) {
    const [high, low] = bounds(span);
    whole |= BigInt.asUintN(high - low + 1, BigInt(entry[name] ?? 0)) << BigInt(low);
  }
  return Array.from({ length: count }, (_, index) => Number(BigInt.asUintN(32, whole >> BigInt(32 * index))));
}

/** The fields `name[0]`, `name[1]`, … of an array whose elements are `stride` bits apart. */
export function repeated(name: string, count: number, low: number, width: number, stride: number = width): Layout {
  const layout: Record<string, Span> = {};
  for (let index = 0; index < count; index++) {
    const start = low + index * stride;
    layout[`${name}[${index}]`] = [start + width - 1, start];
  }
  return layout;
}

/** Whether a port is in a mask. */
export function hasPort(mask: number, port: number): boolean {
  return (mask >>> port & 1) === 1;
}

/** Whether two 48-bit values agree in the bits of a mask. */
export function sameUnderMask(first: number, second: number, mask: number): boolean {
  const WORD = 2 ** 32;
  return ((first ^ second) & mask) === 0 && ((first / WORD ^ second / WORD) & mask / WORD) === 0;
}

/** The Ethernet CRC of some words, each taken from its lowest bit up. */
export function crc32(words: readonly number[]): number {
  const REFLECTED_POLYNOMIAL = 0xedb88320;
  let remainder = ~0;
  for (const word of words) {
    remainder ^= word;
    for (let bit = 0; bit < 32; bit++) remainder = remainder >>> 1 ^ (remainder & 1 ? REFLECTED_POLYNOMIAL : 0);
  }
  return ~remainder >>> 0;
}
