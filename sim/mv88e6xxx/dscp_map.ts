/**
 * The one DSCP map of the chips before the 88E6390, in Global 1.
 *
 * @module
 */

import type { Json } from "../model.ts";
import type { ChipData } from "./chips.ts";
import { type Block, type Register, Table } from "./registers.ts";

const QUEUE_WORDS = [0x0000, 0x0000, 0x5555, 0x5555, 0xaaaa, 0xaaaa, 0xffff, 0xffff];
const DSCPS_PER_WORD = 8;
const QUEUE_BITS = 2;
const QUEUE_MASK = 0b11;

/** Eight words of queues. Later chips also reach them through a table, which adds a frame priority to each. */
export class DscpMap {
  readonly #words: Register[];
  readonly #priorities = new Table((dscp) => dscp >> 3);
  readonly #access: Register<"usePriorities">;

  constructor(block: Block, chip: ChipData) {
    this.#words = QUEUE_WORDS.map((reset, word) =>
      block.define(!chip.wide && 0x10 + word, `ip_priority${word}`, {
        reset,
        afterWrite: ({ name, value }) => {
          if (!QUEUE_WORDS.includes(value)) {
            block.unimplemented(`${name} with DSCPs that differ: their order is unknown`);
          }
        },
      })
    );
    this.#access = block.define(chip.dscpTable === true && 0x19, "dscp_map", {
      fields: { update: 15, usePriorities: 14, dscp: [13, 8], priority: [6, 4], queue: [1, 0] },
      transient: true,
      refresh: (access) => {
        access.set("priority", this.#priorities.at(access.get("dscp")));
        access.set("queue", this.queueOf(access.get("dscp")));
      },
      afterWrite: (access) => {
        if (access.is("update")) this.#store(access.get("dscp"), access.get("priority"), access.get("queue"));
        access.set("update", false);
      },
    });
  }

  queueOf(dscp: number): number {
    return this.#words[dscp >> 3].value >> dscp % DSCPS_PER_WORD * QUEUE_BITS & QUEUE_MASK;
  }

  /** The frame priority, if the table is told to give one. */
  priorityOf(dscp: number): number | undefined {
    return this.#access.is("usePriorities") ? this.#priorities.at(dscp) : undefined;
  }

  /** The frame priorities that differ from power-on, and whether any are used. */
  rows(): Record<string, Json>[] {
    return [...this.#access.is("usePriorities") ? [{ index: "used" }] : [], ...this.#priorities.rows()];
  }

  #store(dscp: number, priority: number, queue: number): void {
    const word = this.#words[dscp >> 3];
    const shift = dscp % DSCPS_PER_WORD * QUEUE_BITS;
    word.value = word.value & ~(QUEUE_MASK << shift) | queue << shift;
    this.#priorities.put(dscp, priority);
  }
}
