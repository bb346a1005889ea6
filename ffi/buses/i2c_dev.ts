/**
 * An I²C bus, through i2c-dev.
 *
 * @module
 */
import type { I2cBus } from "../../core/driver/bus.ts";
import { UdsaError } from "../../core/errors.ts";
import { hex, hexDigits } from "../../core/hex.ts";
import { Errno, isErrno, SystemError } from "../errno.ts";
import { type Fd, OpenFlag } from "../fd.ts";
import { exists, listFolder } from "../files.ts";
import { addressOf } from "../libc.ts";
import { openPrivileged, presentDevices, SysfsDevice } from "../sysfs.ts";

const I2C_SLAVE = 0x0703;
const I2C_FUNCS = 0x0705;
const I2C_RDWR = 0x0707;
const I2C_FUNC_I2C = 1n;
const I2C_M_RD = 1;
/** Offsets in `struct i2c_msg`. */
const MESSAGE = { address: 0, flags: 2, length: 4, buffer: 8, size: 16 } as const;
const MAX_MESSAGE_BYTES = 8192;
/** Controllers differ in how they say that nothing acknowledged. A CP2112 says that it timed out. */
const NO_ACKNOWLEDGE = [Errno.ENXIO, Errno.EREMOTEIO, Errno.EIO, Errno.ETIMEDOUT];
/** The kernel repeats a transfer that lost arbitration only if the adapter's driver asks for that, and i.MX's does not. */
const ARBITRATION_TRIES = 4;

/** The device node of an I²C bus, which must exist. */
function requireI2cDev(name: string): string {
  const path = `/dev/${name}`;
  if (exists(path)) return path;
  const buses = listFolder("/sys/bus/i2c/devices").filter((entry) => entry.startsWith("i2c-"));
  const reason = buses.includes(name)
    ? "this needs the i2c-dev module loaded (on OpenWrt, kmod-i2c-core)"
    : `there is no such I²C bus; ${presentDevices(buses)}`;
  throw new SystemError("open", Errno.ENODEV, path, reason);
}

/** The kernel's device for an address on a bus such as "i2c-0". It exists only if something has described it. */
export function i2cClient(bus: string, address: number, root = ""): SysfsDevice {
  return new SysfsDevice("i2c", `${bus.replace("i2c-", "")}-${hexDigits(address, 16)}`, root);
}

/** An open I²C bus. */
export class I2cDev implements I2cBus, Disposable {
  readonly name: string;
  readonly #bus: string;
  readonly #fd: Fd;

  /** `name` is that in /dev, such as "i2c-0". */
  constructor(name: string) {
    this.name = `I²C bus ${name}`;
    this.#bus = name;
    using stack = new DisposableStack();
    this.#fd = stack.use(openPrivileged(requireI2cDev(name), OpenFlag.RDWR, this.name));
    const abilities = new BigUint64Array(1);
    this.#fd.ioctl(I2C_FUNCS, abilities, "read the abilities of");
    if ((abilities[0] & I2C_FUNC_I2C) === 0n) {
      throw new UdsaError(`Cannot use ${this.name}: its adapter speaks only SMBus, and udsa needs plain I²C transfers`);
    }
    stack.move();
  }

  /** Throws if a kernel driver has the address, here or across a multiplexer. `transfer` would not notice. */
  requireFree(address: number): void {
    try {
      this.#fd.ioctl(I2C_SLAVE, address, "choose an address on");
    } catch (error) {
      if (!isErrno(error, Errno.EBUSY)) throw error;
      const { driver } = i2cClient(this.#bus, address);
      const holder = driver === undefined ? "a kernel driver" : `the kernel's ${driver} driver`;
      throw new SystemError("use", error.errno, `address ${hex(address, 8)} on ${this.name}`, `${holder} holds it`);
    }
  }

  transfer(address: number, sent: Uint8Array, length: number): Uint8Array | undefined {
    if (Math.max(sent.length, length) > MAX_MESSAGE_BYTES) {
      throw new UdsaError(`Cannot use ${this.name}: a message may be ${MAX_MESSAGE_BYTES} bytes at most`);
    }
    // One buffer holds the messages and their data, and is in use until the call returns.
    const headers = 2 * MESSAGE.size;
    const bytes = new Uint8Array(headers + sent.length + length + 1);
    const view = new DataView(bytes.buffer);
    const base = addressOf(bytes);
    bytes.set(sent, headers);
    const parts = [
      ...sent.length > 0 || length === 0 ? [{ flags: 0, start: headers, size: sent.length }] : [],
      ...length > 0 ? [{ flags: I2C_M_RD, start: headers + sent.length, size: length }] : [],
    ];
    for (const [position, { flags, start, size }] of parts.entries()) {
      const at = position * MESSAGE.size;
      view.setUint16(at + MESSAGE.address, address, true);
      view.setUint16(at + MESSAGE.flags, flags, true);
      view.setUint16(at + MESSAGE.length, size, true);
      view.setBigUint64(at + MESSAGE.buffer, base + BigInt(start), true);
    }
    try {
      // A read that names no register goes on from wherever the lost one ended, so it cannot be repeated.
      const tries = sent.length > 0 ? ARBITRATION_TRIES : 1;
      // Some adapters tell of a missing acknowledgement only by counting fewer messages.
      if (this.#exchange(BigUint64Array.of(base, BigInt(parts.length)), tries) < parts.length) return undefined;
    } catch (error) {
      if (isErrno(error, ...NO_ACKNOWLEDGE)) return undefined;
      if (!isErrno(error, Errno.EOPNOTSUPP)) throw error;
      const reason = `its adapter refuses to send ${sent.length} bytes and then read ${length}; ` +
        "if it limits a message's length, give the switch's i2c table a max-message-size";
      throw new SystemError("exchange data on", error.errno, this.name, reason);
    }
    return bytes.slice(headers + sent.length, -1);
  }

  [Symbol.dispose](): void {
    this.#fd.close();
  }

  /** Returns how many messages went through. */
  #exchange(messages: BigUint64Array, tries: number): number {
    while (true) {
      try {
        return this.#fd.ioctl(I2C_RDWR, messages, "exchange data on");
      } catch (error) {
        if (!isErrno(error, Errno.EAGAIN) || --tries === 0) throw error;
      }
    }
  }
}
