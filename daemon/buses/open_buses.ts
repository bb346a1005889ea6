/**
 * Opens the buses of a board: the real ones, or those of a running `udsa sim`.
 *
 * @module
 */
import type { Buses } from "../../core/driver/bus.ts";
import type { Board } from "../../core/types/topology.ts";
import { connectSim } from "../../sim/server/client.ts";
import { RealBuses } from "./real_buses.ts";
import { type BusTrace, traced } from "./trace.ts";

/** Which buses to open. */
export interface BusOptions {
  /** Those of the `udsa sim` whose socket is in `runtimeDir`. */
  readonly sim: boolean;
  readonly runtimeDir: string;
  /** Hears of every access. */
  readonly trace?: BusTrace;
}

/** Buses that are open until disposal. */
export interface OpenBuses extends Buses, Disposable {
  /** The board to give to drivers: the sim fills in what the file leaves open. */
  readonly board: Board;
}

/** Opens a board's buses. A real bus is opened, and so may fail, when it is first asked for. */
export function openBuses(board: Board, { sim, runtimeDir, trace }: BusOptions): OpenBuses {
  const buses: OpenBuses = sim ? connectSim(runtimeDir, board) : new RealBuses(board);
  if (!trace) return buses;
  return { ...traced(buses, trace), board: buses.board, [Symbol.dispose]: () => buses[Symbol.dispose]() };
}
