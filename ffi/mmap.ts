/**
 * Shared memory mappings.
 *
 * @module
 */
import { SystemError } from "./errno.ts";
import type { Fd } from "./fd.ts";
import { libc } from "./libc.ts";

const PROT_READ_WRITE = 0x3;
const MAP_SHARED = 0x1;

/** Memory at a known address, such as a mapping that another thread made. */
export function memoryAt(address: bigint, length: number): ArrayBuffer {
  return Deno.UnsafePointerView.getArrayBuffer(Deno.UnsafePointer.create(address)!, length);
}

/** Part of a file or device, mapped for reading and writing. Touching `buffer` after disposal is a crash. */
export class Mapping implements Disposable {
  readonly address: bigint;
  readonly buffer: ArrayBuffer;
  #mapped = true;

  /** `offset` is a multiple of the page size. */
  constructor(fd: Fd, length: number, offset = 0) {
    this.address = libc().mmap(null, BigInt(length), PROT_READ_WRITE, MAP_SHARED, fd.number, BigInt(offset));
    if (this.address < 0n) throw new SystemError("map", Number(-this.address), fd.label);
    this.buffer = memoryAt(this.address, length);
  }

  [Symbol.dispose](): void {
    if (this.#mapped) libc().munmap(Deno.UnsafePointer.create(this.address), BigInt(this.buffer.byteLength));
    this.#mapped = false;
  }
}
