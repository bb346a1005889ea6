/**
 * Egress queues in time. A frame waits only for a pause, a shaper or a gate, and takes no time on the wire.
 *
 * @module
 */

import type { ModelContext } from "../context.ts";
import { FCS_LENGTH, word } from "./numbers.ts";

/** A credit-based shaper. */
export interface Shaper {
  readonly bytesPerMs: number;
  /** The most credit that a queue gathers while something else holds it back, in bytes. */
  readonly maxCredit: number;
}

/** A list of gate states that repeats. Times are nanoseconds of the PTP clock. */
export interface Schedule {
  readonly base: bigint;
  readonly cycle: number;
  /** `open` is a vector of queues. The last entry lasts to the end of the cycle. */
  readonly entries: readonly { readonly open: number; readonly length: number }[];
}

/** What a chip's registers say of its queues. */
export interface QueueRules {
  shaper?(port: number, queue: number): Shaper | undefined;
  /** How many nanoseconds a gate stays closed, from a moment that is `offset` nanoseconds after now. */
  closedFor?(port: number, queue: number, offset: bigint): number;
}

interface Queue {
  readonly frames: { readonly arrived: number; readonly length: number; send(): void }[];
  /** When its credit is back at zero. */
  solventAt: number;
}

interface PortQueues {
  readonly queues: readonly Queue[];
  pausedUntil: number;
  /** The time up to which it has been served. */
  served: number;
}

/** The queues of each port. */
export const QUEUES = 8;
/** Bytes in a millisecond, at 1 Mbit/s. */
export const BYTES_PER_MS = 125;
const QUEUE_LENGTH = 256;
/** The FCS, the preamble and the gap between frames. */
const OVERHEAD = FCS_LENGTH + 20;
const NS_PER_MS = 1e6;
const Pause = { opcodeAt: 14, opcode: 1, quantaAt: 16, quantumBytes: 64 } as const;

/** How many nanoseconds a queue's gate stays closed from a time that is not before the schedule's base. */
export function closedFor({ base, cycle, entries }: Schedule, queue: number, time: bigint): number {
  const phase = Number((time - base) % BigInt(cycle));
  let wait = Infinity;
  let start = 0;
  for (const [index, { open, length }] of entries.entries()) {
    const end = index === entries.length - 1 ? cycle : Math.min(start + length, cycle);
    if (open >> queue & 1 && end > start) {
      wait = Math.min(wait, phase < end ? Math.max(start - phase, 0) : cycle - phase + start);
    }
    start = end;
  }
  return wait;
}

/** The queues of one chip. A port has none until it needs them, so that other frames pay nothing. */
export class EgressQueues {
  readonly #ports = new Map<number, PortQueues>();

  constructor(private readonly context: ModelContext, private readonly rules: QueueRules = {}) {}

  /** Whether any frame waits. */
  get waiting(): boolean {
    for (const { queues } of this.#ports.values()) if (queues.some(({ frames }) => frames.length > 0)) return true;
    return false;
  }

  /** Whether a port has ever been paused, or had a frame submitted. */
  inUse(port: number): boolean {
    return this.#ports.has(port);
  }

  /** Obeys a MAC control frame that a port received at `speed` Mbit/s. */
  pause(port: number, frame: Uint8Array, speed: number): void {
    if (word(frame, Pause.opcodeAt) !== Pause.opcode) return;
    const state = this.#of(port);
    this.#serve(port, state);
    state.pausedUntil = state.served + word(frame, Pause.quantaAt) * Pause.quantumBytes / (speed * BYTES_PER_MS);
    this.#serve(port, state);
  }

  /** Calls `send` when the frame's turn has come, which may be at once. False if the queue is full. */
  submit(port: number, queue: number, length: number, send: () => void): boolean {
    const state = this.#of(port);
    this.#serve(port, state);
    const { frames } = state.queues[queue];
    if (frames.length === QUEUE_LENGTH) return false;
    frames.push({ arrived: state.served, length, send });
    this.#serve(port, state);
    return true;
  }

  /** Sends every frame whose turn has come, in the order of those times. */
  advance(): void {
    for (const [port, state] of this.#ports) this.#serve(port, state);
  }

  #of(port: number): PortQueues {
    const state = this.#ports.get(port) ?? {
      queues: Array.from({ length: QUEUES }, (): Queue => ({ frames: [], solventAt: -Infinity })),
      pausedUntil: -Infinity,
      served: this.context.now(),
    };
    this.#ports.set(port, state);
    return state;
  }

  /** When the first frame of a queue may leave. */
  #turn(port: number, state: PortQueues, index: number, now: number): number {
    const { frames, solventAt } = state.queues[index];
    if (frames.length === 0) return Infinity;
    const ready = Math.max(state.served, state.pausedUntil, this.rules.shaper?.(port, index) ? solventAt : -Infinity);
    if (ready > now) return ready;
    return ready + (this.rules.closedFor?.(port, index, BigInt(Math.ceil((ready - now) * NS_PER_MS))) ?? 0) / NS_PER_MS;
  }

  #serve(port: number, state: PortQueues): void {
    const now = this.context.now();
    for (;;) {
      const turns = state.queues.map((_, index) => this.#turn(port, state, index, now));
      const time = Math.min(...turns);
      if (time > now) break;
      const index = turns.lastIndexOf(time);
      const queue = state.queues[index];
      const { arrived, length, send } = queue.frames.shift()!;
      const shaper = this.rules.shaper?.(port, index);
      if (shaper) {
        const earningSince = Math.max(queue.solventAt, arrived, time - shaper.maxCredit / shaper.bytesPerMs);
        queue.solventAt = earningSince + (length + OVERHEAD) / shaper.bytesPerMs;
      } else queue.solventAt = -Infinity;
      state.served = time;
      send();
    }
    state.served = Math.max(state.served, now);
  }
}
