/**
 * A reset line, through version 2 of the GPIO character device.
 *
 * @module
 */
import type { ResetLine } from "../../core/driver/bus.ts";
import type { GpioAddress } from "../../core/types/topology.ts";
import { Errno, isErrno, SystemError } from "../errno.ts";
import { Fd, OpenFlag } from "../fd.ts";
import { exists, listFolder } from "../files.ts";
import { cString } from "../libc.ts";
import { openPrivileged, presentDevices } from "../sysfs.ts";

const GPIO_V2_GET_LINE_IOCTL = 0xc250_b407;
const GPIO_V2_LINE_SET_VALUES_IOCTL = 0xc010_b40f;
/** Offsets in `struct gpio_v2_line_request`. */
const REQUEST = { firstLine: 0, consumer: 256, flags: 288, lineCount: 560, fd: 588, size: 592 } as const;
const LINE_FLAG = { activeLow: 0x2n, output: 0x8n } as const;
const FIRST_LINE = 1n;

function requestLine(chip: Fd, { line, activeLow }: GpioAddress): number {
  const bytes = new Uint8Array(REQUEST.size);
  const request = new DataView(bytes.buffer);
  request.setUint32(REQUEST.firstLine, line, true);
  request.setUint32(REQUEST.lineCount, 1, true);
  request.setBigUint64(REQUEST.flags, LINE_FLAG.output | (activeLow ? LINE_FLAG.activeLow : 0n), true);
  bytes.set(cString("udsa reset"), REQUEST.consumer);
  try {
    chip.ioctl(GPIO_V2_GET_LINE_IOCTL, bytes, "open");
  } catch (error) {
    if (!isErrno(error, Errno.EBUSY, Errno.EINVAL)) throw error;
    const reason = error.errno === Errno.EBUSY ? "a driver or another program holds it" : "there is no such line";
    throw new SystemError("open", error.errno, chip.label, reason);
  }
  return request.getInt32(REQUEST.fd, true);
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
    const name = `reset line ${address.line} of ${address.chip}`;
    using chip = openPrivileged(requireGpioChip(address.chip), OpenFlag.RDWR, name);
    this.#fd = new Fd(requestLine(chip, address), name);
  }

  set(asserted: boolean): void {
    this.#fd.ioctl(GPIO_V2_LINE_SET_VALUES_IOCTL, BigUint64Array.of(asserted ? FIRST_LINE : 0n, FIRST_LINE), "set");
  }

  [Symbol.dispose](): void {
    this.#fd.close();
  }
}
