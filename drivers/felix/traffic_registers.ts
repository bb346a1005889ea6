/**
 * The registers of mirrors, policers and priorities. Columns are as in `registers.ts`.
 *
 * @module
 */
import { DSCP_VALUES } from "../../core/qos.ts";
import { defineRegisters, type Register } from "../register.ts";
import { type Model, pick } from "./chips.ts";
import { analyser, array } from "./registers.ts";

const BUCKET = { rate: [20, 6], burst: [5, 0] } as const;
const LEVEL = { level: [22, 0] } as const;

/** Where mirrored frames leave, and the ports whose egress is mirrored. */
export function mirrorRegisters(model: Model): Record<"destinations" | "egressSources", Register<"ports">> {
  const first = analyser(model) + pick(model, 0x9040, 0x89e0, 0xb540);
  return defineRegisters({
    destinations: { offset: first, fields: { ports: [11, 0] } },
    egressSources: { offset: first + 4, fields: { ports: [11, 0] } },
  });
}

/** One policer, with its two buckets. */
export interface PolicerRegisters {
  readonly peak: Register<"rate" | "burst">;
  readonly committed: Register<"rate" | "burst">;
  readonly mode: Register<"gap" | "counts" | "overshoot">;
  readonly peakLevel: Register<"level">;
  readonly committedLevel: Register<"level">;
}

/** A port's policer has the port's number. */
export function policerRegisters(model: Model, index: number): PolicerRegisters {
  const first = analyser(model) + pick(model, 0x4000, 0x4000, 0xa000) + 0x20 * index;
  return defineRegisters({
    peak: { offset: first, fields: BUCKET },
    committed: { offset: first + 0x04, fields: BUCKET },
    mode: { offset: first + 0x08, fields: { gap: [9, 5], counts: [4, 3], overshoot: 0 } },
    peakLevel: { offset: first + 0x0c, fields: LEVEL },
    committedLevel: { offset: first + 0x10, fields: LEVEL },
  });
}

/** The priority of each DSCP, for the ports that go by it. */
export function dscpMap(model: Model): Register<"priority" | "trusted">[] {
  const first = analyser(model) + pick(model, 0x9100, 0x8ab4, 0xc64c);
  return array("dscpMap", DSCP_VALUES, [first, 4], { priority: [10, 8], trusted: 1 });
}
