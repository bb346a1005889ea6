/**
 * How long a long job may run before others get a turn.
 *
 * @module
 */

/** About 80 accesses on MDIO, of which giving the event loop a turn costs one. */
const SLICE_MS = 2;
/** How often a computation looks for ports to close. */
const GLANCE_MS = 0.5;

/** Resolves once the event loop has served its timers and sockets. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** The time of the present slice. */
export class SliceTimer {
  #end = 0;
  #nextGlance = 0;

  /** Starts a slice. */
  begin(): void {
    this.#end = performance.now() + SLICE_MS;
  }

  /** Whether the slice has used its time. */
  over(): boolean {
    return performance.now() >= this.#end;
  }

  /** True a few times in each slice, however often it is asked. */
  glance(): boolean {
    const now = performance.now();
    if (now < this.#nextGlance) return false;
    this.#nextGlance = now + GLANCE_MS;
    return true;
  }
}
