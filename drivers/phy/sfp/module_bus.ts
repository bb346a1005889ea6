/**
 * A module on its I²C bus: the EEPROM, the page of controls and measurements, and the PHY of a copper module.
 *
 * A module may be pulled at any moment, and then the bus fails in any way. That is never an error here: the module just
 * does not answer. Only an adapter that refuses a transfer is told apart, since no other module would do better.
 *
 * @module
 */
import type { I2cBus, MdioBus } from "../../../core/driver/bus.ts";
import type { ModuleMeasurements } from "../../../core/driver/module.ts";
import { UdsaError } from "../../../core/errors.ts";
import { defineRegisters, type FieldValues, type Register } from "../../register.ts";
import type { Steps } from "../../steps.ts";
import { NO_ANSWER } from "../mii.ts";
import { CHECKSUMS, IDENTITY_BYTES, type Module } from "./eeprom.ts";

const Address = { eeprom: 0x50, controls: 0x51, firstPhy: 0x40 } as const;
/** The MDIO address of a module's PHY. */
export const MODULE_PHY = 22;
/** Some modules fail longer reads. */
const BLOCK_BYTES = 16;
const READ_45 = 0x20;

/** The bytes with a module's controls. */
export const CONTROL = defineRegisters({
  status: { offset: 110, fields: { txDisable: 6, rateSelect: 3, txFault: 2, loss: 1 } },
  extended: { offset: 118, fields: { rateSelect: 3, highPower: 0 } },
});

const Measured = { start: 96, bytes: 10 } as const;
/** Five coefficients for the received power, the highest first, and then a slope and an offset for each of the others. */
const Calibration = { start: 56, bytes: 36, bias: 20, txPower: 24, temperature: 28, voltage: 32 } as const;

/** One cage's bus. */
export class ModuleBus {
  readonly #i2c: I2cBus;
  #blockBytes = BLOCK_BYTES;
  /** The longest read that the adapter has not refused. */
  #adapterBytes = BLOCK_BYTES;
  #refused = false;

  constructor(i2c: I2cBus) {
    this.#i2c = i2c;
  }

  /** Why the last transfer failed, if the adapter is to blame. */
  get problem(): string | undefined {
    return this.#refused ? `the adapter refuses to read it on ${this.#i2c.name}` : undefined;
  }

  /** The start of the EEPROM, a block at a time; undefined if the module does not answer. */
  *identity(): Steps<Uint8Array | undefined> {
    this.#blockBytes = this.#adapterBytes;
    let first = this.#read(Address.eeprom, 0, this.#blockBytes);
    // An adapter does not tell its limit.
    while (this.#refused && this.#blockBytes > 1) {
      this.#blockBytes = this.#adapterBytes /= 2;
      first = this.#read(Address.eeprom, 0, this.#blockBytes);
    }
    if (!first) return undefined;
    // Some PON terminals only imitate an EEPROM, and give zeros after the first byte of a read.
    if (first.subarray(1).every((byte) => byte === 0)) this.#blockBytes = 1;
    const bytes = new Uint8Array(IDENTITY_BYTES);
    for (let at = 0; at < bytes.length; at += this.#blockBytes) {
      const block = this.#read(Address.eeprom, at, this.#blockBytes);
      if (!block) return undefined;
      bytes.set(block, at);
      yield 0;
    }
    return bytes;
  }

  /** Whether the module that answers is this one; undefined if none answers. */
  stillHolds({ sums }: Module): boolean | undefined {
    const found = CHECKSUMS.map((at) => this.#read(Address.eeprom, at, 1)?.[0]);
    return found.includes(undefined) ? undefined : found.every((sum, part) => sum === sums[part]);
  }

  /** Reads a control byte. */
  control<Field extends string>(register: Register<Field>): Record<Field, number> | undefined {
    const [byte] = this.#read(Address.controls, register.offset, 1) ?? [];
    return byte === undefined ? undefined : register.decode(byte);
  }

  /** Changes fields of a control byte, and returns whether the module has them now. */
  setControl<Field extends string>(register: Register<Field>, values: FieldValues<NoInfer<Field>>): boolean {
    const [byte] = this.#read(Address.controls, register.offset, 1) ?? [];
    if (byte === undefined) return false;
    const wanted = register.encode(values, byte);
    return wanted === byte || this.#transfer(Address.controls, [register.offset, wanted], 0) !== undefined;
  }

  /** What the module measures, if anything. */
  measurements({ monitoring }: Module): ModuleMeasurements | undefined {
    const view = (bytes: Uint8Array | undefined): DataView | undefined => bytes && new DataView(bytes.buffer);
    const raw = monitoring && view(this.#read(Address.controls, Measured.start, Measured.bytes));
    const needsCalibration = monitoring === "uncalibrated";
    const table = needsCalibration
      ? view(this.#read(Address.controls, Calibration.start, Calibration.bytes))
      : undefined;
    if (!raw || (needsCalibration && !table)) return undefined;
    const linear = (value: number, at: number): number =>
      table ? value * table.getUint16(at) / 256 + table.getInt16(at + 2) : value;
    const received = raw.getUint16(8);
    const rxPower = table ? [0, 4, 8, 12, 16].reduce((sum, at) => sum * received + table.getFloat32(at), 0) : received;
    return {
      temperatureC: linear(raw.getInt16(0), Calibration.temperature) / 256,
      supplyV: linear(raw.getUint16(2), Calibration.voltage) / 10_000,
      biasMa: linear(raw.getUint16(4), Calibration.bias) / 500,
      txPowerMw: linear(raw.getUint16(6), Calibration.txPower) / 10_000,
      rxPowerMw: rxPower / 10_000,
    };
  }

  /** The way to a PHY within the module. Its registers are words, the high byte first. */
  get mdio(): MdioBus {
    const word = (value: number): number[] => [value >> 8, value % 256];
    const read = (address: number, selection: readonly number[]): number => {
      const bytes = this.#transfer(Address.firstPhy + address, selection, 2);
      return bytes ? bytes[0] * 256 + bytes[1] : NO_ANSWER;
    };
    const write = (address: number, bytes: readonly number[]): void =>
      void this.#transfer(Address.firstPhy + address, bytes, 0);
    return {
      name: this.#i2c.name,
      read: (address, register) => read(address, [register]),
      write: (address, register, value) => write(address, [register, ...word(value)]),
      read45: (address, device, register) => read(address, [READ_45 | device, ...word(register)]),
      write45: (address, device, register, value) => write(address, [device, ...word(register), ...word(value)]),
    };
  }

  #read(address: number, offset: number, length: number): Uint8Array | undefined {
    const bytes = new Uint8Array(length);
    for (let done = 0; done < length; done += this.#blockBytes) {
      const block = this.#transfer(address, [offset + done], Math.min(this.#blockBytes, length - done));
      if (!block) return undefined;
      bytes.set(block, done);
    }
    return bytes;
  }

  #transfer(address: number, sent: readonly number[], length: number): Uint8Array | undefined {
    this.#refused = false;
    try {
      return this.#i2c.transfer(address, Uint8Array.from(sent), length);
    } catch (error) {
      if (!(error instanceof UdsaError)) throw error;
      this.#refused = "code" in error && error.code === "EOPNOTSUPP";
      return undefined;
    }
  }
}
