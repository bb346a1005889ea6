/**
 * The address database: buckets of four entries, as in the chips, so that it can refuse an address before it is full.
 *
 * @module
 */

import { BROADCAST, isMulticast } from "../parts/numbers.ts";

/** One address. */
export interface AddressEntry {
  readonly fid: number;
  /** The 48 bits as a number. */
  readonly mac: number;
  /** For a learned address, its remaining age from 7 down to 1. */
  state: number;
  /** A vector of ports, or the trunk's number. */
  ports: number;
  trunk: boolean;
}

/** The state of an address that was just seen. */
export const NEWEST = 7;
const WAYS = 4;

/** Whether an entry is exempt from ageing and learning. */
export function isStatic(entry: AddressEntry): boolean {
  return entry.state > NEWEST || isMulticast(entry.mac);
}

/** What kind of static entry it is, whichever of the unicast or multicast state codes says so. */
export function kindOf(entry: AddressEntry): "policy" | "management" | "plain" {
  const [policy, management] = isMulticast(entry.mac) ? [[0x4, 0xc], [0x6, 0xe]] : [[0x8, 0x9], [0xc, 0xd]];
  return policy.includes(entry.state) ? "policy" : management.includes(entry.state) ? "management" : "plain";
}

/** The place of the first entry above `mac` in a sorted list. */
function placeAfter(sorted: readonly AddressEntry[], mac: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = low + high >> 1;
    if (sorted[middle].mac <= mac) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** All databases of a chip. */
export class AddressTable {
  readonly #buckets = new Map<number, AddressEntry[]>();
  readonly #sorted = new Map<number, AddressEntry[]>();
  readonly #bucketCount: number;
  #variant = 0;

  constructor(capacity: number) {
    this.#bucketCount = capacity / WAYS;
  }

  /** Chooses among the hash functions. Entries move to their new buckets, as far as those have room. */
  selectHash(variant: number): void {
    if (variant === this.#variant) return;
    const entries = this.entries();
    this.#variant = variant;
    this.#buckets.clear();
    this.#sorted.clear();
    for (const entry of entries) this.store(entry);
  }

  find(fid: number, mac: number): AddressEntry | undefined {
    return this.#buckets.get(this.#hash(fid, mac))?.find((entry) => entry.mac === mac && entry.fid === fid);
  }

  /** The lowest address above `mac` in a database. The search wraps round after the broadcast address. */
  next(fid: number, mac: number): AddressEntry | undefined {
    const sorted = this.#sorted.get(fid) ?? [];
    return sorted[mac === BROADCAST ? 0 : placeAfter(sorted, mac)];
  }

  /** Stores an entry, in place of the oldest learned one if need be. False if the bucket holds only static ones. */
  store(entry: AddressEntry): boolean {
    const known = this.find(entry.fid, entry.mac);
    if (known) {
      Object.assign(known, entry);
      return true;
    }
    const hash = this.#hash(entry.fid, entry.mac);
    const bucket = this.#buckets.get(hash) ?? [];
    if (bucket.length === WAYS) {
      const [oldest] = bucket.filter((other) => !isStatic(other)).sort((a, b) => a.state - b.state);
      if (oldest === undefined) return false;
      this.remove(oldest);
    }
    bucket.push(entry);
    this.#buckets.set(hash, bucket);
    const sorted = this.#sorted.get(entry.fid) ?? [];
    sorted.splice(placeAfter(sorted, entry.mac), 0, entry);
    this.#sorted.set(entry.fid, sorted);
    return true;
  }

  /** Removes an entry that is in the table. */
  remove(entry: AddressEntry): void {
    const bucket = this.#buckets.get(this.#hash(entry.fid, entry.mac)) ?? [];
    bucket.splice(bucket.indexOf(entry), 1);
    const sorted = this.#sorted.get(entry.fid) ?? [];
    sorted.splice(placeAfter(sorted, entry.mac) - 1, 1);
  }

  /** The entries of one database, or of all, in order. The list is a copy. */
  entries(fid?: number): AddressEntry[] {
    if (fid !== undefined) return [...this.#sorted.get(fid) ?? []];
    return [...this.#sorted].sort(([a], [b]) => a - b).flatMap(([, sorted]) => sorted);
  }

  /** The entries that sit in one of the four ways. */
  inWay(way: number): AddressEntry[] {
    return [...this.#buckets.values()].flatMap((bucket) => bucket.slice(way, way + 1));
  }

  /** Marvell's hash is not public. This one folds the address, and like theirs spreads consecutive ones evenly. */
  #hash(fid: number, mac: number): number {
    let folded = 0;
    for (let rest = mac; rest > 0; rest = Math.floor(rest / this.#bucketCount)) {
      folded = (folded * (2 * this.#variant + 1) ^ rest % this.#bucketCount) % this.#bucketCount;
    }
    return (folded + fid) % this.#bucketCount;
  }
}
