/**
 * BPF ring buffers, through which programs hand records to user space. Linux has them since 5.8.
 *
 * @module
 */
import type { Fd } from "../fd.ts";
import { libc } from "../libc.ts";
import { Mapping } from "../mmap.ts";
import { BpfMap } from "./map.ts";

const RECORD_HEADER = 8;
const ALIGNMENT = 8;
/** The upper bits of a record's length. */
const Flag = { busy: 1 << 31, discarded: 1 << 30 } as const;

/** A ring. Programs can go on filling it after it is disposed of, until it is full. */
export class BpfRing implements Disposable {
  /** Readable while a record waits. */
  readonly fd: Fd;
  readonly #resources: DisposableStack;
  readonly #consumed: BigUint64Array;
  readonly #produced: BigUint64Array;
  /** The kernel maps the data twice in a row, so that no record wraps. */
  readonly #data: Int32Array;
  readonly #size: bigint;

  /** `size` is a power of two, and at least a page. */
  constructor(name: string, size: number) {
    const page = libc().getpagesize();
    using stack = new DisposableStack();
    this.fd = stack.use(new BpfMap({ name, type: "ring", keySize: 0, valueSize: 0, entries: size })).fd;
    const ours = stack.use(new Mapping(this.fd, page));
    const theirs = stack.use(new Mapping(this.fd, page + 2 * size, page, { access: "read" }));
    this.#consumed = new BigUint64Array(ours.buffer, 0, 1);
    this.#produced = new BigUint64Array(theirs.buffer, 0, 1);
    this.#data = new Int32Array(theirs.buffer, page);
    this.#size = BigInt(size);
    this.#resources = stack.move();
  }

  /** A copy of the next record; undefined if none is ready. */
  take(): Uint8Array | undefined {
    while (!this.#resources.disposed) {
      const position = Atomics.load(this.#consumed, 0);
      if (position === Atomics.load(this.#produced, 0)) break;
      const offset = Number(position % this.#size);
      const header = Atomics.load(this.#data, offset / Int32Array.BYTES_PER_ELEMENT);
      if (header & Flag.busy) break;
      const length = header & ~Flag.discarded;
      const record = new Uint8Array(this.#data.buffer, this.#data.byteOffset + offset + RECORD_HEADER, length).slice();
      Atomics.store(this.#consumed, 0, position + BigInt(RECORD_HEADER + Math.ceil(length / ALIGNMENT) * ALIGNMENT));
      if (!(header & Flag.discarded)) return record;
    }
    return undefined;
  }

  [Symbol.dispose](): void {
    this.#resources.dispose();
  }
}
