/**
 * Many reads or writes at a time, on descriptors such as TAPs that have no call of their own for that.
 *
 * @module
 */
import { Errno, SystemError } from "./errno.ts";
import { IoUring, Operation } from "./io_uring.ts";
import { Memory, Vectors } from "./memory.ts";

/** The most operations in a batch. */
const BATCH_SIZE = 128;

/** Makes batches through io_uring where that works, and else one call at a time. It allocates nothing. */
export class Batch implements Disposable {
  /** After a batch, each operation's length or negated errno. */
  readonly results: Int32Array = new Int32Array(BATCH_SIZE);

  readonly #ring?: IoUring;
  #count = 0;

  /** `sample` is a non-blocking descriptor of the kind to be used. Without one, io_uring is not tried. */
  constructor(sample?: number) {
    this.#ring = sample === undefined ? undefined : openRing(sample);
  }

  /** Reads once into each of the first `count` ranges. A read that finds nothing gives `EAGAIN`. */
  read(fd: number, vectors: Vectors, count: number): void {
    if (this.#ring === undefined) {
      let drained = false;
      for (let index = 0; index < count; index++) {
        this.results[index] = drained ? -Errno.EAGAIN : vectors.read(fd, index, 1);
        drained = this.results[index] < 0;
      }
      return;
    }
    for (let index = 0; index < count; index++) vectors.queue(this.#ring, Operation.READ, fd, index, 1);
    this.#ring.run(this.results);
  }

  /** Adds a write of `count` ranges. They and their bytes must stay as they are until `finishWrites`. */
  write(fd: number, vectors: Vectors, first: number, count: number): void {
    if (this.#ring === undefined) this.results[this.#count] = vectors.write(fd, first, count);
    else vectors.queue(this.#ring, Operation.WRITE, fd, first, count);
    this.#count++;
  }

  /** Completes the writes, in order. */
  finishWrites(): void {
    this.#count = 0;
    this.#ring?.run(this.results);
  }

  [Symbol.dispose](): void {
    this.#ring?.[Symbol.dispose]();
  }
}

/** Before Linux 6.4 a TAP cannot be told not to wait. A read of no bytes finds that out, and takes no frame. */
function openRing(sample: number): IoUring | undefined {
  using stack = new DisposableStack();
  try {
    const ring = stack.use(new IoUring(BATCH_SIZE));
    const nothing = new Vectors(1);
    nothing.set(0, new Memory(new ArrayBuffer(1)), 0, 0);
    nothing.queue(ring, Operation.READ, sample, 0, 1);
    const result = new Int32Array(1);
    ring.run(result);
    if (result[0] < 0) return undefined;
    stack.move();
    return ring;
  } catch (error) {
    if (error instanceof SystemError) return undefined;
    throw error;
  }
}
