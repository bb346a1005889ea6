import { messageOf, reasonOf, UdsaError } from "../../core/errors.ts";
import { gunzip, isGzip } from "../../core/gzip.ts";
import { isStandardInput } from "../arguments.ts";

const CHUNK = 1 << 16;
const MAX_GZIP_BYTES = 128 << 20;

/** A file or a pipe, read a piece at a time, so that a capture of any size takes little memory. */
export class ByteSource implements Disposable {
  /** What to call it in messages. */
  readonly name: string;
  /** How many bytes have been taken. */
  offset = 0;
  readonly #file: Deno.FsFile | undefined;
  #pending: Uint8Array = new Uint8Array();
  #drained = false;

  /** `-` is standard input. */
  constructor(path: string) {
    this.name = isStandardInput(path) ? "standard input" : path;
    this.#file = isStandardInput(path) ? undefined : this.#attempt(() => Deno.openSync(path));
  }

  /** If the file is in gzip, goes on with what that holds, which is unpacked into memory at once. */
  unwrap(): void {
    if (!isGzip(this.peek(2))) return;
    // Only the pages that the file fills take memory.
    const packed = this.peek(MAX_GZIP_BYTES + 1);
    try {
      this.#pending = gunzip(packed, MAX_GZIP_BYTES);
      this.#drained = true;
    } catch (error) {
      throw new UdsaError(`Cannot decode ${this.name}: ${messageOf(error)}`);
    }
  }

  /** The next bytes, without taking them. Fewer than asked for only at the end. */
  peek(length: number): Uint8Array {
    if (this.#pending.length < length && !this.#drained) {
      const buffer = new Uint8Array(Math.max(length, CHUNK));
      buffer.set(this.#pending);
      let filled = this.#pending.length;
      while (filled < length) {
        const count = this.#attempt(() => (this.#file ?? Deno.stdin).readSync(buffer.subarray(filled)));
        if (!count) break;
        filled += count;
      }
      this.#pending = buffer.subarray(0, filled);
    }
    return this.#pending.subarray(0, length);
  }

  /** Takes exactly so many bytes. `what` says what they are, should the file end first. */
  take(length: number, what: string): Uint8Array {
    const bytes = this.peek(length);
    if (bytes.length < length) throw this.fault(`it is cut short in ${what}`);
    this.#pending = this.#pending.subarray(length);
    this.offset += length;
    return bytes;
  }

  get ended(): boolean {
    return this.peek(1).length === 0;
  }

  /** An error about the contents at the present place. */
  fault(problem: string): UdsaError {
    return new UdsaError(`Cannot decode ${this.name}: ${problem}, at byte ${this.offset}`);
  }

  [Symbol.dispose](): void {
    this.#file?.close();
  }

  #attempt<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw new UdsaError(`Cannot read ${this.name}: ${reasonOf(error)}`);
    }
  }
}

/** Reads numbers from bytes. */
export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
