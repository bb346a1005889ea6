/**
 * The order in which a chip changes. Each phase runs on every chip of a tree before the next begins.
 *
 * 1. `restrictPorts` and `restrictTables` take away whatever the new state lacks, and add nothing. The tree now passes
 *    only what both allow.
 * 2. `fill` writes the tables. Ports that change sides are closed meanwhile.
 * 3. `open` gives the ports their new settings.
 *
 * So at each moment the tree passes no more than the old state does, or no more than the new. That is also why a plan
 * may be given up between two entries of a table: the next one starts from what the chip then holds.
 *
 * @module
 */
import type { Sliced } from "../sliced.ts";
import type { AddressEntry, PortConfig, VlanEntry } from "../types/chip_state.ts";
import { common } from "../types/ports.ts";
import { type AppliedChip, learns } from "./applied_chip.ts";
import { learnsIn, lesser } from "./closures.ts";
import type { Change } from "./pacer.ts";
import { isMulticast } from "./wanted_addresses.ts";
import type { ChipLayout } from "./wanted_state.ts";

/** How many addresses may fail again when room has come free, so that a long overflow does not slow every change. */
const MAX_FAILED_RETRIES = 32;

/** Addresses that may differ from what the chip holds, by key; undefined where none is wanted. */
export type AddressChanges = ReadonlyMap<string, AddressEntry | undefined>;

/** One chip on its way to a new state. */
export class Plan {
  readonly #chip: AppliedChip;
  readonly #layout: ChipLayout;
  readonly #addresses: AddressChanges;
  /** False when only addresses differ, so that the big tables need no look. */
  readonly #structural: boolean;

  constructor(chip: AppliedChip, layout: ChipLayout, addresses: AddressChanges, structural: boolean) {
    this.#chip = chip;
    this.#layout = layout;
    this.#addresses = addresses;
    this.#structural = structural;
  }

  /** The start of the first phase, which is short and closes the most. */
  *restrictPorts(): Sliced {
    const chip = this.#chip;
    if (!this.#structural) return;
    for (const [port, wanted] of this.#wantedPorts()) {
      const old = chip.ports.get(port)!;
      const narrow = narrowed(old, wanted);
      if (learns(old) && !learns(narrow)) chip.markStale(port, 0);
      // With other instances in use, a port goes on learning in their VLANs whatever its own state.
      if (old.learning && !narrow.learning) chip.markStale(port, 0);
      yield* chip.setPort(port, narrow);
      yield;
    }
    for (const [key, old] of chip.sources.held) {
      const ports = common(old.ports, this.#layout.sources.get(key)?.ports ?? []);
      yield* chip.sources.set(key, ports.length > 0 ? { ...old, ports } : undefined);
    }
  }

  /** Takes the ports that must leave out of some VLANs ahead of the others. The VLANs stay until their addresses go. */
  *restrictVlansFirst(vids: readonly number[]): Sliced {
    for (const vid of vids) {
      const old = this.#chip.vlans.held.get(vid);
      if (!old) continue;
      yield* this.#narrowVlan(
        vid,
        narrowedVlan(old, this.#layout.vlans.get(vid)) ?? { ...old, members: [], untagged: [] },
      );
      yield;
    }
  }

  /** The rest of the first phase. Afterwards the chip has surely stopped learning what is stale. */
  *restrictTables(): Change {
    const chip = this.#chip;
    for (const [key, entry] of this.#addresses) {
      if (entry) continue;
      chip.freedRoom ||= chip.addresses.held.has(key);
      yield* chip.addresses.set(key, undefined);
      chip.overflow.delete(key);
      yield true;
    }
    if (this.#structural) {
      yield* this.#restrictVlans();
      yield* this.#restrictInstances();
    }
    yield* chip.sliced.commit();
  }

  /** The second phase. Throws `TableFullError` if a VLAN finds no room. */
  *fill(): Change {
    const chip = this.#chip;
    if (this.#structural) yield* this.#fillLayout();
    for (const [key, entry] of this.#addresses) {
      if (entry) yield* chip.addAddress(key, entry);
      yield true;
    }
    let failures = 0;
    for (const [key, entry] of chip.freedRoom ? [...chip.overflow] : []) {
      if (!(yield* chip.addAddress(key, entry)) && ++failures === MAX_FAILED_RETRIES) break;
      yield true;
    }
    chip.freedRoom = false;
    yield* chip.sliced.commit();
  }

  /** The last phase. */
  *open(): Sliced {
    const chip = this.#chip;
    for (const [key, entry] of this.#layout.sources) yield* chip.sources.settle(key, entry);
    for (const [port, config] of this.#wantedPorts()) {
      yield* chip.setPort(port, config, true);
      yield;
    }
    yield* chip.sliced.commit();
  }

  /** The ports, each flooding as well if an address that lives behind it found no room. */
  #wantedPorts(): Map<number, PortConfig> {
    const ports = new Map(this.#layout.ports);
    for (const { mac, ports: targets } of this.#chip.overflow.values()) {
      const flood = isMulticast(mac) ? "floodMulticast" : "floodUnicast";
      for (const port of targets) {
        const config = ports.get(port);
        if (config && !config[flood] && !this.#layout.hostFloods.get(port)?.[flood]) {
          ports.set(port, { ...config, [flood]: true });
        }
      }
    }
    return ports;
  }

  *#restrictVlans(): Change {
    for (const [vid, old] of this.#chip.vlans.held) {
      const narrow = narrowedVlan(old, this.#layout.vlans.get(vid));
      if (narrow !== old) yield* this.#narrowVlan(vid, narrow);
      yield true;
    }
  }

  *#narrowVlan(vid: number, narrow: VlanEntry | undefined): Sliced {
    const chip = this.#chip;
    const { members } = chip.vlans.held.get(vid)!;
    yield* chip.vlans.set(vid, narrow);
    for (const port of narrow ? members : []) if (!narrow?.members.includes(port)) chip.markStale(port, vid);
  }

  *#restrictInstances(): Sliced {
    const chip = this.#chip;
    for (const [instance, old] of chip.instances.held) {
      const wanted = this.#layout.instances.get(instance);
      const narrow = new Map(
        old.entries().map(([port, state]) => [port, lesser(state, wanted?.get(port) ?? "blocking")]),
      );
      yield* chip.instances.set(instance, wanted && narrow);
      for (const [port, state] of old) {
        if (!learnsIn(state) || learnsIn(narrow.get(port)!)) continue;
        for (const [vid, vlan] of chip.vlans.held) if (vlan.instance === instance) chip.markStale(port, vid);
      }
      yield;
    }
  }

  *#fillLayout(): Change {
    const chip = this.#chip;
    const layout = this.#layout;
    // Before anything widens: what a new VLAN lets in must meet the new rules.
    yield* chip.setRules(layout.rules);
    yield* chip.setSettings(layout.settings);
    for (const [lag, entry] of layout.lags) yield* chip.lags.settle(lag, entry);
    for (const [port, wanted] of layout.ports) {
      const now = chip.ports.get(port)!;
      if (changesSides(now, wanted)) yield* chip.setPort(port, { ...closed(wanted), enabled: now.enabled, pvid: 0 });
      yield;
    }
    for (const lag of chip.lags.held.keys()) if (!layout.lags.has(lag)) yield* chip.lags.set(lag, undefined);
    for (const [instance, states] of layout.instances) {
      yield* chip.instances.settle(instance, states);
      yield;
    }
    for (const [vid, entry] of layout.vlans) {
      yield* chip.vlans.settle(vid, entry);
      yield true;
    }
    chip.setAgeing(layout.ageingMs);
  }
}

function changesSides(old: PortConfig, wanted: PortConfig): boolean {
  return old.bridge !== wanted.bridge || old.vlanFiltering !== wanted.vlanFiltering || old.lag !== wanted.lag ||
    old.upstream !== wanted.upstream;
}

function closed(port: PortConfig): PortConfig {
  return { ...port, stp: "disabled", forwardTo: [], learning: false };
}

/** A port that allows only what both do. */
function narrowed(old: PortConfig, wanted: PortConfig): PortConfig {
  const narrow: PortConfig = {
    ...old,
    enabled: old.enabled && wanted.enabled,
    stp: lesser(old.stp, wanted.stp),
    forwardTo: common(old.forwardTo, wanted.forwardTo),
    learning: old.learning && wanted.learning,
    floodUnicast: old.floodUnicast && wanted.floodUnicast,
    floodMulticast: old.floodMulticast && wanted.floodMulticast,
    floodBroadcast: old.floodBroadcast && wanted.floodBroadcast,
    locked: old.locked || wanted.locked,
    pvid: old.pvid === wanted.pvid ? old.pvid : 0,
  };
  return changesSides(old, wanted) ? closed(narrow) : narrow;
}

/** A VLAN with only the members that both have and tag alike; `old` itself if that is all of them. */
function narrowedVlan(old: VlanEntry, wanted: VlanEntry | undefined): VlanEntry | undefined {
  if (wanted?.bridge !== old.bridge) return undefined;
  if (wanted.instance !== old.instance) return { ...old, members: [], untagged: [], instance: 0 };
  const members = common(old.members, wanted.members)
    .filter((port) => old.untagged.includes(port) === wanted.untagged.includes(port));
  return members.length === old.members.length ? old : { ...old, members, untagged: common(old.untagged, members) };
}
