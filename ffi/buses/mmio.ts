/**
 * Memory-mapped registers of PCI and platform devices.
 *
 * @module
 */
import type { RegisterWindow } from "../../core/driver/bus.ts";
import { UdsaError } from "../../core/errors.ts";
import { hex } from "../../core/hex.ts";
import { OpenFlag } from "../fd.ts";
import { exists } from "../files.ts";
import { Mapping } from "../mmap.ts";
import { openPrivileged, readAttribute, readBinaryAttribute, type SysfsDevice, writeAttribute } from "../sysfs.ts";

const REGISTER_BYTES = 4;

/** Registers in part of a file or of physical memory. */
export class MappedWindow implements RegisterWindow, Disposable {
  readonly #mapping: Mapping;
  #words: Uint32Array;

  constructor(readonly name: string, path: string, length: number, offset = 0) {
    using fd = openPrivileged(path, OpenFlag.RDWR | OpenFlag.SYNC, name);
    this.#mapping = new Mapping(fd, length, offset);
    this.#words = new Uint32Array(this.#mapping.buffer, 0, Math.floor(length / REGISTER_BYTES));
  }

  // The compiler may merge, reorder or drop plain accesses to a typed array, but not atomic ones.
  read32(offset: number): number {
    return Atomics.load(this.#words, this.#indexOf(offset));
  }

  write32(offset: number, value: number): void {
    Atomics.store(this.#words, this.#indexOf(offset), value);
  }

  #indexOf(offset: number): number {
    const index = offset / REGISTER_BYTES;
    if (Number.isInteger(index) && index >= 0 && index < this.#words.length) return index;
    throw new UdsaError(`Cannot reach offset ${hex(offset)} of ${this.name}: no register is mapped there`);
  }

  [Symbol.dispose](): void {
    // A late access then fails the bounds check, where it would have crashed the process.
    this.#words = new Uint32Array();
    this.#mapping[Symbol.dispose]();
  }
}

function cellsAt(path: string): number[] {
  const bytes = readBinaryAttribute(path) ?? new Uint8Array();
  const view = new DataView(bytes.buffer);
  return Array.from(
    { length: Math.floor(bytes.length / REGISTER_BYTES) },
    (_, n) => view.getUint32(n * REGISTER_BYTES),
  );
}

/** A PCI or platform device that no kernel driver holds. Its windows are mapped on first use. */
export class MmioDevice implements Disposable {
  readonly #device: SysfsDevice;
  readonly #windows = new Map<number, RegisterWindow>();
  readonly #cleanUp = new DisposableStack();

  constructor(device: SysfsDevice) {
    this.#device = device;
    device.require();
    const { driver } = device;
    if (driver !== undefined) {
      throw new UdsaError(`Cannot open ${this.#device.title}: the kernel's ${driver} driver holds it`);
    }
    const enable = `${device.path}/enable`;
    if (device.bus === "pci" && readAttribute(enable) === "0") {
      writeAttribute(enable, "1");
      this.#cleanUp.defer(() => writeAttribute(enable, "0"));
    }
  }

  /** BAR `index` of a PCI device, or with index 0 the registers of a platform device. */
  window(index: number): RegisterWindow {
    const window = this.#windows.get(index) ??
      this.#cleanUp.use(this.#device.bus === "pci" ? this.#mapBar(index) : this.#mapPlatform(index));
    this.#windows.set(index, window);
    return window;
  }

  #mapBar(index: number): MappedWindow {
    const name = `BAR ${index} of ${this.#device.title}`;
    const path = `${this.#device.path}/resource${index}`;
    // One line for each BAR: its first address, its last, and flags.
    const [first, last] = readAttribute(`${this.#device.path}/resource`)?.split("\n")[index]?.split(" ") ?? [];
    if (last === undefined || !exists(path)) {
      throw new UdsaError(`Cannot map ${name}: the device has no such BAR; is it the switch?`);
    }
    return new MappedWindow(name, path, Number(BigInt(last) - BigInt(first)) + 1);
  }

  /** Linux starts a platform device's name with its physical address; the length is in its device-tree node. */
  #mapPlatform(index: number): MappedWindow {
    const { name, path, root } = this.#device;
    const address = /^([0-9a-f]+)\./.exec(name)?.[1];
    const [addressCells = 2] = cellsAt(`${path}/of_node/../#address-cells`);
    const [sizeCells = 1] = cellsAt(`${path}/of_node/../#size-cells`);
    const length = cellsAt(`${path}/of_node/reg`).at(addressCells + sizeCells - 1);
    if (index !== 0 || address === undefined || !length) {
      throw new UdsaError(
        `Cannot map window ${index} of ${this.#device.title}: its device-tree node gives no such registers`,
      );
    }
    return new MappedWindow(this.#device.title, `${root}/dev/mem`, length, parseInt(address, 16));
  }

  [Symbol.dispose](): void {
    this.#cleanUp.dispose();
  }
}
