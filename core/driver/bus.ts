/**
 * How a driver reaches its chip. Real buses live in `ffi/`, modelled ones in `sim/`.
 *
 * Every call is synchronous, so a register sequence is never interleaved with another. Frames move in a Worker or in
 * the kernel, so a slow bus does not hold them up. A failed access throws an error that names the bus.
 *
 * @module
 */
import type { Board, MdioAddress, Switch } from "../types/topology.ts";

/** An MDIO bus. An address where nothing answers reads as 0xffff. */
export interface MdioBus {
  /** Names the bus in messages. */
  readonly name: string;
  /** Clause 22 read. */
  read(address: number, register: number): number;
  /** Clause 22 write. */
  write(address: number, register: number, value: number): void;
  /** Clause 45 read. */
  read45(address: number, device: number, register: number): number;
  /** Clause 45 write. */
  write45(address: number, device: number, register: number, value: number): void;
}

/** One chip select of an SPI controller. */
export interface SpiDevice {
  /** Names the device in messages. */
  readonly name: string;
  /** The clock rate, on which some chips' read padding depends. */
  readonly speedHz: number;
  /** Runs each message full duplex under a chip select of its own, in order, and returns what came back for each. */
  transfer(messages: readonly Uint8Array[]): Uint8Array[];
}

/** A window of memory-mapped 32-bit registers. Offsets are in bytes. */
export interface RegisterWindow {
  /** Names the window in messages. */
  readonly name: string;
  /** Reads one register. */
  read32(offset: number): number;
  /** Writes one register. */
  write32(offset: number, value: number): void;
}

/** A chip's reset input. */
export interface ResetLine {
  /** Holds the chip in reset, or lets it run. The line's polarity is already accounted for. */
  set(asserted: boolean): void;
}

/** The management bus of one chip. */
export type ChipBus =
  | { readonly kind: "none" }
  | { readonly kind: "mdio"; readonly mdio: MdioBus; readonly address: number }
  | { readonly kind: "spi"; readonly spi: SpiDevice }
  /** `window(n)` is BAR n of a PCI device; a platform device has window 0 alone. */
  | { readonly kind: "mmio"; window(index: number): RegisterWindow };

/** Time as a driver sees it, so that tests need not wait. */
export interface Clock {
  /** Milliseconds since some fixed moment. */
  now(): number;
  /** Blocks the calling thread. */
  sleep(milliseconds: number): void;
}

/** The real time. */
export const systemClock: Clock = {
  now: (): number => performance.now(),
  sleep(milliseconds: number): void {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
  },
};

/** All the buses of a board, real or modelled. Whoever opened them closes them. */
export interface Buses {
  /** Replaces the board, where the buses know more of it: a model has wiring that a file may leave open. */
  readonly board?: Board;
  /** The management bus of a switch, and its reset line if it has one. */
  chip(sw: Switch): { readonly bus: ChipBus; readonly resetLine?: ResetLine };
  /** An MDIO bus of the host. */
  mdio(address: Exclude<MdioAddress, { kind: "switch" }>): MdioBus;
}
