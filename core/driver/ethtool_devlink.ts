/**
 * What `udsa chip` and `udsa port counters` ask of a driver.
 *
 * @module
 */

/** How full a table or a buffer pool is. */
export interface Resource {
  readonly name: string;
  readonly used: number;
  readonly size: number;
}

/** A number that applies to a whole chip. */
export interface ChipParameter {
  readonly name: string;
  readonly min: number;
  readonly max: number;
  /** What the chip has now. */
  read(): number;
  /** Why it cannot have a value that is within its limits. Pure. */
  refusal?(value: number): string | undefined;
  /** Notes a value and touches no register. Every later `reset` and `adopt` of the driver brings the chip to it. */
  want(value: number): void;
}

/** The EEPROM from which a chip loads registers at power-on. */
export interface Eeprom {
  /** How many bytes the chip can address. It cannot tell how many are fitted. */
  readonly size: number;
  /** How many bytes it writes at once, if more than one. */
  readonly wordBytes?: number;
  read(offset: number, length: number): Uint8Array;
  write(offset: number, bytes: Uint8Array): void;
}

/** By group and name, as `ethtool -S --all-groups` has them. */
export type StandardCounters = Record<string, Record<string, number>>;

/** For each standard counter, the chip's own that add up to it. */
export type CounterMap = Readonly<Record<string, Readonly<Record<string, readonly string[]>>>>;

/** Works the standard counters out. One whose parts the chip lacks is left out, and so is an empty group. */
export function standardCounters(map: CounterMap, own: Readonly<Record<string, number>>): StandardCounters {
  const groups: StandardCounters = {};
  for (const [group, counters] of Object.entries(map)) {
    for (const [name, parts] of Object.entries(counters)) {
      if (!parts.every((part) => part in own)) continue;
      groups[group] ??= {};
      groups[group][name] = parts.reduce((sum, part) => sum + own[part], 0);
    }
  }
  return groups;
}
