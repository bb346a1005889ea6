import type { SwitchDriver } from "../driver/driver.ts";
import type { ChipRules } from "../driver/rules.ts";
import { type ChipSettings, type SettingGroup, settingsFor } from "../driver/settings.ts";
import { TableFullError } from "../errors.ts";
import { same } from "../same.ts";
import {
  type AddressEntry,
  type ChipState,
  CLOSED_PORT,
  type LagEntry,
  type PortConfig,
  type SourceEntry,
  type StpState,
  type VlanEntry,
} from "../types/chip_state.ts";
import type { Switch } from "../types/topology.ts";

/** One of a chip's tables: it remembers what the chip holds, and passes on only what differs. */
export class Table<K, V> {
  readonly #held: Map<K, V>;
  /** Entries that were read back from a chip, where an interrupted operation may have left less than they show. */
  readonly #doubtful: Set<K>;
  readonly #write: (key: K, value: V | undefined, old: V | undefined) => void;

  constructor(held: Iterable<[K, V]>, write: (key: K, value: V | undefined, old: V | undefined) => void) {
    this.#held = new Map(held);
    this.#doubtful = new Set(this.#held.keys());
    this.#write = write;
  }

  /** What the chip holds. It may be changed through this table while it is being iterated. */
  get held(): ReadonlyMap<K, V> {
    return this.#held;
  }

  /** Sets or removes an entry on the way to its wanted value. */
  set(key: K, value: V | undefined): void {
    const old = this.#held.get(key);
    if (same(old, value)) return;
    this.#store(key, value, old);
  }

  /** Gives an entry its wanted value. */
  settle(key: K, value: V): void {
    if (this.#doubtful.has(key)) this.#store(key, value, this.#held.get(key));
    else this.set(key, value);
  }

  #store(key: K, value: V | undefined, old: V | undefined): void {
    this.#write(key, value, old);
    this.#doubtful.delete(key);
    if (value === undefined) this.#held.delete(key);
    else this.#held.set(key, value);
  }
}

/** A driver together with the state that it was last given. After any error but a full table, start a new one. */
export class AppliedChip {
  readonly driver: SwitchDriver;
  readonly ports: Table<number, PortConfig>;
  readonly vlans: Table<number, VlanEntry>;
  readonly addresses: Table<string, AddressEntry>;
  readonly lags: Table<number, LagEntry>;
  readonly sources: Table<string, SourceEntry>;
  readonly instances: Table<number, ReadonlyMap<number, StpState>>;
  /** Wanted addresses that found no room. */
  readonly overflow = new Map<string, AddressEntry>();
  #ageingMs = 0;
  /** These two are not read back, so they are undefined for a chip that was taken over. */
  #rules?: ChipRules;
  #settings?: ChipSettings;

  /** Without `state`, the chip has just been reset. */
  constructor(sw: Switch, driver: SwitchDriver, state?: ChipState) {
    this.driver = driver;
    if (!state) {
      this.#rules = new Map();
      this.#settings = new Map(sw.ports.filter(({ role }) => role === "user").map(({ index }) => [index, {}]));
    }
    this.ports = new Table(
      sw.ports.map(({ index }) => [index, state?.ports.get(index) ?? CLOSED_PORT]),
      (port, config) => driver.setPort(port, config!),
    );
    this.vlans = new Table(state?.vlans ?? [], (vid, entry) => driver.setVlan?.(vid, entry));
    this.addresses = new Table(state?.addresses ?? [], (_, entry, old) => driver.setAddress?.((entry ?? old)!, entry));
    this.lags = new Table(state?.lags ?? [], (lag, entry) => driver.setLag?.(lag, entry));
    this.sources = new Table(
      state?.sources ?? [],
      (_, entry, old) => driver.setSource?.((entry ?? old)!.source, entry?.ports ?? []),
    );
    this.instances = new Table(state?.instances ?? [], (instance, states) => driver.setInstance?.(instance, states));
  }

  /** Sets the ageing time. */
  setAgeing(milliseconds: number): void {
    if (milliseconds !== this.#ageingMs) this.driver.setAgeing?.(milliseconds);
    this.#ageingMs = milliseconds;
  }

  /** Sets the rules of all ports. */
  setRules(rules: ChipRules): void {
    if (!same(rules, this.#rules)) this.driver.setRules?.(rules);
    this.#rules = rules;
  }

  /** Sets what commands have set on the user ports. */
  setSettings(settings: ChipSettings): void {
    const old = this.#settings;
    const differs = (group: SettingGroup): boolean =>
      !old || !same(settingsFor(group, settings), settingsFor(group, old));
    for (const group of this.driver.settings?.filter(differs) ?? []) group.apply(settingsFor(group, settings));
    this.#settings = settings;
  }

  /** Enters an address, or else notes it in `overflow`. Says whether it fitted. */
  addAddress(key: string, entry: AddressEntry): boolean {
    this.overflow.delete(key);
    try {
      this.addresses.settle(key, entry);
      return true;
    } catch (error) {
      if (!(error instanceof TableFullError)) throw error;
      // An entry that points at the wrong ports is worse than none.
      this.addresses.set(key, undefined);
      this.overflow.set(key, entry);
      return false;
    }
  }
}
