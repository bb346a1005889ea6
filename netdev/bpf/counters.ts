/**
 * The counters that the programs keep, in one map value: first the drops by reason, then each port's.
 *
 * @module
 */
import { BpfMap } from "../../ffi/bpf/map.ts";
import { DROP_REASONS } from "../../taggers/codec.ts";
import type { EngineCounters, PortCounters } from "../engine.ts";

const REASONS = [
  ...DROP_REASONS,
  "port-closed",
  "conduit-down",
  "conduit-busy",
  "too-long",
  "slow-path-full",
  "port-refused",
] as const;

/** Why the BPF engine drops a frame. */
export type Reason = typeof REASONS[number];

/** Which way a frame goes through a port, as the host sees it. */
export type Way = "rx" | "tx";

const COUNTER = 8;
/** Each way of each port has a cache line to itself, because each may be served by another processor. */
const CACHE_LINE = 64;
const PORTS_START = Math.ceil(REASONS.length * COUNTER / CACHE_LINE) * CACHE_LINE;

/** Offsets within the counters of one way of one port. */
export const Traffic = { FRAMES: 0, BYTES: COUNTER } as const;

/** Where a drop counter is. */
export function dropOffset(reason: Reason): number {
  return REASONS.indexOf(reason) * COUNTER;
}

/** Where a port's `Traffic` is. */
export function trafficOffset(slot: number, way: Way): number {
  return PORTS_START + (2 * slot + (way === "tx" ? 1 : 0)) * CACHE_LINE;
}

/** What the programs have counted, and what the engine's own code has. */
export class Counters implements Disposable {
  readonly map: BpfMap;
  readonly #slots: number;
  /** Laid out like the map's value. */
  readonly #own: Float64Array;

  constructor(slots: number) {
    const valueSize = trafficOffset(slots, "rx");
    this.map = new BpfMap({ name: "udsa_counters", type: "array", valueSize, entries: 1 });
    this.#slots = slots;
    this.#own = new Float64Array(valueSize / COUNTER);
  }

  drop(reason: Reason): void {
    this.#own[dropOffset(reason) / COUNTER]++;
  }

  pass(slot: number, way: Way, bytes: number): void {
    this.#own[(trafficOffset(slot, way) + Traffic.FRAMES) / COUNTER]++;
    this.#own[(trafficOffset(slot, way) + Traffic.BYTES) / COUNTER] += bytes;
  }

  read(): EngineCounters {
    const value = this.map.get(0)!;
    const at = (offset: number): number => Number(value.getBigUint64(offset, true)) + this.#own[offset / COUNTER];
    const ports = Array.from({ length: this.#slots }, (_, slot): PortCounters => ({
      rxFrames: at(trafficOffset(slot, "rx") + Traffic.FRAMES),
      rxBytes: at(trafficOffset(slot, "rx") + Traffic.BYTES),
      txFrames: at(trafficOffset(slot, "tx") + Traffic.FRAMES),
      txBytes: at(trafficOffset(slot, "tx") + Traffic.BYTES),
    }));
    return { ports, drops: Object.fromEntries(REASONS.map((reason) => [reason, at(dropOffset(reason))])) };
  }

  [Symbol.dispose](): void {
    this.map[Symbol.dispose]();
  }
}
