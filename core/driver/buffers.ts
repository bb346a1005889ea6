/**
 * What a port reserves and holds of its chip's buffer pools, as `devlink sb` has it.
 *
 * @module
 */
import { UdsaError } from "../errors.ts";
import { readChoice, readInteger, readList, readObject, type SettingReaders } from "./setting_values.ts";

/** Memory and frames, each counted by the port where a frame came in and by the one where it will leave. */
export const BUFFER_POOLS = ["ingress-bytes", "ingress-frames", "egress-bytes", "egress-frames"] as const;

/** A part of a pool that only one port may use. */
export interface Reservation {
  readonly pool: typeof BUFFER_POOLS[number];
  /** Without it, frames of every priority may use it. */
  readonly priority?: number;
  /** In the pool's unit. The chip may round it down. */
  readonly size: number;
}

/** The setting that `udsa port reserve` makes. */
export interface BufferSettings {
  readonly reservations?: readonly Reservation[];
}

/** A pool as one port, or one of its priorities, uses it. */
export interface BufferShare extends Omit<Reservation, "size"> {
  readonly reserved: number;
  readonly used: number;
  /** The most that was used since the last report. */
  readonly peak: number;
}

const PRIORITIES = 8;
const MAX_SIZE = 2 ** 32 - 1;

function readReservation(value: unknown): Reservation {
  const { pool, priority, size, ...rest } = readObject(value, "a reservation");
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) throw new UdsaError(`a reservation has no key ${JSON.stringify(unknown)}`);
  return {
    pool: readChoice(pool, "the pool", BUFFER_POOLS),
    ...priority !== undefined && { priority: readInteger(priority, "the priority", 0, PRIORITIES - 1) },
    size: readInteger(size, "the size", 1, MAX_SIZE),
  };
}

/** How it is read. */
export const BUFFER_READERS: SettingReaders<BufferSettings> = {
  reservations(value, name): Reservation[] {
    const all = readList(value, name, 1, BUFFER_POOLS.length * (PRIORITIES + 1)).map(readReservation);
    if (new Set(all.map(({ pool, priority }) => `${pool} ${priority}`)).size === all.length) return all;
    throw new UdsaError(`${name} must name each pool and priority only once`);
  },
};
