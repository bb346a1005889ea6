/**
 * Reaches the registers over SPI or a memory window, and checks that the right chip is there.
 *
 * @module
 */
import type { SpiDevice } from "../../core/driver/bus.ts";
import type { BusAccess, DriverContext } from "../../core/driver/driver.ts";
import { UdsaError } from "../../core/errors.ts";
import { hex } from "../../core/hex.ts";
import { type BlockIo, RegisterBlock } from "../register.ts";
import { type Model, pick } from "./chips.ts";
import { SPECIAL, switchRegisters } from "./registers.ts";

/** The way to a chip's registers. */
export interface Bus extends BlockIo {
  /** Makes reads work, which a reset of the chip undoes. It disturbs nothing. */
  prepare(): void;
  /** What an access to the host's bus meant, if it was one to these registers. */
  decode(access: BusAccess): { write: boolean; offset: number; value: number } | undefined;
}

/** A message starts with 24 bits: a write flag and the address in words. The window is at 0x71000000. */
export const ADDRESS_BYTES = 3;
const WRITE_FLAG = 0x800000;
const WINDOW_WORDS = 0x400000;
const ADDRESSES = { last: 4 * (WINDOW_WORDS - 1), step: 4 };
const LITTLE_ENDIAN = 0;
const SERIAL_INTERFACE = 2;
const MAX_PADDING = 15;
const PARTS = [0x7511, 0x7512, 0x7513, 0x7514];
/** Where the VSC9959 has its registers. */
export const SWITCH_BAR = 4;

/** Bytes to wait between address and data, as a register takes up to a microsecond to read. */
function paddingAt(speedHz: number): number {
  return speedHz <= 500_000 ? 0 : Math.min(MAX_PADDING, 1 + (Math.floor(speedHz / 1e6) + 2 >> 3));
}

/** A message's value. */
export function dataOf(message: Uint8Array): DataView {
  return new DataView(message.buffer, message.byteOffset + message.length - 4, 4);
}

/** What an SPI message meant. */
export function decodeSpi(access: BusAccess): ReturnType<Bus["decode"]> {
  if (access.kind !== "spi" || access.sent.length < ADDRESS_BYTES + 4) return undefined;
  const address = access.sent[0] << 16 | access.sent[1] << 8 | access.sent[2];
  const write = (address & WRITE_FLAG) !== 0;
  const value = dataOf(write ? access.sent : access.received).getUint32(0, true);
  return { write, offset: address % WINDOW_WORDS * 4, value };
}

function spiBus(spi: SpiDevice, owner: string, { clock }: DriverContext): Bus {
  const padding = paddingAt(spi.speedHz);
  const message = (flag: number, offset: number, length: number): Uint8Array => {
    const address = flag | WINDOW_WORDS | offset >> 2;
    const bytes = new Uint8Array(ADDRESS_BYTES + length);
    bytes.set([address >> 16, address >> 8, address]);
    return bytes;
  };
  const bus: Bus = {
    owner,
    width: 32,
    addresses: ADDRESSES,
    clock,
    read: (offset) => dataOf(spi.transfer([message(0, offset, padding + 4)])[0]).getUint32(0, true),
    write(offset, value): void {
      const bytes = message(WRITE_FLAG, offset, 4);
      dataOf(bytes).setUint32(0, value, true);
      spi.transfer([bytes]);
    },
    prepare(): void {
      bus.write(SPECIAL.byteOrder.offset, LITTLE_ENDIAN);
      bus.write(SPECIAL.spiStatus.offset, SPECIAL.spiStatus.encode({ padding }));
    },
    decode: decodeSpi,
  };
  bus.prepare();
  const block = new RegisterBlock("switch", SPECIAL, bus);
  const status = block.read(SPECIAL.spiStatus);
  if (status.interface !== SERIAL_INTERFACE || status.padding !== padding) {
    throw new UdsaError(`Cannot find ${owner}: no VSC7512 answers. Check the SPI mode and clock`);
  }
  const { part } = block.read(SPECIAL.chipId);
  if (!PARTS.includes(part)) {
    throw new UdsaError(`Cannot drive ${owner}: its chip id is ${hex(part, 16)}, no VSC7512's`);
  }
  return bus;
}

/** The same bus, for a register table whose offsets count from `base`. */
export function shifted(io: BlockIo, base: number): BlockIo {
  return { ...io, read: (offset) => io.read(base + offset), write: (offset, value) => io.write(base + offset, value) };
}

/** Opens the chip's bus. */
export function openBus(model: Model, context: DriverContext): Bus {
  const { bus, clock, switch: { index } } = context;
  if (bus.kind === "spi" && model.bus === "spi") return spiBus(bus.spi, `switch ${index} on ${bus.spi.name}`, context);
  if (bus.kind !== "mmio" || model.bus !== "mmio") {
    throw new UdsaError(`Cannot reach switch ${index}: a ${model.name} is on ${model.bus}, not ${bus.kind}`);
  }
  const number = pick(model, 0, SWITCH_BAR, 0);
  const memory = bus.window(number);
  const owner = `switch ${index} at ${memory.name}`;
  if (memory.read32(switchRegisters(model).softReset.offset) === 0xffffffff) {
    throw new UdsaError(`Cannot find ${owner}: its registers read as all ones`);
  }
  return {
    owner,
    width: 32,
    addresses: ADDRESSES,
    clock,
    read: (offset) => memory.read32(offset),
    write: (offset, value) => memory.write32(offset, value),
    prepare(): void {},
    decode: (access) => access.kind === "mmio" && access.window === number ? access : undefined,
  };
}
