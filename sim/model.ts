/**
 * What a chip model is. A model sees bus accesses, frames, cables and a clock, and does no I/O of its own.
 *
 * Models have no timers: whatever depends on time, such as ageing, catches up when the model is next called.
 *
 * @module
 */

import type { Switch } from "../core/topology.ts";
import type { MdioDevice, MdioWire } from "./mdio.ts";
import type { LinkMode, PhyModel } from "./phy.ts";
import type { EgressQueues } from "./queues.ts";

/** The clock of an SPI bus whose board names none. */
export const DEFAULT_SPI_HZ = 4_000_000;

/** Anything that JSON can hold. */
export type Json = null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json };

/** A chip's whole state. Taking it has no side effects, unlike reading the registers. */
export interface ChipDump {
  /** By block, such as "port3", then by register name. */
  readonly registers: Record<string, Record<string, number>>;
  /** By table name. Rows come in a stable order, and unused rows are left out. */
  readonly tables: Record<string, Record<string, Json>[]>;
}

/**
 * "unimplemented": the model does not know this register or operation, so a run that touched it proves nothing.
 * "violation": a real chip would refuse this or misbehave, as with a write while busy.
 */
export type ReportKind = "unimplemented" | "violation";

/** Faults that only the model can act out. They may change at any time, so read them at each use. */
export interface ChipFaults {
  /** Busy bits never clear. */
  readonly stuckBusy: boolean;
  /** What the identification register reads instead of the truth. */
  readonly chipId?: number;
}

/** The world around one chip. */
export interface ModelContext {
  /** The chip's place on the board, defaults filled in. Take from it only what pins and straps would tell a chip. */
  readonly switch: Switch;
  /** The chip is strapped to forward between all ports from power-on, if it has such a strap. */
  readonly unmanaged: boolean;
  readonly faults: ChipFaults;
  /** Takes one line for each access, with register and field names. Absent unless someone is listening. */
  readonly trace?: (line: string) => void;
  /** Milliseconds since some fixed moment, with a fraction. */
  now(): number;
  /** Sends a frame, without its FCS, out of a port. Nobody changes the bytes afterwards. Never calls back in. */
  transmit(port: number, frame: Uint8Array): void;
  /** Says that a frame has reached the registers, so links may have changed as after a bus access. */
  accessedByFrame(): void;
  /** Records a complaint. Repeats of a message are counted, so keep changing values out of it. */
  report(kind: ReportKind, message: string): void;
  /** A bus that this chip masters, such as "external". The board's PHYs are on it; the model attaches its own. */
  mdio(name: string): MdioWire;
}

/** The chip's end of its management bus. */
export type ModelBus =
  | { readonly kind: "mdio"; readonly device: MdioDevice }
  /** `transfer` is one full-duplex message under one chip select. It returns as many bytes as it was given. */
  | { readonly kind: "spi"; transfer(message: Uint8Array): Uint8Array }
  /** Offsets are in bytes. */
  | {
    readonly kind: "mmio";
    read32(window: number, offset: number): number;
    write32(window: number, offset: number, value: number): void;
  };

/** One chip. It starts as after power-on, with no cable plugged in. */
export interface ChipModel {
  readonly bus: ModelBus;
  /** Where frames wait, for the board to advance. */
  readonly queues?: EgressQueues;
  /** Returns to the power-on state; cables stay as they are. While the reset line is held, the board keeps all away. */
  reset(): void;
  /** A frame of at least 60 bytes, without its FCS, arrives on a port. The model must not change the bytes. */
  receive(port: number, frame: Uint8Array): void;
  /** Whether something live is at the port's pins: a link partner, a MAC, or an external PHY that has a link. */
  setCable(port: number, live: boolean, externalPhy?: LinkMode): void;
  /** Whether the other end sees a signal: false while the port's own PHY or SerDes is powered down. Must be cheap. */
  powered(port: number): boolean;
  /** Whether the port's own PHY returns what the port sends. Must be cheap. */
  loopsBack?(port: number): boolean;
  /** The port's own PHY, if it counts errors. */
  phyOf?(port: number): PhyModel | undefined;
  /** Whether the port's MAC asks for low-power idle between frames. */
  idles?(port: number): boolean;
  dump(): ChipDump;
}

/** One kind of chip that can be modelled. */
export interface ModelSpec {
  /** As in board files, such as "88e6352". */
  readonly chip: string;
  readonly bus: ModelBus["kind"];
  /** Whether the port has a PHY inside the chip. Other user ports get one from the board, or have a fixed link. */
  hasPhy(port: number): boolean;
  /** The top speed of those PHYs, in Mbit/s, if it is not 1000. */
  readonly phySpeed?: number;
  /** The port's `phy-mode` where the board names none. */
  defaultMode(port: number): string;
  /** The chip's own bus on which such a PHY goes by default, at the port's number. Absent: a host bus. */
  readonly phyBus?: string;
  create(context: ModelContext): ChipModel;
}
