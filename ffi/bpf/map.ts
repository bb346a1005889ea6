/**
 * eBPF maps.
 *
 * @module
 */
import { check, Errno } from "../errno.ts";
import { Fd } from "../fd.ts";
import { readAttribute } from "../sysfs.ts";
import { BpfRequest, Command } from "./syscall.ts";

const TYPES = { hash: 1, array: 2, "per-cpu array": 6, "LRU hash": 9, ring: 27 } as const;
const BPF_F_NO_PREALLOC = 0x1;
const BPF_F_MMAPABLE = 0x400;
/** The most that a kernel can be built for. */
const MOST_PROCESSORS = 8192;
const Create = { TYPE: 0, KEY_SIZE: 4, VALUE_SIZE: 8, ENTRIES: 12, FLAGS: 16, NAME: 28 } as const;
const Element = { MAP: 0, KEY: 8, VALUE: 16 } as const;

/** The shape of a map. */
export interface MapSpec {
  readonly name: string;
  /** A hash map replaces a value atomically, and takes memory only for the entries that it holds. */
  readonly type: keyof typeof TYPES;
  /** In bytes; 4 unless given. */
  readonly keySize?: number;
  /** A multiple of 8 in a per-CPU array, where each value is read as one for every processor, end to end. */
  readonly valueSize: number;
  readonly entries: number;
  /** Lets an array be mapped into memory with `Mapping`. */
  readonly mappable?: boolean;
}

/** A key: its bytes, or a 32-bit number. */
export type MapKey = ArrayBufferView | number;

/** A map. It lives for as long as its descriptor, or any program that uses it. */
export class BpfMap implements Disposable {
  readonly fd: Fd;
  readonly #valueSize: number;

  constructor({ name, type, keySize = 4, valueSize, entries, mappable }: MapSpec) {
    const label = `the BPF map ${name}`;
    const request = new BpfRequest()
      .word(Create.TYPE, TYPES[type])
      .word(Create.KEY_SIZE, keySize)
      .word(Create.VALUE_SIZE, valueSize)
      .word(Create.ENTRIES, entries)
      .word(Create.FLAGS, (type === "hash" ? BPF_F_NO_PREALLOC : 0) | (mappable ? BPF_F_MMAPABLE : 0))
      .name(Create.NAME, name);
    this.fd = new Fd(check(request.send(Command.MAP_CREATE), "create", label), label);
    this.#valueSize = valueSize * (type === "per-cpu array" ? possibleProcessors() : 1);
  }

  /** A copy of a value, if there is one. */
  get(key: MapKey): DataView | undefined {
    const value = new DataView(new ArrayBuffer(this.#valueSize));
    const result = this.#request(key).pointer(Element.VALUE, value).send(Command.MAP_LOOKUP_ELEM);
    if (result === -Errno.ENOENT) return undefined;
    check(result, "read", this.fd.label);
    return value;
  }

  /** Adds or replaces a value. */
  set(key: MapKey, value: ArrayBufferView): void {
    if (value.byteLength !== this.#valueSize) {
      throw new RangeError(`Cannot put ${value.byteLength} bytes in ${this.fd.label}: it holds ${this.#valueSize}`);
    }
    check(this.#request(key).pointer(Element.VALUE, value).send(Command.MAP_UPDATE_ELEM), "write", this.fd.label);
  }

  /** Removes an entry of a hash map, if it is there. */
  delete(key: MapKey): void {
    const result = this.#request(key).send(Command.MAP_DELETE_ELEM);
    if (result !== -Errno.ENOENT) check(result, "delete from", this.fd.label);
  }

  [Symbol.dispose](): void {
    this.fd.close();
  }

  #request(key: MapKey): BpfRequest {
    const bytes = typeof key === "number" ? Uint32Array.of(key) : key;
    return new BpfRequest().word(Element.MAP, this.fd.number).pointer(Element.KEY, bytes);
  }
}

/** At least as many as the kernel keeps values for. */
function possibleProcessors(): number {
  const last = readAttribute("/sys/devices/system/cpu/possible")?.match(/\d+$/);
  return last ? Number(last[0]) + 1 : MOST_PROCESSORS;
}
