/**
 * The address table. On the E and T it is 256 bins of four, chosen by a hash. Later parts search all 1,024 entries from
 * the lowest, and an entry may have wildcards.
 *
 * The driver chooses where each static entry goes, from the set of entries alone and not their order of arrival.
 *
 * @module
 */
import { TableFullError } from "../../core/errors.ts";
import { macFromNumber } from "../../core/mac.ts";
import { same } from "../../core/same.ts";
import type { Sliced } from "../../core/sliced.ts";
import { bridgeVid, MAX_8021Q_BRIDGES, standaloneVid } from "../../taggers/formats/tag_8021q.ts";
import type { Chip } from "./chip.ts";
import type { Entry } from "./layout.ts";

/** Entries in the table. */
export const TABLE_SIZE = 1024;
/** Entries in a bin of the hashed table. */
export const BIN_SIZE = 4;
/** The hash is a CRC-8. The chip takes its polynomial with the highest term and without the lowest. */
export const HASH_POLYNOMIAL = 0x97;

/** The driver's own entries, which come last so that every other goes before them. */
export const OwnIndex = { marker: 1021, portVlans: 1022, multicast: 1023 } as const;
/** What the `hostcmd` field of the later parts takes. */
export const HostCommand = { search: 1, read: 2, write: 3, invalidate: 4 } as const;

/** Leaves room for learning, and keeps short the runs of entries that move when one comes or goes. */
const MAX_TCAM_STATICS = 768;
const MAC_BITS = 48;
const VID_BITS = 12;
const GROUP_BIT = 0x010000_000000;
const EXACT = { mask_macaddr: 2 ** MAC_BITS - 1, mask_vlanid: 2 ** VID_BITS - 1 };

/** An address in a VLAN. */
export interface Station {
  readonly vlanid: number;
  readonly macaddr: number;
}

/** An address that the chip holds. */
export interface Held extends Station {
  readonly index: number;
  readonly destports: number;
  readonly locked: boolean;
}

function keyOf({ vlanid, macaddr }: Station | Entry): string {
  return `${vlanid}/${macaddr}`;
}

function binOf({ vlanid, macaddr }: Station): number {
  const polynomial = HASH_POLYNOMIAL << 1 | 1;
  const message = vlanid.toString(2) + macaddr.toString(2).padStart(MAC_BITS, "0") + "00000000";
  let remainder = 0;
  for (const bit of message) {
    remainder = remainder << 1 | Number(bit);
    if (remainder > 0xff) remainder ^= polynomial;
  }
  return remainder;
}

/** One chip's table. `set` and `setFloods` only take note, and `sync` writes. */
export class AddressTable {
  readonly #chip: Chip;
  readonly #tcam: boolean;
  readonly #wanted = new Map<string, Station & { readonly destports: number; readonly bin: number }>();
  readonly #binLoads = new Uint16Array(TABLE_SIZE / BIN_SIZE);
  #floods: readonly Entry[] = [];
  /** The static entries in the chip, by index, without the marker. */
  #held = new Map<number, Entry>();
  readonly #arrivals: () => number;
  /** How many frames the chip could learn from, in all. */
  #arrived = 0;
  #looks = 0;
  /** The newest look that got to its end: `#arrived` as it began, what it found, and the most entries that it began with. */
  #last: { number: number; arrived: number; learned: readonly Held[]; crowd: number } = {
    number: 0,
    arrived: 0,
    learned: [],
    crowd: 0,
  };
  /** The most static entries that there have been since. */
  #mostStatics = 0;
  #changed = false;

  /** `arrivals` says how many frames the chip could learn from since it was last called. */
  constructor(chip: Chip, arrivals: () => number) {
    this.#arrivals = arrivals;
    this.#chip = chip;
    this.#tcam = chip.generation.tcam;
  }

  /** Sets or removes a static address. */
  set(station: Station, destports: number | undefined): void {
    const [key, bin] = [keyOf(station), binOf(station)];
    if (destports === undefined) {
      if (this.#wanted.delete(key)) this.#binLoads[bin]--;
    } else {
      if (!this.#wanted.has(key)) this.#claim(station, bin);
      this.#wanted.set(key, { vlanid: station.vlanid, macaddr: station.macaddr, destports, bin });
    }
    this.#changed = true;
  }

  /**
   * Sets where unknown multicast goes, on parts that can tell. Frames in a port's own VLAN go to `everywhere`, which
   * that VLAN narrows to the port and the host: so what the host sends to one port ignores the bridge's flood flags.
   */
  setFloods(multicast: number, everywhere: number): void {
    if (!this.#tcam) return;
    const portVlans = { vlanid: standaloneVid(0, 0), mask_vlanid: bridgeVid(MAX_8021Q_BRIDGES) };
    this.#floods = [
      { index: OwnIndex.portVlans, ...portVlans, destports: everywhere },
      { index: OwnIndex.multicast, macaddr: GROUP_BIT, mask_macaddr: GROUP_BIT, destports: multicast },
    ];
    this.#changed = true;
  }

  /** The static entries for an upload, which the chip is then taken to hold. */
  forUpload(): Entry[] {
    this.#held = this.#placed();
    this.#changed = false;
    return [...this.#held.values()].sort((a, b) => a.index - b.index);
  }

  /** Makes the chip's static entries the wanted ones. */
  *sync(): Sliced {
    if (!this.#changed) return;
    const [before, placed] = [this.#held, this.#placed()];
    const written = [...placed.values()].filter((entry) => !same(entry, before.get(entry.index)));
    for (const entry of written) yield this.write(entry);
    const vacated = [...before.values()].filter(({ index }) => !placed.has(index));
    for (const { index } of vacated) yield this.erase(index);
    this.#held = placed;
    this.#changed = false;
    // A learned copy could hide a new entry, or have been hidden by an old one and be stale by now.
    const replaced = written.map(({ index }) => before.get(index)).filter((entry) => entry !== undefined);
    for (const { index, vlanid, macaddr } of [...written, ...replaced, ...vacated]) {
      if (this.#isAddress(index)) yield this.forget({ vlanid, macaddr });
    }
  }

  /** Takes the chip's static addresses as the wanted ones, and returns them. */
  *adopt(): Sliced<Held[]> {
    const all: Held[] = [];
    for (let index = 0; index < OwnIndex.marker; index++) {
      all.push(...this.#readAll(index, 1));
      yield;
    }
    const found = all.filter(({ locked }) => locked);
    this.#last = { ...this.#last, learned: all.filter(({ locked }) => !locked) };
    for (const { index, vlanid, macaddr, destports } of found) {
      this.#held.set(index, { vlanid, macaddr, destports, index, ...EXACT });
      yield this.set({ vlanid, macaddr }, destports);
    }
    return found;
  }

  /** Every address in effect, in batches, between which anything may be done. */
  *walk(): Generator<Held[]> {
    for (const held of this.#look()) yield held && !this.#wanted.has(keyOf(held)) ? [held] : [];
    yield [...this.#held.values()].filter(({ index }) => this.#isAddress(index))
      .map(({ index, vlanid, macaddr, destports }) => ({ index, vlanid, macaddr, destports, locked: true }));
  }

  /** The entry in effect for an address. */
  find(station: Station): Held | undefined {
    if (!this.#tcam) return this.#inBin(station)[0];
    const { vlanid, macaddr } = station;
    const found = this.#lookUp({ vlanid, macaddr, ...EXACT, hostcmd: HostCommand.search });
    return found && this.#isAddress(found.index) ? found : undefined;
  }

  /** Drops an address if it was learned. */
  forget(station: Station): void {
    for (const held of this.#tcam ? [this.find(station)] : this.#inBin(station)) {
      if (held && !held.locked) this.erase(held.index);
    }
  }

  /** Drops the learned addresses that match, one by one, as the chip has no command for it. */
  *flush(matches: (held: Held) => boolean): Sliced {
    for (const held of this.#look()) {
      if (held && matches(held)) this.erase(held.index);
      yield;
    }
  }

  /** Reads one entry. */
  read(index: number): Held | undefined {
    const held = this.#lookUp({ index, hostcmd: HostCommand.read });
    return held && { ...held, index };
  }

  /** Writes a static entry at its `index`. Unless it has a mask, it matches one address. */
  write(entry: Entry): void {
    const masks = "mask_macaddr" in entry || "mask_vlanid" in entry ? {} : EXACT;
    const command = { write: 1, valident: 1, lockeds: 1, hostcmd: HostCommand.write };
    this.#chip.command("l2-lookup", { ...entry, ...masks, ...command });
  }

  /** Empties one entry. */
  erase(index: number): void {
    this.#chip.command("l2-lookup", { index, write: 1, hostcmd: HostCommand.invalidate });
  }

  #claim({ macaddr }: Station, bin: number): void {
    if (this.#tcam ? this.#wanted.size >= MAX_TCAM_STATICS : this.#binLoads[bin] >= BIN_SIZE) {
      const reason = this.#tcam ? `it holds ${MAX_TCAM_STATICS} static addresses` : `bin ${bin} is full`;
      throw new TableFullError(`Cannot add ${macFromNumber(macaddr)} to ${this.#chip.bus.owner}: ${reason}`);
    }
    this.#binLoads[bin]++;
    this.#mostStatics = Math.max(this.#mostStatics, this.#wanted.size + 1);
  }

  /** Each address takes the first free place from the start of its bin, in the order of the keys. */
  #placed(): Map<number, Entry> {
    const placed = new Map(this.#floods.map((entry) => [entry.index, entry]));
    for (const key of [...this.#wanted.keys()].sort()) {
      const { bin, ...address } = this.#wanted.get(key)!;
      let index = bin * BIN_SIZE;
      while (placed.has(index) || !this.#isAddress(index)) index = (index + 1) % TABLE_SIZE;
      placed.set(index, { ...address, index, ...EXACT });
    }
    return placed;
  }

  #isAddress(index: number): boolean {
    return !this.#tcam || index < OwnIndex.marker;
  }

  #lookUp(request: Entry): Held | undefined {
    const { valident, index, vlanid, macaddr, destports, lockeds } = this.#chip.command("l2-lookup", {
      ...request,
      valident: 1,
    });
    return valident ? { index, vlanid, macaddr, destports, locked: lockeds === 1 } : undefined;
  }

  #readAll(first: number, count: number): Held[] {
    return Array.from({ length: count }, (_, offset) => this.read(first + offset)).filter((held) => held !== undefined);
  }

  #inBin(station: Station): Held[] {
    return this.#readAll(binOf(station) * BIN_SIZE, BIN_SIZE).filter((held) => keyOf(held) === keyOf(station));
  }

  /**
   * Reading all entries takes long, so this reads only those that can be in use. A frame adds one at most, and the later
   * parts put it in the first free place. Each read gives its entry, if that was learned.
   */
  *#look(): Generator<Held | undefined> {
    const number = ++this.#looks;
    const arrived = this.#arrived += Math.min(TABLE_SIZE, this.#arrivals());
    const { learned: known, crowd, arrived: before } = this.#last;
    const unseen = arrived - before;
    // What came during the last look was placed behind the entries of that time, even those that it no longer found.
    const reach = Math.min(OwnIndex.marker, Math.max(crowd, known.length + this.#mostStatics) + unseen);
    const span = unseen === 0 ? 0 : this.#tcam ? reach : TABLE_SIZE;
    const beyond = known.map(({ index }) => index).filter((index) => index >= span);
    const learned: Held[] = [];
    for (const index of [...Array(span).keys(), ...beyond]) {
      const held = this.read(index);
      if (held && !held.locked) learned.push(held);
      yield held?.locked ? undefined : held;
    }
    if (number < this.#last.number) return;
    this.#last = { number, arrived, learned, crowd: known.length + this.#mostStatics + unseen };
    this.#mostStatics = Math.max(this.#wanted.size, this.#held.size);
  }
}
