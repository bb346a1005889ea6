/**
 * GPIO lines, through version 2 of the GPIO character device.
 *
 * @module
 */
import type { InputLine, OutputLine, ResetLine } from "../../core/driver/bus.ts";
import type { GpioAddress } from "../../core/types/topology.ts";
import { Errno, isErrno, SystemError } from "../errno.ts";
import { Fd, OpenFlag } from "../fd.ts";
import { exists, listFolder } from "../files.ts";
import { cString } from "../libc.ts";
import { openPrivileged, presentDevices } from "../sysfs.ts";

const GPIO_V2_GET_LINE_IOCTL = 0xc250_b407;
const GPIO_V2_LINE_SET_CONFIG_IOCTL = 0xc110_b40d;
const GPIO_V2_LINE_GET_VALUES_IOCTL = 0xc010_b40e;
const GPIO_V2_LINE_SET_VALUES_IOCTL = 0xc010_b40f;
/** Offsets in `struct gpio_v2_line_request`. */
const REQUEST = { firstLine: 0, consumer: 256, flags: 288, lineCount: 560, fd: 588, size: 592 } as const;
/** Offsets in `struct gpio_v2_line_config`, with its first attribute. */
const CONFIG = { flags: 0, attributeCount: 8, id: 32, values: 40, mask: 48, size: 272 } as const;
const OUTPUT_VALUES = 2;
const LINE_FLAG = { asItIs: 0n, activeLow: 0x2n, input: 0x4n, output: 0x8n } as const;
const FIRST_LINE = 1n;

function flagsOf({ activeLow }: GpioAddress, direction: bigint): bigint {
  return direction | (activeLow ? LINE_FLAG.activeLow : 0n);
}

/** `kind` is what the line is called in messages, and by `gpioinfo`. */
function requestLine(address: GpioAddress, direction: bigint, kind: string): Fd {
  const name = `${kind} line ${address.line} of ${address.chip}`;
  using chip = openPrivileged(requireGpioChip(address.chip), OpenFlag.RDWR, name);
  const bytes = new Uint8Array(REQUEST.size);
  const request = new DataView(bytes.buffer);
  request.setUint32(REQUEST.firstLine, address.line, true);
  request.setUint32(REQUEST.lineCount, 1, true);
  request.setBigUint64(REQUEST.flags, flagsOf(address, direction), true);
  bytes.set(cString(`udsa ${kind}`), REQUEST.consumer);
  try {
    chip.ioctl(GPIO_V2_GET_LINE_IOCTL, bytes, "open");
  } catch (error) {
    if (!isErrno(error, Errno.EBUSY, Errno.EINVAL)) throw error;
    const reason = error.errno === Errno.EBUSY ? "a driver or another program holds it" : "there is no such line";
    throw new SystemError("open", error.errno, chip.label, reason);
  }
  return new Fd(request.getInt32(REQUEST.fd, true), name);
}

function readLine(fd: Fd): boolean {
  const values = BigUint64Array.of(0n, FIRST_LINE);
  fd.ioctl(GPIO_V2_LINE_GET_VALUES_IOCTL, values, "read");
  return (values[0] & FIRST_LINE) !== 0n;
}

function writeLine(fd: Fd, active: boolean): void {
  fd.ioctl(GPIO_V2_LINE_SET_VALUES_IOCTL, BigUint64Array.of(active ? FIRST_LINE : 0n, FIRST_LINE), "set");
}

/** The device node of a GPIO controller, which must exist. */
export function requireGpioChip(name: string): string {
  const path = `/dev/${name}`;
  if (exists(path)) return path;
  const chips = listFolder("/dev").filter((entry) => entry.startsWith("gpiochip"));
  throw new SystemError("open", Errno.ENODEV, path, `there is no such GPIO controller; ${presentDevices(chips)}`);
}

/** A GPIO line held as an output. It starts released, so opening it does not disturb a running chip. */
export class GpioResetLine implements ResetLine, Disposable {
  readonly #fd: Fd;

  constructor(address: GpioAddress) {
    this.#fd = requestLine(address, LINE_FLAG.output, "reset");
  }

  set(asserted: boolean): void {
    writeLine(this.#fd, asserted);
  }

  [Symbol.dispose](): void {
    this.#fd.close();
  }
}

/** A GPIO line held as an input. */
export class GpioInput implements InputLine, Disposable {
  readonly #fd: Fd;

  constructor(address: GpioAddress) {
    this.#fd = requestLine(address, LINE_FLAG.input, "input");
  }

  get(): boolean {
    return readLine(this.#fd);
  }

  [Symbol.dispose](): void {
    this.#fd.close();
  }
}

/** A GPIO line that is taken as it is, and becomes an output together with its first value, so that it never glitches. */
export class GpioOutput implements OutputLine, Disposable {
  readonly #fd: Fd;
  readonly #address: GpioAddress;
  #value: boolean | undefined;

  constructor(address: GpioAddress) {
    this.#fd = requestLine(address, LINE_FLAG.asItIs, "output");
    this.#address = address;
  }

  get(): boolean {
    // Some controllers cannot read an output back.
    return this.#value ?? readLine(this.#fd);
  }

  set(active: boolean): void {
    if (this.#value === undefined) this.#drive(active);
    else writeLine(this.#fd, active);
    this.#value = active;
  }

  #drive(active: boolean): void {
    const config = new DataView(new ArrayBuffer(CONFIG.size));
    config.setBigUint64(CONFIG.flags, flagsOf(this.#address, LINE_FLAG.output), true);
    config.setUint32(CONFIG.attributeCount, 1, true);
    config.setUint32(CONFIG.id, OUTPUT_VALUES, true);
    config.setBigUint64(CONFIG.values, active ? FIRST_LINE : 0n, true);
    config.setBigUint64(CONFIG.mask, FIRST_LINE, true);
    this.#fd.ioctl(GPIO_V2_LINE_SET_CONFIG_IOCTL, config, "set");
  }

  [Symbol.dispose](): void {
    this.#fd.close();
  }
}
