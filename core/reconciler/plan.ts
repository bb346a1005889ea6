/**
 * The order in which a chip changes. Each phase runs on every chip of a tree before the next begins.
 *
 * 1. `restrict` takes away whatever the new state lacks, and adds nothing. The tree now passes only what both allow.
 * 2. `fill` writes the tables. Ports that change sides are closed meanwhile.
 * 3. `open` gives the ports their new settings.
 *
 * So at each moment the tree passes no more than the old state does, or no more than the new.
 *
 * @module
 */
import type { AddressEntry, PortConfig, StpState, VlanEntry } from "../types/chip_state.ts";
import { common } from "../types/ports.ts";
import type { AppliedChip } from "./applied_chip.ts";
import { isMulticast } from "./wanted_addresses.ts";
import type { ChipLayout } from "./wanted_state.ts";

/** Beyond this many VLANs, one flush of the whole port is cheaper than one for each. */
const MAX_VLAN_FLUSHES = 8;
/** How many addresses may fail again when room has come free, so that a long overflow does not slow every change. */
const MAX_FAILED_RETRIES = 32;

const OPENNESS: Record<StpState, number> = { disabled: 0, blocking: 1, listening: 2, learning: 3, forwarding: 4 };

/** Addresses that may differ from what the chip holds, by key; undefined where none is wanted. */
export type AddressChanges = ReadonlyMap<string, AddressEntry | undefined>;

/** One chip on its way to a new state. */
export class Plan {
  readonly #chip: AppliedChip;
  readonly #layout: ChipLayout;
  readonly #addresses: AddressChanges;
  /** False when only addresses differ, so that the big tables need no look. */
  readonly #structural: boolean;
  /** Per port, the VLANs whose learned addresses must go; 0 stands for all. */
  readonly #stale = new Map<number, Set<number>>();
  #freedRoom = false;

  constructor(chip: AppliedChip, layout: ChipLayout, addresses: AddressChanges, structural: boolean) {
    this.#chip = chip;
    this.#layout = layout;
    this.#addresses = addresses;
    this.#structural = structural;
  }

  /** The first phase. */
  restrict(): void {
    const chip = this.#chip;
    if (this.#structural) this.#restrictPorts();
    for (const [key, entry] of this.#addresses) {
      if (entry) continue;
      this.#freedRoom ||= chip.addresses.held.has(key);
      chip.addresses.set(key, undefined);
      chip.overflow.delete(key);
    }
    if (this.#structural) {
      this.#restrictVlans();
      this.#restrictInstances();
    }
    chip.driver.commit?.();
    // Only now has the chip surely stopped learning them, and a leaving port is still in its old database.
    for (const [port, vids] of this.#stale) this.flush(port, vids);
  }

  /** The VLANs in which `restrict` dropped what a port had learned; 0 stands for all. */
  flushed(port: number): ReadonlySet<number> {
    return this.#stale.get(port) ?? new Set();
  }

  /** Drops what a port has learned in these VLANs; 0 stands for all. */
  flush(port: number, vids: ReadonlySet<number>): void {
    const { driver } = this.#chip;
    if (vids.has(0) || vids.size > MAX_VLAN_FLUSHES) driver.flush?.(port);
    else for (const vid of vids) driver.flush?.(port, vid);
  }

  /** The second phase. Throws `TableFullError` if a VLAN finds no room. */
  fill(): void {
    const chip = this.#chip;
    if (this.#structural) this.#fillLayout();
    for (const [key, entry] of this.#addresses) if (entry) chip.addAddress(key, entry);
    let failures = 0;
    for (const [key, entry] of this.#freedRoom ? [...chip.overflow] : []) {
      if (!chip.addAddress(key, entry) && ++failures === MAX_FAILED_RETRIES) break;
    }
    chip.driver.commit?.();
  }

  /** The last phase. */
  open(): void {
    const chip = this.#chip;
    for (const [key, entry] of this.#layout.sources) chip.sources.settle(key, entry);
    for (const [port, config] of this.#wantedPorts()) chip.ports.settle(port, config);
    chip.driver.commit?.();
  }

  /** The ports, each flooding as well if an address that lives behind it found no room. */
  #wantedPorts(): Map<number, PortConfig> {
    const ports = new Map(this.#layout.ports);
    for (const { mac, ports: targets } of this.#chip.overflow.values()) {
      const flood = isMulticast(mac) ? "floodMulticast" : "floodUnicast";
      for (const port of targets) {
        const config = ports.get(port);
        if (config && !config[flood]) ports.set(port, { ...config, [flood]: true });
      }
    }
    return ports;
  }

  #restrictPorts(): void {
    const chip = this.#chip;
    for (const [port, wanted] of this.#wantedPorts()) {
      const old = chip.ports.held.get(port)!;
      const narrow = narrowed(old, wanted);
      if (learns(old) && !learns(narrow)) this.#markStale(port, 0);
      // With other instances in use, a port goes on learning in their VLANs whatever its own state.
      if (old.learning && !narrow.learning) this.#markStale(port, 0);
      chip.ports.set(port, narrow);
    }
    for (const [key, old] of chip.sources.held) {
      const ports = common(old.ports, this.#layout.sources.get(key)?.ports ?? []);
      chip.sources.set(key, ports.length > 0 ? { ...old, ports } : undefined);
    }
  }

  #restrictVlans(): void {
    for (const [vid, old] of this.#chip.vlans.held) {
      const narrow = narrowedVlan(old, this.#layout.vlans.get(vid));
      if (narrow === old) continue;
      this.#chip.vlans.set(vid, narrow);
      for (const port of narrow ? old.members : []) if (!narrow?.members.includes(port)) this.#markStale(port, vid);
    }
  }

  #restrictInstances(): void {
    for (const [instance, old] of this.#chip.instances.held) {
      const wanted = this.#layout.instances.get(instance);
      const narrow = new Map(old.entries().map(([port, state]) => [port, lesser(state, wanted?.get(port))]));
      this.#chip.instances.set(instance, wanted && narrow);
      for (const [port, state] of old) {
        if (!learnsIn(state) || learnsIn(narrow.get(port)!)) continue;
        for (const [vid, vlan] of this.#chip.vlans.held) if (vlan.instance === instance) this.#markStale(port, vid);
      }
    }
  }

  #fillLayout(): void {
    const chip = this.#chip;
    const layout = this.#layout;
    // Before anything widens: what a new VLAN lets in must meet the new rules.
    chip.setRules(layout.rules);
    chip.setSettings(layout.settings);
    for (const [lag, entry] of layout.lags) chip.lags.settle(lag, entry);
    for (const [port, wanted] of layout.ports) {
      const now = chip.ports.held.get(port)!;
      if (changesSides(now, wanted)) chip.ports.set(port, { ...closed(wanted), enabled: now.enabled, pvid: 0 });
    }
    for (const lag of chip.lags.held.keys()) if (!layout.lags.has(lag)) chip.lags.set(lag, undefined);
    for (const [instance, states] of layout.instances) chip.instances.settle(instance, states);
    for (const [vid, entry] of layout.vlans) chip.vlans.settle(vid, entry);
    chip.setAgeing(layout.ageingMs);
  }

  #markStale(port: number, vid: number): void {
    this.#stale.set(port, (this.#stale.get(port) ?? new Set()).add(vid));
  }
}

function lesser(a: StpState, b: StpState = "blocking"): StpState {
  return OPENNESS[a] <= OPENNESS[b] ? a : b;
}

function learnsIn(state: StpState): boolean {
  return OPENNESS[state] >= OPENNESS.learning;
}

function learns(port: PortConfig): boolean {
  return port.enabled && port.learning && learnsIn(port.stp);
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
