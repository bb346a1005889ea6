/**
 * What the parts of a chip have in common.
 *
 * @module
 */

/** A range of registers. Addresses count words. */
export interface Block {
  /** Undefined for an address that is not this block's. */
  nameOf(address: number): string | undefined;
  /** Called only with addresses that have a name. */
  read(address: number): number;
  /** Absent where the registers are read-only. */
  write?(address: number, value: number): void;
}
