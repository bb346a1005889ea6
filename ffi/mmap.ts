/**
 * Shared memory mappings.
 *
 * @module
 */
import { SystemError } from "./errno.ts";
import type { Fd } from "./fd.ts";
import { libc } from "./libc.ts";

const PROTECTIONS = { read: 0x1, write: 0x3 } as const;
const MAP_SHARED = 0x1;
const MAP_FIXED = 0x10;
const MAP_PRIVATE_ANONYMOUS = 0x22;

/** Memory at a known address, such as a mapping that another thread made. */
export function memoryAt(address: bigint, length: number): ArrayBuffer {
  return Deno.UnsafePointerView.getArrayBuffer(Deno.UnsafePointer.create(address)!, length);
}

/** How to map. */
export interface MappingOptions {
  /** `write`, the default, includes reading. */
  readonly access?: keyof typeof PROTECTIONS;
  /** Bytes of ordinary memory to follow in the same buffer, so that `copyWithin` can copy between the two. */
  readonly extra?: number;
}

/** Part of a file or device, mapped. Touching `buffer` after disposal is a crash. */
export class Mapping implements Disposable {
  readonly address: bigint;
  readonly buffer: ArrayBuffer;
  #mapped = true;

  /** `offset` is a multiple of the page size. */
  constructor(fd: Fd, length: number, offset = 0, { access = "write", extra = 0 }: MappingOptions = {}) {
    const total = BigInt(length + extra);
    // Only where it is needed, since some descriptors refuse to be mapped at a chosen address.
    const area = extra === 0 ? 0n : libc().mmap(null, total, PROTECTIONS.write, MAP_PRIVATE_ANONYMOUS, -1, 0n);
    if (area < 0n) throw new SystemError("map", Number(-area), fd.label);
    const start = Deno.UnsafePointer.create(area);
    const flags = start === null ? MAP_SHARED : MAP_SHARED | MAP_FIXED;
    this.address = libc().mmap(start, BigInt(length), PROTECTIONS[access], flags, fd.number, BigInt(offset));
    if (this.address < 0n) {
      if (start !== null) libc().munmap(start, total);
      throw new SystemError("map", Number(-this.address), fd.label);
    }
    this.buffer = memoryAt(this.address, length + extra);
  }

  [Symbol.dispose](): void {
    if (this.#mapped) libc().munmap(Deno.UnsafePointer.create(this.address), BigInt(this.buffer.byteLength));
    this.#mapped = false;
  }
}
