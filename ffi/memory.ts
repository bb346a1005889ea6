/**
 * Reading and writing parts of a buffer without allocating. Deno's FFI passes only whole views, and making a view or a
 * pointer allocates; so the addresses go in a reused array of `struct iovec`.
 *
 * @module
 */
import { addressOf, rawLibc } from "./libc.ts";

const WORD = 2 ** 32;
const VECTOR_WORDS = 4;

/** A buffer whose address is known. */
export class Memory {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  /** The halves of its address. */
  readonly low: number;
  readonly high: number;

  constructor(buffer: ArrayBuffer) {
    this.bytes = new Uint8Array(buffer);
    this.view = new DataView(buffer);
    const address = addressOf(this.bytes);
    this.low = Number(BigInt.asUintN(32, address));
    this.high = Number(address >> 32n);
  }
}

/** A list of byte ranges for one call. The calls return a length, or the negated errno. */
export class Vectors {
  readonly #words: Uint32Array<ArrayBuffer>;
  readonly #libc = rawLibc();

  constructor(capacity: number) {
    this.#words = new Uint32Array(new ArrayBuffer(capacity * VECTOR_WORDS * Uint32Array.BYTES_PER_ELEMENT));
  }

  /** Sets one range. */
  set(index: number, memory: Memory, start: number, length: number): void {
    const low = memory.low + start;
    this.#words[index * VECTOR_WORDS] = low;
    this.#words[index * VECTOR_WORDS + 1] = low < WORD ? memory.high : memory.high + 1;
    this.#words[index * VECTOR_WORDS + 2] = length;
  }

  /** Reads into the first `count` ranges. */
  read(fd: number, count: number): number {
    const { symbols, errno } = this.#libc;
    const result = symbols.readv(fd, this.#words, count);
    const code = errno[0];
    return result < 0 ? -code : result;
  }

  /** Writes the first `count` ranges. */
  write(fd: number, count: number): number {
    const { symbols, errno } = this.#libc;
    const result = symbols.writev(fd, this.#words, count);
    const code = errno[0];
    return result < 0 ? -code : result;
  }
}
