import type { ClosedState, SwitchDriver } from "../driver/driver.ts";
import type { ChipRules } from "../driver/rules.ts";
import { type ChipSettings, type SettingGroup, settingsFor } from "../driver/settings.ts";
import { type AllSliced, slicedOf } from "../driver/sliced.ts";
import { TableFullError } from "../errors.ts";
import { same } from "../same.ts";
import type { Sliced } from "../sliced.ts";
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
import { learnsIn, lesser } from "./closures.ts";

/** Passes an entry on to a driver, at once or in slices. */
type Write<K, V> = (key: K, value: V | undefined, old: V | undefined) => Sliced | void;

/** One of a chip's tables: it remembers what the chip holds, and passes on only what differs. */
export class Table<K, V> {
  readonly #held: Map<K, V>;
  /** Entries that were read back from a chip, where an interrupted operation may have left less than they show. */
  readonly #doubtful: Set<K>;
  readonly #write: Write<K, V>;

  constructor(held: Iterable<[K, V]>, write: Write<K, V>) {
    this.#held = new Map(held);
    this.#doubtful = new Set(this.#held.keys());
    this.#write = write;
  }

  /** What the chip holds. It may be changed through this table while it is being iterated. */
  get held(): ReadonlyMap<K, V> {
    return this.#held;
  }

  /** Sets or removes an entry on the way to its wanted value. */
  *set(key: K, value: V | undefined): Sliced {
    if (!same(this.#held.get(key), value)) yield* this.#store(key, value);
  }

  /** Gives an entry its wanted value. */
  settle(key: K, value: V): Sliced {
    return this.#doubtful.has(key) ? this.#store(key, value) : this.set(key, value);
  }

  /** Notes what an entry has become by other means. `settle` writes it whole again. */
  assume(key: K, value: V): void {
    this.#held.set(key, value);
    this.#doubtful.add(key);
  }

  *#store(key: K, value: V | undefined): Sliced {
    const slices = this.#write(key, value, this.#held.get(key));
    if (slices) yield* slices;
    this.#doubtful.delete(key);
    if (value === undefined) this.#held.delete(key);
    else this.#held.set(key, value);
  }
}

/** Beyond this many VLANs, one flush of the whole port is cheaper than one for each. */
const MAX_VLAN_FLUSHES = 8;

/** Whether a port learns. */
export function learns(port: PortConfig): boolean {
  return port.enabled && port.learning && learnsIn(port.stp);
}

/** A driver together with the state that it was last given. After any error but a full table, start a new one. */
export class AppliedChip {
  readonly driver: SwitchDriver;
  readonly sliced: AllSliced;
  readonly vlans: Table<number, VlanEntry>;
  readonly addresses: Table<string, AddressEntry>;
  readonly lags: Table<number, LagEntry>;
  readonly sources: Table<string, SourceEntry>;
  readonly instances: Table<number, ReadonlyMap<number, StpState>>;
  /** Wanted addresses that found no room. */
  readonly overflow = new Map<string, AddressEntry>();
  /** Per port, the VLANs whose learned addresses must go; 0 stands for all. This outlasts a change that is given up. */
  readonly stale = new Map<number, Set<number>>();
  /** Whether an address has gone since `overflow` was last tried. */
  freedRoom = false;
  readonly #ports: Table<number, PortConfig>;
  /** The ports that were closed ahead of a change, and that none which began earlier may open. */
  readonly #ceilings = new Map<number, ClosedState>();
  /** The ports that `closePort` has closed by the fewest registers, and whose others have yet to follow. */
  readonly #halfClosed = new Set<number>();
  #ageingMs = 0;
  /** These two are not read back, so they are undefined for a chip that was taken over. */
  #rules?: ChipRules;
  #settings?: ChipSettings;

  /** Without `state`, the chip has just been reset. */
  constructor(sw: Switch, driver: SwitchDriver, state?: ChipState) {
    this.driver = driver;
    this.sliced = slicedOf(driver);
    if (!state) {
      this.#rules = new Map();
      this.#settings = new Map(sw.ports.filter(({ role }) => role === "user").map(({ index }) => [index, {}]));
    }
    this.#ports = new Table(
      sw.ports.map(({ index }) => [index, state?.ports.get(index) ?? CLOSED_PORT]),
      (port, config) => this.sliced.setPort(port, config!),
    );
    // Whatever cut the last change short may have come between the closing of a port and its flush.
    for (const { index, role } of state ? sw.ports : []) {
      if (role === "user" && !learns(this.ports.get(index)!)) this.markStale(index, 0);
    }
    this.vlans = new Table(state?.vlans ?? [], (vid, entry) => void driver.setVlan?.(vid, entry));
    this.addresses = new Table(
      state?.addresses ?? [],
      (_, entry, old) => void driver.setAddress?.((entry ?? old)!, entry),
    );
    this.lags = new Table(state?.lags ?? [], (lag, entry) => this.sliced.setLag(lag, entry));
    this.sources = new Table(
      state?.sources ?? [],
      (_, entry, old) => void driver.setSource?.((entry ?? old)!.source, entry?.ports ?? []),
    );
    this.instances = new Table(
      state?.instances ?? [],
      (instance, states) => void driver.setInstance?.(instance, states),
    );
  }

  /** What the ports have. */
  get ports(): ReadonlyMap<number, PortConfig> {
    return this.#ports.held;
  }

  /** Sets a port on the way to its wanted configuration, or with `settle` to that. One that `close` holds stays closed. */
  *setPort(port: number, config: PortConfig, settle = false): Sliced {
    const capped = (): PortConfig => ({ ...config, stp: lesser(config.stp, this.#ceilings.get(port) ?? config.stp) });
    const whole = this.#halfClosed.delete(port) || settle;
    yield* whole ? this.#ports.settle(port, capped()) : this.#ports.set(port, capped());
    if (!this.#ceilings.has(port)) return;
    // It may have been closed between the slices.
    this.#ports.assume(port, capped());
  }

  /** Closes a user port at once, between any two slices of a change, and holds it so until `release`. */
  close(port: number, stp: ClosedState): void {
    const { driver } = this;
    const old = this.ports.get(port)!;
    const closed = { ...old, stp: lesser(old.stp, stp) };
    this.#ceilings.set(port, stp);
    if (learns(old)) this.markStale(port, 0);
    this.#ports.assume(port, closed);
    this.#halfClosed.add(port);
    if (driver.sliced) return driver.sliced.closePort(port, stp);
    driver.setPort(port, closed);
    driver.commit?.();
  }

  /** Lets the next change open any port. */
  release(): void {
    this.#ceilings.clear();
  }

  /** Notes that what a port has learned in a VLAN must go; 0 stands for all. */
  markStale(port: number, vid: number): void {
    this.stale.set(port, (this.stale.get(port) ?? new Set()).add(vid));
  }

  /** Drops what ports have learned, as `stale` has it. */
  *flush(stale: ReadonlyMap<number, ReadonlySet<number>>): Sliced {
    for (const [port, vids] of stale) {
      for (const vid of vids.has(0) || vids.size > MAX_VLAN_FLUSHES ? [undefined] : vids) {
        yield* this.sliced.flush(port, vid);
        yield;
      }
    }
  }

  /** Sets the ageing time. */
  setAgeing(milliseconds: number): void {
    if (milliseconds !== this.#ageingMs) this.driver.setAgeing?.(milliseconds);
    this.#ageingMs = milliseconds;
  }

  /** Sets the rules of all ports. */
  *setRules(rules: ChipRules): Sliced {
    if (!same(rules, this.#rules)) yield* this.sliced.setRules(rules);
    this.#rules = rules;
  }

  /** Sets what commands have set on the user ports. */
  *setSettings(settings: ChipSettings): Sliced {
    const old = this.#settings;
    const differs = (group: SettingGroup): boolean =>
      !old || !same(settingsFor(group, settings), settingsFor(group, old));
    for (const group of this.driver.settings?.filter(differs) ?? []) {
      group.apply(settingsFor(group, settings));
      yield;
    }
    this.#settings = settings;
  }

  /** Enters an address, or else notes it in `overflow`. Says whether it fitted. */
  *addAddress(key: string, entry: AddressEntry): Sliced<boolean> {
    this.overflow.delete(key);
    try {
      yield* this.addresses.settle(key, entry);
      return true;
    } catch (error) {
      if (!(error instanceof TableFullError)) throw error;
      // An entry that points at the wrong ports is worse than none.
      yield* this.addresses.set(key, undefined);
      this.overflow.set(key, entry);
      return false;
    }
  }
}
