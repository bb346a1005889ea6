/**
 * Admission to the packet buffer, and the counts of its use.
 *
 * @module
 */

import { FCS_LENGTH } from "../parts/numbers.ts";
import { QUEUES } from "../parts/queues.ts";
import type { Classified } from "./frame.ts";
import { QSYS } from "./map.ts";
import type { RegisterFile } from "./registers.ts";

/** Where each resource's watermarks start, and where each kind is among them. */
const Resource = { memoryIn: 0, referencesIn: 256, memoryOut: 512, referencesOut: 768 } as const;
const Kind = { queue: 0, sharedByPriority: 216, port: 224, sharedYellow: 254, sharedGreen: 255 } as const;
const KINDS = 256;
const WATERMARKS = 4 * KINDS;
/** The unit of buffer memory. */
export const CELL_BYTES = 60;
/** What a watermark's unit bit multiplies it by. */
const COARSE_UNIT = 16;

/** Gives back what a frame has taken. */
export type Release = () => void;

/** The watermarks. */
export class Watermarks {
  readonly #inUse = new Uint32Array(WATERMARKS);
  readonly #peak = new Uint32Array(WATERMARKS);
  /** The power-on values are not public. Until software sets them, the areas shared by colour have no limit. */
  readonly #written = new Set<number>();
  /** The copies of a frame share the memory that its ingress port pays for. */
  readonly #stored = new WeakMap<Classified, { copies: number; readonly release: Release }>();
  readonly #unitBit: number;

  constructor(private readonly file: RegisterFile) {
    const wide = file.chip.chip === "vsc9953";
    const countRange = wide ? 1 << 13 : 1 << 12;
    this.#unitBit = wide ? 1 << 9 : 1 << 8;
    file.on(QSYS.res_cfg, { write: (index) => void this.#written.add(index) });
    file.on(QSYS.res_stat, {
      read: (index) => {
        const [inUse, peak] = [this.#inUse[index], this.#peak[index]].map((count) => Math.min(count, countRange - 1));
        this.#peak[index] = this.#inUse[index];
        return inUse * countRange + peak;
      },
    });
  }

  /** A frame needs memory and a reference, each on the account of either of its two ports. */
  admits(classified: Classified, egress: number): boolean {
    const has = (resource: number, owner: number): boolean =>
      chain(resource, owner, classified).some((index) => this.#hasRoom(index));
    return (has(Resource.memoryIn, classified.port) || has(Resource.memoryOut, egress)) &&
      (has(Resource.referencesIn, classified.port) || has(Resource.referencesOut, egress));
  }

  /** Counts the copy of a frame that is bound for one port, until it is released. */
  hold(classified: Classified, egress: number): Release {
    const cells = Math.ceil((classified.frame.bytes.length + FCS_LENGTH) / CELL_BYTES);
    const stored = this.#stored.get(classified) ??
      { copies: 0, release: this.#take(chain(Resource.memoryIn, classified.port, classified), cells) };
    stored.copies++;
    this.#stored.set(classified, stored);
    const releases = [
      this.#take(chain(Resource.referencesIn, classified.port, classified), 1),
      this.#take(chain(Resource.memoryOut, egress, classified), cells),
      this.#take(chain(Resource.referencesOut, egress, classified), 1),
    ];
    return () => {
      for (const release of releases) release();
      if (--stored.copies > 0) return;
      stored.release();
      this.#stored.delete(classified);
    };
  }

  #hasRoom(index: number): boolean {
    if (index % KINDS >= Kind.sharedYellow && !this.#written.has(index)) return true;
    const word = this.file.word(QSYS.res_cfg, index);
    return this.#inUse[index] < word % this.#unitBit * (word & this.#unitBit ? COARSE_UNIT : 1);
  }

  /** A frame counts against every watermark up to the first that has room for it. */
  #take(watermarks: readonly number[], amount: number): Release {
    const last = watermarks.findIndex((index) => this.#hasRoom(index));
    const charged = last < 0 ? watermarks : watermarks.slice(0, last + 1);
    for (const index of charged) {
      this.#inUse[index] += amount;
      this.#peak[index] = Math.max(this.#peak[index], this.#inUse[index]);
    }
    return () => charged.forEach((index) => this.#inUse[index] -= amount);
  }
}

/** The watermarks that a frame may draw on, in the order in which it tries them. */
function chain(resource: number, owner: number, { qos, dp }: Classified): number[] {
  return [
    resource + Kind.queue + owner * QUEUES + qos,
    resource + Kind.port + owner,
    resource + Kind.sharedByPriority + qos,
    resource + (dp ? Kind.sharedYellow : Kind.sharedGreen),
  ];
}
