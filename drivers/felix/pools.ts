/**
 * The four buffer pools: memory and frame references, each counted on the way in and on the way out. Ports and their
 * priorities may reserve parts of a pool, and all of them share the rest.
 *
 * @module
 */
import { BUFFER_POOLS, type BufferShare, type Reservation } from "../../core/driver/buffers.ts";
import type { ChipParameter, Resource } from "../../core/driver/ethtool_devlink.ts";
import type { ChipSettings, SettingGroup } from "../../core/driver/settings.ts";
import { Register } from "../register.ts";
import type { Chip } from "./chip.ts";
import { pick } from "./chips.ts";
import { resourceLimits } from "./registers.ts";

/** The unit of packet memory, in bytes. */
export const CELL = 60;

const CELLS_PER_CHUNK = 4;
const PRIORITIES = 8;
const COARSE_UNIT = 16;
/** Where each kind of limit begins among the 256 of a pool. */
const Limit = { queue: 0, sharedByPriority: 216, port: 224, sharedYellow: 254, sharedGreen: 255 } as const;
const LIMITS_PER_POOL = 256;
/** A port as a whole, and each of its priorities. */
const PARTS = [undefined, ...Array(PRIORITIES).keys()];

/** Counts by limit. One that is absent is 0. */
type Counts = ReadonlyMap<number, number>;

function limitOf(port: number, priority: number | undefined): number {
  return priority === undefined ? Limit.port + port : Limit.queue + PRIORITIES * port + priority;
}

function sum(counts: Counts): number {
  return counts.values().reduce((total, count) => total + count, 0);
}

/** How many cells of packet memory are free. */
export function freeCells({ block, regs }: Chip): number {
  return block.read(regs.freeMemory).chunks * CELLS_PER_CHUNK;
}

/** One pool, whose size is a parameter. Inside, it counts cells or frames. */
class Pool implements ChipParameter {
  readonly name: BufferShare["pool"];
  readonly min = 0;
  readonly max: number;
  readonly #chip: Chip;
  readonly #limits: readonly Register<"watermark">[];
  /** What one count stands for. */
  readonly #unit: number;
  /** By limit, since the last `sharesOf`. The chip's own start afresh at each reading. */
  readonly #peaks = new Map<number, number>();
  #wanted?: number;
  /** Its size unless another is wanted. Unknown until `reset` or `adopt`. */
  #capacity?: number;
  #reserved: Counts = new Map();

  constructor(chip: Chip, index: number, limits: readonly Register<"watermark">[]) {
    this.name = BUFFER_POOLS[index];
    this.#unit = this.name.endsWith("bytes") ? CELL : 1;
    this.max = (2 ** chip.model.watermarkBit - 1) * COARSE_UNIT * this.#unit;
    this.#chip = chip;
    this.#limits = limits.slice(index * LIMITS_PER_POOL, (index + 1) * LIMITS_PER_POOL);
  }

  read(): number {
    return (this.#held(Limit.sharedGreen) + sum(this.#reserved)) * this.#unit;
  }

  refusal(value: number): string | undefined {
    const reserved = sum(this.#reserved) * this.#unit;
    return value < reserved ? `its ports have reserved ${reserved}` : undefined;
  }

  want(value: number): void {
    this.#wanted = Math.floor(value / this.#unit);
  }

  /** The chip's defaults reserve more than it has, so nothing is reserved and all is shared. */
  reset(): void {
    const reservations = [...this.#chip.ports.keys()].flatMap((port) => PARTS.map((part) => limitOf(port, part)));
    const byPriority = Array.from({ length: PRIORITIES }, (_, priority) => Limit.sharedByPriority + priority);
    for (const limit of [...reservations, ...byPriority, Limit.sharedYellow]) this.#write(limit, 0);
    this.#reserved = new Map();
    this.#capacity = this.#free();
    this.#share(0);
  }

  /** Frames may be waiting, so what is free may be less than all. The earlier daemon's limits then say more. */
  adopt(): void {
    const limits = this.#chip.userPorts.flatMap((port) => PARTS.map((part) => limitOf(port, part)));
    this.#reserved = new Map(limits.map((limit) => [limit, this.#held(limit)]));
    this.#capacity = Math.max(this.#free(), this.#held(Limit.sharedGreen) + sum(this.#reserved));
    this.#share(sum(this.#reserved));
  }

  /** Why it cannot hold its part of some settings. */
  shortage(settings: ChipSettings): string | undefined {
    const size = Math.min(this.#wanted ?? this.#capacity ?? Infinity, this.max / this.#unit) * this.#unit;
    const asked = settings.values().flatMap((own) => this.#among(own.reservations))
      .reduce((total, reservation) => total + reservation.size, 0);
    return asked > size ? `the ports would reserve ${asked} of ${this.name}, which has ${size}` : undefined;
  }

  /** Reserves its part of some settings. At no moment is more promised than the pool has. */
  reserve(settings: ChipSettings): void {
    const wanted = new Map<number, number>();
    for (const [port, { reservations }] of settings) {
      for (const { priority, size } of this.#among(reservations)) {
        wanted.set(limitOf(port, priority), this.#count(this.#chip.watermark(size / this.#unit)));
      }
    }
    const growth = (limit: number): number => (wanted.get(limit) ?? 0) - (this.#reserved.get(limit) ?? 0);
    const changed = [...new Set([...wanted.keys(), ...this.#reserved.keys()])].filter((limit) => growth(limit) !== 0);
    for (const limit of changed) if (growth(limit) < 0) this.#write(limit, wanted.get(limit) ?? 0);
    this.#share(sum(wanted));
    for (const limit of changed) if (growth(limit) > 0) this.#write(limit, wanted.get(limit)!);
    this.#reserved = wanted;
  }

  /** What is in use of the shared part and of each reservation. */
  occupancy(): Resource {
    let used = this.#status(Limit.sharedGreen);
    for (const [limit, count] of this.#reserved) if (count > 0) used += Math.min(this.#status(limit), count);
    return { name: this.name, used: used * this.#unit, size: this.read() };
  }

  sharesOf(port: number): BufferShare[] {
    return PARTS.map((priority) => {
      const limit = limitOf(port, priority);
      const counts = [this.#held(limit), this.#status(limit), this.#peaks.get(limit)!];
      const [reserved, used, peak] = counts.map((count) => count * this.#unit);
      this.#peaks.delete(limit);
      return { pool: this.name, priority, reserved, used, peak };
    });
  }

  #among(reservations: readonly Reservation[] = []): Reservation[] {
    return reservations.filter(({ pool }) => pool === this.name);
  }

  #free(): number {
    const { block, regs } = this.#chip;
    return this.#unit === CELL ? freeCells(this.#chip) : block.read(regs.freeFrames).count;
  }

  #share(reserved: number): void {
    this.#write(Limit.sharedGreen, Math.max(0, (this.#wanted ?? this.#capacity!) - reserved));
  }

  #write(limit: number, count: number): void {
    this.#chip.block.write(this.#limits[limit], { watermark: this.#chip.watermark(count) });
  }

  #held(limit: number): number {
    return this.#count(this.#chip.block.read(this.#limits[limit]).watermark);
  }

  #count(watermark: number): number {
    const coarse = 2 ** this.#chip.model.watermarkBit;
    return watermark < coarse ? watermark : (watermark - coarse) * COARSE_UNIT;
  }

  /** How much is in use under a limit. */
  #status(limit: number): number {
    const width = pick(this.#chip.model, 12, 12, 13);
    const fields = { used: [2 * width - 1, width], peak: [width - 1, 0] } as const;
    const { used, peak } = this.#chip.block.read(
      new Register("pool", { offset: this.#limits[limit].offset + 4, fields }),
    );
    this.#peaks.set(limit, Math.max(peak, this.#peaks.get(limit) ?? 0));
    return used;
  }
}

/** A chip's pools, and the ports' reservations in them. Making it touches no register. */
export class Pools implements SettingGroup {
  readonly keys = ["reservations"] as const;
  readonly #chip: Chip;
  readonly #all: readonly Pool[];

  constructor(chip: Chip) {
    const limits = resourceLimits(chip.model);
    this.#chip = chip;
    this.#all = BUFFER_POOLS.map((_, index) => new Pool(chip, index, limits));
  }

  /** Their sizes. */
  get parameters(): readonly ChipParameter[] {
    return this.#all;
  }

  /** Sets them up in a chip that holds no frame. */
  reset(): void {
    this.#chip.block.write(this.#chip.regs.sharingMode, { priorities: 2 ** PRIORITIES - 1 });
    for (const pool of this.#all) pool.reset();
  }

  /** Takes them over, with the reservations that they have. */
  adopt(): void {
    for (const pool of this.#all) pool.adopt();
  }

  refusal(settings: ChipSettings): string | undefined {
    return this.#all.map((pool) => pool.shortage(settings)).find(Boolean);
  }

  apply(settings: ChipSettings): void {
    for (const pool of this.#all) pool.reserve(settings);
  }

  /** How full each is. */
  occupancy(): Resource[] {
    return this.#all.map((pool) => pool.occupancy());
  }

  /** What a port has reserved and holds of each. */
  sharesOf(port: number): BufferShare[] {
    return this.#all.flatMap((pool) => pool.sharesOf(port));
  }
}
