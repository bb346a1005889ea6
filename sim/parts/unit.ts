import type { ModelContext } from "../context.ts";

/** After this long any real operation has finished, whether or not software looked. */
const OPERATION_MS = 20;

/**
 * Something that runs commands. The model finishes each at once, but a real chip takes time, so the unit counts as busy
 * until software has read its busy bit.
 */
export class Unit {
  #started: number | undefined;

  constructor(private readonly context: ModelContext) {}

  get busy(): boolean {
    return this.#started !== undefined && this.context.now() - this.#started < OPERATION_MS;
  }

  start(): void {
    this.#started = this.context.now();
  }

  polled(): void {
    this.#started = undefined;
  }
}
