/**
 * The time after a chip's reset line is released: first it is silent, and then it runs its EEPROM.
 *
 * @module
 */

import type { ModelContext } from "../context.ts";

/** Linux leaves a chip alone for 10 ms, and then gives the loader 50 ms more. */
const SILENT_MS = 8;
const LOADED_MS = 25;

/** One chip's. It has been running since long ago. */
export class Boot {
  #releasedAt = -Infinity;
  /** A reset cut the loader off in the middle of a byte, so it then ran the wrong words. */
  #derailed = false;

  constructor(private readonly context: ModelContext, private readonly hasLoader: boolean) {}

  get silent(): boolean {
    return this.#derailed || this.context.now() - this.#releasedAt < SILENT_MS;
  }

  /** Whatever software writes meanwhile, the loader may overwrite. */
  get loading(): boolean {
    return this.hasLoader && this.context.now() - this.#releasedAt < LOADED_MS;
  }

  lineMoved(held: boolean): void {
    if (!this.context.timed) return;
    if (held) this.#derailed = this.loading;
    if (held && this.#derailed) this.context.report("violation", "the chip was reset while its EEPROM loader ran");
    this.#releasedAt = held ? -Infinity : this.context.now();
  }
}
