/**
 * Admission to the packet buffer. Use of it is not counted, so all that matters is whether a watermark is zero.
 *
 * @module
 */

import { QUEUES } from "../queues.ts";
import type { Classified } from "./frame.ts";
import { QSYS } from "./map.ts";
import type { RegisterFile } from "./registers.ts";

/** Where each resource's watermarks start, and where each kind is among them. */
const Resource = { memoryIn: 0, referencesIn: 256, memoryOut: 512, referencesOut: 768 } as const;
const Kind = { queue: 0, sharedByPriority: 216, port: 224, sharedGreen: 255 } as const;

/** The watermarks. */
export class Watermarks {
  /** The resources of which software has left nothing to share. */
  readonly #unshared = new Set<number>();

  constructor(private readonly file: RegisterFile) {
    file.on(QSYS.res_cfg, {
      write: (index) => {
        const resource = Object.values(Resource).find((first) => first + Kind.sharedGreen === index);
        if (resource === undefined) return;
        if (file.word(QSYS.res_cfg, index) === 0) this.#unshared.add(resource);
        else this.#unshared.delete(resource);
      },
    });
  }

  /** A frame needs memory and a reference, each on the account of either of its two ports. */
  admits({ port, qos }: Classified, egress: number): boolean {
    if (this.#unshared.size === 0) return true;
    const has = (resource: number, owner: number): boolean =>
      !this.#unshared.has(resource) ||
      [Kind.queue + owner * QUEUES + qos, Kind.port + owner, Kind.sharedByPriority + qos]
        .some((kind) => this.file.word(QSYS.res_cfg, resource + kind) !== 0);
    return (has(Resource.memoryIn, port) || has(Resource.memoryOut, egress)) &&
      (has(Resource.referencesIn, port) || has(Resource.referencesOut, egress));
  }
}
