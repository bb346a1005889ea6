/**
 * Netlink attributes: type-length-value records, padded to four bytes, in the host's byte order (little-endian on both
 * x86_64 and aarch64).
 *
 * @module
 */

const HEADER_SIZE = 4;
const MAX_SIZE = 0xffff;
const NESTED = 0x8000;
/** The top two bits of a type are flags. */
const TYPE_MASK = 0x3fff;

const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** Rounds a length up to netlink's alignment. */
export function aligned(length: number): number {
  return Math.ceil(length / 4) * 4;
}

/** A view of exactly these bytes. */
export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Joins parts, padding each with zeros. */
export function joinAligned(parts: readonly Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((size, part) => size + aligned(part.length), 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += aligned(part.length);
  }
  return joined;
}

/** An attribute that holds bytes. */
export function bytesAttribute(type: number, value: Uint8Array): Uint8Array {
  const size = HEADER_SIZE + value.length;
  if (size > MAX_SIZE) throw new RangeError(`Cannot put ${value.length} bytes in one netlink attribute`);
  const attribute = new Uint8Array(aligned(size));
  viewOf(attribute).setUint16(0, size, true);
  viewOf(attribute).setUint16(2, type, true);
  attribute.set(value, HEADER_SIZE);
  return attribute;
}

/** An attribute that holds an 8-bit number. */
export function u8Attribute(type: number, value: number): Uint8Array {
  return bytesAttribute(type, Uint8Array.of(value));
}

/** An attribute that holds a 16-bit number. Its padding is zero, so it also reads as 32 bits. */
export function u16Attribute(type: number, value: number): Uint8Array {
  return bytesAttribute(type, new Uint8Array(Uint16Array.of(value).buffer));
}

/** An attribute that holds a 32-bit number. */
export function u32Attribute(type: number, value: number): Uint8Array {
  return bytesAttribute(type, new Uint8Array(Uint32Array.of(value).buffer));
}

/** An attribute that holds a C string. */
export function stringAttribute(type: number, value: string): Uint8Array {
  if (value.includes("\0")) throw new RangeError(`Cannot pass ${JSON.stringify(value)} to the kernel: it holds a NUL`);
  return bytesAttribute(type, encoder.encode(`${value}\0`));
}

/** An attribute that holds others. */
export function nestedAttribute(type: number, members: readonly Uint8Array[]): Uint8Array {
  return bytesAttribute(type | NESTED, joinAligned(members));
}

/**
 * A run of received attributes. Nothing here throws: reading stops at the first damaged record, and a value that is
 * absent or too short is undefined. Where a type repeats, single lookups give the last.
 */
export class Attributes {
  readonly #bytes: Uint8Array;
  /** Where each record starts. Values are cut out only on demand: an interface has 50, and is read every second. */
  readonly #starts: number[] = [];

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
    for (let start = 0; start + HEADER_SIZE <= bytes.length;) {
      const size = this.#u16At(start);
      if (size < HEADER_SIZE || start + size > bytes.length) break;
      this.#starts.push(start);
      start += aligned(size);
    }
  }

  /** Every value of a type, in order. */
  all(type: number): Uint8Array[] {
    return this.#starts.filter((start) => this.#typeAt(start) === type).map((start) => this.#valueAt(start));
  }

  /** Every value of a type, each read as a run of attributes. */
  allNested(type: number): Attributes[] {
    return this.all(type).map((value) => new Attributes(value));
  }

  /** The type of each, in order. */
  types(): number[] {
    return this.#starts.map((start) => this.#typeAt(start));
  }

  has(type: number): boolean {
    return this.#find(type) !== undefined;
  }

  bytes(type: number): Uint8Array | undefined {
    const start = this.#find(type);
    return start === undefined ? undefined : this.#valueAt(start);
  }

  /** The attributes inside one; none if it is absent. */
  nested(type: number): Attributes {
    return new Attributes(this.bytes(type) ?? new Uint8Array());
  }

  u8(type: number): number | undefined {
    return this.bytes(type)?.[0];
  }

  u16(type: number): number | undefined {
    return this.#view(type, 2)?.getUint16(0, true);
  }

  /** A 16-bit number in network byte order. */
  be16(type: number): number | undefined {
    return this.#view(type, 2)?.getUint16(0);
  }

  u32(type: number): number | undefined {
    return this.#view(type, 4)?.getUint32(0, true);
  }

  /** A 32-bit number in network byte order. */
  be32(type: number): number | undefined {
    return this.#view(type, 4)?.getUint32(0);
  }

  s32(type: number): number | undefined {
    return this.#view(type, 4)?.getInt32(0, true);
  }

  string(type: number): string | undefined {
    const value = this.bytes(type);
    if (value === undefined) return undefined;
    const end = value.indexOf(0);
    return decoder.decode(end < 0 ? value : value.subarray(0, end));
  }

  #find(type: number): number | undefined {
    return this.#starts.findLast((start) => this.#typeAt(start) === type);
  }

  #u16At(offset: number): number {
    return this.#bytes[offset] | this.#bytes[offset + 1] << 8;
  }

  #typeAt(start: number): number {
    return this.#u16At(start + 2) & TYPE_MASK;
  }

  #valueAt(start: number): Uint8Array {
    return this.#bytes.subarray(start + HEADER_SIZE, start + this.#u16At(start));
  }

  #view(type: number, size: number): DataView | undefined {
    const value = this.bytes(type);
    return value !== undefined && value.length >= size ? viewOf(value) : undefined;
  }
}
