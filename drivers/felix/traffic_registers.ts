/**
 * The registers of mirrors, policers, priorities and shapers. Columns are as in `registers.ts`.
 *
 * @module
 */
import { DSCP_VALUES, PRIORITIES } from "../../core/driver/qos.ts";
import { defineRegisters, type Register } from "../register.ts";
import { type Model, pick } from "./chips.ts";
import { analyser, array, queueSystem, WORD } from "./registers.ts";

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

/** The shaper of one queue. */
export function shaperRegisters(
  model: Model,
  port: number,
  queue: number,
): { readonly bucket: Register<"rate" | "burst">; readonly element: Register<"creditBased" | "counts"> } {
  const first = queueSystem(model) + 0x80 * (port * PRIORITIES + queue);
  return defineRegisters({
    bucket: { offset: first, fields: BUCKET },
    element: { offset: first + 0x08, fields: { creditBased: 4, counts: [3, 2] } },
  });
}

const VSC9959_QUEUES = 0x200000;

/** VSC9959: the window through which a port, named in `control`, is given its next schedule. */
export const SCHEDULE = defineRegisters({
  control: { offset: VSC9959_QUEUES + 0xf698, fields: { change: 16, guardBand: 8, port: [7, 0] } },
  status: { offset: VSC9959_QUEUES + 0xf41c, fields: { pending: 24 } },
  nanoseconds: { offset: VSC9959_QUEUES + 0xf440, fields: WORD },
  secondsLow: { offset: VSC9959_QUEUES + 0xf444, fields: WORD },
  list: { offset: VSC9959_QUEUES + 0xf448, fields: { length: [31, 16], secondsHigh: [15, 0] } },
  cycle: { offset: VSC9959_QUEUES + 0xf44c, fields: WORD },
  extension: { offset: VSC9959_QUEUES + 0xf450, fields: WORD },
  entry: { offset: VSC9959_QUEUES + 0xf454, fields: { gates: [15, 8], index: [5, 0] } },
  interval: { offset: VSC9959_QUEUES + 0xf458, fields: WORD },
});

/** VSC9959: a port's gates. */
export interface GateRegisters {
  readonly config: Register<"scheduled" | "initial" | "speed" | "enable">;
  /** The frame that a guard band allows for. */
  readonly longest: Register<"value">;
  /** By queue, a shorter one, which is then also the longest that the queue takes; 0 for none. */
  readonly queueLongest: readonly Register<"value">[];
}

/** Where one port has them. */
export function gateRegisters(port: number): GateRegisters {
  const at = (offset: number): number => VSC9959_QUEUES + offset + 4 * port;
  return {
    ...defineRegisters({
      config: { offset: at(0xf680), fields: { scheduled: [23, 16], initial: [15, 8], speed: [5, 4], enable: 0 } },
      longest: { offset: at(0xf69c), fields: WORD },
    }),
    queueLongest: array("queueLongest", PRIORITIES, [at(0xf584), 0x1c], WORD),
  };
}
