/**
 * A modelled MDIO bus.
 *
 * @module
 */

import type { MdioBus } from "../../core/driver/bus.ts";

/** What the bus's pull-up gives when nothing drives it. */
export const NO_ANSWER = 0xffff;

/** Something on an MDIO bus. It is only called with addresses that it answers. */
export interface MdioDevice extends Omit<MdioBus, "name"> {
  answers(address: number): boolean;
}

/** The two wires, and the devices on them. Where two share an address, the one attached first answers. */
export class MdioWire implements MdioBus {
  readonly #devices: MdioDevice[] = [];

  constructor(readonly name: string) {}

  /** Puts a device on the bus for good. */
  attach(device: MdioDevice): void {
    this.#devices.push(device);
  }

  /** The device at an address. */
  at(address: number): MdioDevice | undefined {
    return this.#devices.find((device) => device.answers(address));
  }

  read(address: number, register: number): number {
    return this.at(address)?.read(address, register) ?? NO_ANSWER;
  }

  write(address: number, register: number, value: number): void {
    this.at(address)?.write(address, register, value);
  }

  read45(address: number, device: number, register: number): number {
    return this.at(address)?.read45(address, device, register) ?? NO_ANSWER;
  }

  write45(address: number, device: number, register: number, value: number): void {
    this.at(address)?.write45(address, device, register, value);
  }
}
