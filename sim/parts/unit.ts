import type { ModelContext } from "../context.ts";

/** After this long any short operation has finished, whether or not software looked. */
const OPERATION_MS = 20;
/** No poll is quicker than an MDIO frame, so polls count as time even on a clock that stands still. */
const POLL_MS = 0.0256;

/**
 * Something that runs commands. The model carries each out at once, but a real chip takes time. So the busy bit shows
 * for as long as the command would last, and the unit may not be used until software has seen that bit clear.
 */
export class Unit {
  #started: number | undefined;
  #durationMs = 0;
  #polls = 0;

  constructor(private readonly context: Pick<ModelContext, "now" | "timed">) {}

  /** Whether software has yet to see the last command end. */
  get busy(): boolean {
    return this.#started !== undefined && this.context.now() - this.#started < this.#durationMs + OPERATION_MS;
  }

  /** Whether a poll would now find the busy bit set. */
  get running(): boolean {
    if (this.#started === undefined) return false;
    return Math.max(this.context.now() - this.#started, (this.#polls + 1) * POLL_MS) < this.#durationMs;
  }

  /** Starts a command. By default it is over before the first poll. */
  start(durationMs = 0): void {
    this.#started = this.context.now();
    this.#durationMs = this.context.timed ? durationMs : 0;
    this.#polls = 0;
  }

  /** Software reads the busy bit. Returns whether it is set. */
  polled(): boolean {
    const { running } = this;
    if (running) this.#polls++;
    else this.#started = undefined;
    return running;
  }
}
