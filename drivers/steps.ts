/**
 * Register sequences with waits in them, which a running daemon must not sleep through.
 *
 * @module
 */
import type { Clock } from "../core/driver/bus.ts";

/** A sequence that yields each of its waits, in milliseconds. It may be left there for much longer. */
export type Steps<Result = void> = Generator<number, Result, void>;

/** How long one call may take. */
export interface Pace {
  /** The most that it sleeps in all. */
  readonly sleepMs: number;
  /** It stops at the first wait after this much time, however short the wait. */
  readonly totalMs: number;
}

/** While the daemon starts, nothing else is waiting. */
export const STARTING: Pace = { sleepMs: 2500, totalMs: Infinity };
/** Within an operation of a running daemon. */
export const RUNNING: Pace = { sleepMs: 2, totalMs: Infinity };
/** Within a poll, which comes again. Closing a port may have to wait for it. */
export const POLLING: Pace = { sleepMs: 1, totalMs: 2 };

const POLL_INTERVAL_MS = 1;
/** Time that passed while this process was not running is no evidence against the hardware. */
const MINIMUM_POLLS = 3;

/** Polls until `done`, and returns whether that happened in time. */
export function* until(clock: Clock, timeoutMs: number, done: () => boolean): Steps<boolean> {
  const deadline = clock.now() + timeoutMs;
  for (let polls = 1;; polls++) {
    const late = clock.now() > deadline;
    if (done()) return true;
    if (late && polls >= MINIMUM_POLLS) return false;
    yield POLL_INTERVAL_MS;
  }
}

/** Steps under way. If they throw, they are over. */
export class Sequence {
  readonly #steps: Steps;
  readonly #clock: Clock;
  #dueAt = -Infinity;
  #done = false;

  constructor(steps: Steps, clock: Clock) {
    this.#steps = steps;
    this.#clock = clock;
  }

  get done(): boolean {
    return this.#done;
  }

  /** Runs up to the next wait, if the last one is over. Returns how long to wait now. */
  step(): number {
    const left = this.#dueAt - this.#clock.now();
    return left > 0 ? left : this.#next();
  }

  /** Runs as far as the pace allows, and returns whether it is done. */
  advance({ sleepMs, totalMs }: Pace): boolean {
    const start = this.#clock.now();
    for (let wait = this.step(), slept = 0; !this.#done; wait = this.#next()) {
      slept += wait;
      if (slept > sleepMs || this.#clock.now() - start > totalMs) break;
      if (wait > 0) this.#clock.sleep(wait);
    }
    return this.#done;
  }

  #next(): number {
    this.#done = true;
    const { done = false, value = 0 } = this.#steps.next() as IteratorResult<number, undefined>;
    this.#done = done;
    this.#dueAt = this.#clock.now() + value;
    return value;
  }
}
