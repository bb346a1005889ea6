/**
 * The address table: 256 bins of four on the first generation, a ternary CAM searched from index 0 on the others.
 *
 * @module
 */
import { type Entry, sameUnderMask } from "./bits.ts";

/** What an address is looked up by. */
export interface AddressQuery {
  readonly macaddr: number;
  readonly vlanid: number;
  /** 1 for a frame with an S-tag. */
  readonly iotag: number;
  readonly srcport: number;
}

const SIZE = 1024;
const WAYS = 4;
const AGE_UNIT_MS = 10;
const EXACT = { mask_macaddr: 2 ** 48 - 1, mask_vlanid: 0xfff };

/** The table. An entry has the fields of `l2_lookup` and `lockeds`, which is 0 if it was learned. */
export class AddressTable {
  readonly #entries: (Entry | undefined)[] = new Array(SIZE).fill(undefined);
  readonly #lastSeen = new Float64Array(SIZE);

  /** `params` is the live entry of `l2_lookup_params`. */
  constructor(readonly hashed: boolean, readonly params: Readonly<Entry>, readonly now: () => number) {}

  /** The entry at an index, unless it has aged out. */
  at(index: number): Entry | undefined {
    const entry = this.#entries[index];
    if (!entry || entry.lockeds || this.params.maxage === 0) return entry;
    if (this.now() - this.#lastSeen[index] <= this.params.maxage * AGE_UNIT_MS) return entry;
    return this.#entries[index] = undefined;
  }

  /** Stores an entry from the host, which is static whatever its command said. */
  store(entry: Readonly<Entry>): void {
    this.#entries[entry.index] = { ...entry, lockeds: 1 };
  }

  /** Frees an index. */
  remove(index: number): void {
    this.#entries[index] = undefined;
  }

  /** Every entry, in order of index. */
  list(): Entry[] {
    return this.#entries.map((_, index) => this.at(index)).filter((entry) => entry !== undefined);
  }

  /** The first entry that matches. */
  find(query: AddressQuery): Entry | undefined {
    const key = this.#key(query);
    const first = this.hashed ? this.#bin(key) : 0;
    const end = this.hashed ? first + WAYS : SIZE;
    for (let index = first; index < end; index++) {
      const entry = this.#entries[index];
      if (entry && this.#matches(entry, key) && this.at(index)) return entry;
    }
  }

  /** Learns or refreshes a source address. Returns false if there is no room for it. */
  learn(query: AddressQuery): boolean {
    const destports = 1 << query.srcport;
    const known = this.find(query);
    if (known?.lockeds) return true;
    if (known && known.destports !== destports && this.params.learn_once) return true;
    const key = this.#key(query);
    const index = known?.index ?? this.#placeFor(key);
    if (index === undefined) return false;
    if (known?.destports !== destports) {
      const masks = this.hashed ? {} : EXACT;
      this.#entries[index] = { ...masks, macaddr: key.macaddr, vlanid: key.vlanid, destports, index, lockeds: 0 };
    }
    this.#lastSeen[index] = this.now();
    return true;
  }

  #key(query: AddressQuery): AddressQuery {
    return this.params.shared_learn ? { ...query, vlanid: 0 } : query;
  }

  #matches(entry: Entry, key: AddressQuery): boolean {
    if (this.hashed) return entry.macaddr === key.macaddr && entry.vlanid === key.vlanid;
    return sameUnderMask(entry.macaddr, key.macaddr, entry.mask_macaddr) &&
      ((entry.vlanid ^ key.vlanid) & entry.mask_vlanid) === 0 &&
      ((entry.iotag ^ key.iotag) & entry.mask_iotag) === 0 &&
      ((entry.srcport ^ key.srcport) & entry.mask_srcport) === 0;
  }

  #placeFor(key: AddressQuery): number | undefined {
    const first = this.hashed ? this.#bin(key) : this.params.start_dynspc;
    const end = this.hashed ? first + Math.min(this.params.dyn_tbsz, WAYS) : SIZE;
    if (!this.hashed) {
      const learnedHere = this.list().filter((entry) => !entry.lockeds && entry.destports === 1 << key.srcport);
      if (learnedHere.length >= this.params[`maxaddrp[${key.srcport}]`]) return undefined;
    }
    let oldest: number | undefined;
    for (let index = first; index < end; index++) {
      const entry = this.at(index);
      if (!entry) return index;
      if (!entry.lockeds && (oldest === undefined || this.#lastSeen[index] < this.#lastSeen[oldest])) oldest = index;
    }
    return this.params.owr_dyn ? oldest : undefined;
  }

  /** The first index of a key's bin: the key, times x⁸, modulo the polynomial, which is kept without its x⁰ term. */
  #bin(key: AddressQuery): number {
    const divisor = BigInt(this.params.poly << 1 | 0x101);
    let remainder = (BigInt(key.vlanid) << 48n | BigInt(key.macaddr)) << 8n;
    for (let shift = 59n; shift >= 0n; shift--) {
      if (remainder >> shift + 8n) remainder ^= divisor << shift;
    }
    return Number(remainder) * WAYS;
  }
}
