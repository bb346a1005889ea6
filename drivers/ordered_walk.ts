/**
 * Walking a table whose chip gives the next entry above a key. The key is the walk's only state, so the table and the
 * registers may change between batches, and an entry that stays is still met.
 *
 * @module
 */

/** The addresses that share their first three bytes. */
const BLOCK = 2 ** 24;
const LAST_ADDRESS = 2 ** 48 - 1;

/**
 * A host that sends from ever higher addresses faster than the bus reads would keep a walk behind it for good. So a walk
 * that has met more entries than the table can hold leaves the block of addresses that it is in.
 */
export class WalkLimit {
  readonly #capacity: number;
  #met = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** The address above which to go on, after a batch of `count` entries that ended with `mac`. */
  resumeAfter(mac: number, count: number): number {
    this.#met += count;
    if (this.#met <= 2 * this.#capacity) return mac;
    this.#met = 0;
    // The last address itself is left to be read.
    return Math.max(mac, Math.min(mac - mac % BLOCK + BLOCK, LAST_ADDRESS) - 1);
  }
}
