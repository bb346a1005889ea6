/**
 * The packet engine's counters, in memory that the main thread can read while the Worker writes.
 *
 * @module
 */
import { DROP_REASONS } from "../../taggers/codec.ts";
import type { EngineCounters } from "../engine.ts";

const REASONS = [
  ...DROP_REASONS,
  /** The port is not open: it is down, or is being reconfigured. */
  "port-closed",
  /** The kernel did not take the frame: the port's interface is down or gone, or memory is short. */
  "port-refused",
  /** Frames arrive faster than the host takes them, and this one's port has had its share. */
  "receive-share",
  /** The conduit is slower than the ports, and this one has its share of frames waiting for it. */
  "transmit-share",
  /** The conduit's qdisc or driver had no room. */
  "conduit-busy",
  /** The conduit is down or gone. */
  "conduit-down",
  /** The kernel had no room for a frame from the conduit. */
  "conduit-overrun",
  /** The kernel had no room for a frame that the host sent on a port. */
  "port-overrun",
  /** The frame exceeds its port's MTU. */
  "too-long",
  /** The host asked for a checksum or a segmentation that does not fit the frame. */
  "bad-offload",
  /** Too many frames are waiting for the tagger's code. */
  "slow-path-full",
] as const;

/** Why the packet engine drops a frame. */
export type Reason = typeof REASONS[number];

const INDEXES = new Map(REASONS.map((reason, index) => [reason, index]));
const Port = { RX_FRAMES: 0, RX_BYTES: 1, TX_FRAMES: 2, TX_BYTES: 3, SIZE: 4 } as const;

/** Counters with one writer. They count frames as they are on the wire, without their tags. */
export class Counters {
  readonly #values: Float64Array;

  constructor(readonly buffer: SharedArrayBuffer) {
    this.#values = new Float64Array(buffer);
  }

  /** New ones, all zero. */
  static forPorts(ports: number): Counters {
    return new Counters(new SharedArrayBuffer(startOf(ports) * Float64Array.BYTES_PER_ELEMENT));
  }

  /** Counts frames that a port's interface took. */
  received(slot: number, frames: number, bytes: number): void {
    this.#values[startOf(slot) + Port.RX_FRAMES] += frames;
    this.#values[startOf(slot) + Port.RX_BYTES] += bytes;
  }

  /** Counts a port's frame that the conduit took. */
  sent(slot: number, bytes: number): void {
    this.#values[startOf(slot) + Port.TX_FRAMES]++;
    this.#values[startOf(slot) + Port.TX_BYTES] += bytes;
  }

  /** Counts dropped frames. */
  drop(reason: Reason, frames = 1): void {
    this.#values[INDEXES.get(reason)!] += frames;
  }

  /** The sums of several writers' counters. */
  static total(ports: number, parts: readonly Counters[]): EngineCounters {
    const at = (index: number): number => parts.reduce((total, part) => total + part.#values[index], 0);
    return {
      ports: Array.from({ length: ports }, (_, slot) => ({
        rxFrames: at(startOf(slot) + Port.RX_FRAMES),
        rxBytes: at(startOf(slot) + Port.RX_BYTES),
        txFrames: at(startOf(slot) + Port.TX_FRAMES),
        txBytes: at(startOf(slot) + Port.TX_BYTES),
      })),
      drops: Object.fromEntries(REASONS.map((reason, index) => [reason, at(index)])),
    };
  }
}

function startOf(slot: number): number {
  return REASONS.length + slot * Port.SIZE;
}
