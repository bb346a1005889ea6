/**
 * The bpf(2) system call.
 *
 * @module
 */
import { addressOf, libc } from "../libc.ts";

const SYS_BPF = Deno.build.arch === "x86_64" ? 321n : 280n;
const ATTRIBUTES_SIZE = 128;
const LONGEST_NAME = 15;

/** Commands. */
export const Command = {
  MAP_CREATE: 0,
  MAP_LOOKUP_ELEM: 1,
  MAP_UPDATE_ELEM: 2,
  MAP_DELETE_ELEM: 3,
  PROG_LOAD: 5,
  PROG_ATTACH: 8,
  PROG_DETACH: 9,
  PROG_GET_FD_BY_ID: 13,
  OBJ_GET_INFO_BY_FD: 15,
  PROG_QUERY: 16,
  LINK_CREATE: 28,
} as const;

/** A `union bpf_attr`, filled in by offset. */
export class BpfRequest {
  readonly #view = new DataView(new ArrayBuffer(ATTRIBUTES_SIZE));
  /** Keeps what the fields point to from being collected. */
  readonly #targets: ArrayBufferView[] = [];

  /** Sets a 32-bit field. */
  word(offset: number, value: number): this {
    this.#view.setUint32(offset, value, true);
    return this;
  }

  /** Points a field at a buffer. */
  pointer(offset: number, target: ArrayBufferView): this {
    this.#targets.push(target);
    this.#view.setBigUint64(offset, addressOf(target), true);
    return this;
  }

  /** Sets an object's name: letters, digits and underscores, of which the kernel keeps 15. */
  name(offset: number, name: string): this {
    new TextEncoder().encodeInto(name, new Uint8Array(this.#view.buffer, offset, LONGEST_NAME));
    return this;
  }

  /** A 32-bit field that the kernel filled in. */
  result(offset: number): number {
    return this.#view.getUint32(offset, true);
  }

  /** Makes the call. A failure is the negated errno. */
  send(command: number): number {
    return libc().syscall(SYS_BPF, BigInt(command), addressOf(this.#view), BigInt(ATTRIBUTES_SIZE), 0n, 0n, 0n);
  }
}
