/**
 * What a chip model is given: its place on the board, a clock, and ways to send and to complain.
 *
 * @module
 */
import type { Switch } from "../core/types/topology.ts";
import type { MdioWire } from "./parts/mdio.ts";

/**
 * "unimplemented": the model does not know this register or operation, so a run that touched it proves nothing.
 * "violation": a real chip would refuse this or misbehave, as with a write while busy.
 */
export type ReportKind = "unimplemented" | "violation";

/** Faults that only the model can act out. They may change at any time, so read them at each use. */
export interface ChipFaults {
  /** Busy bits never clear. */
  stuckBusy: boolean;
  /** Egress queues never drain. */
  stuckQueues: boolean;
  /** How many more configurations arrive damaged. The model counts this down. */
  badUploads: number;
  /** What the identification register reads instead of the truth. */
  chipId?: number;
}

/** What is chosen for all the chips of a board. */
export interface ChipOptions {
  /** The chip is strapped to forward between all ports from power-on, if it has such a strap. */
  readonly unmanaged: boolean;
  /** Resets, loaders and commands take time. */
  readonly timed: boolean;
  /** An 88E6141 or 88E6341 takes a database's number as an 88E6185 does. Sources disagree on this. */
  readonly splitFid: boolean;
}

/** The world around one chip. */
export interface ModelContext extends ChipOptions {
  /** The chip's place on the board, defaults filled in. Take from it only what pins and straps would tell a chip. */
  readonly switch: Switch;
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
