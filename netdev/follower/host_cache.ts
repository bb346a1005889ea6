/**
 * A `HostState` that notes what changes in it. Writing what it already holds is no change.
 *
 * @module
 */
import { same } from "../../core/same.ts";
import type { HostAddress, HostChanges, HostGroup, HostLink, HostState, HostVlan } from "../../core/types/host.ts";
import type { HostNetfilter } from "../../core/types/netfilter.ts";
import type { Router } from "./mdb.ts";

/** How a part of the follower that has a socket of its own calls back. */
export interface WatchEvents {
  /** See `FollowerOptions.meanwhile`. */
  meanwhile(): void;
  onNotice(): void;
  onFailure(error: unknown): void;
}

/** The follower's copy of the kernel's tables. In each `set…`, undefined removes the entry. */
export class HostCache implements HostState {
  readonly links: Map<number, HostLink> = new Map();
  readonly vlans: Map<number, Map<number, HostVlan>> = new Map();
  readonly instances: Map<number, Map<number, number>> = new Map();
  readonly addresses: Map<string, HostAddress> = new Map();
  readonly groups: Map<string, HostGroup> = new Map();
  readonly routers: Set<number> = new Set();
  readonly senders: Set<string> = new Set();
  sendersObstacle?: string;
  netfilter?: HostNetfilter;
  #onAddress?: (key: string) => void;
  /** By member: the VLANs in which it has a router. */
  readonly #routerVids = new Map<number, Set<number>>();
  /** By ifindex: the keys of the local addresses that point at it. */
  readonly #localKeys = new Map<number, Set<string>>();
  #changes = noChanges();

  /** Whether `takeChanges` has anything to tell. */
  get changed(): boolean {
    return this.#changes.structure || this.#changes.addresses.size > 0 || this.#changes.groups.size > 0;
  }

  /** What has changed since the last call. */
  takeChanges(): HostChanges {
    const changes = this.#changes;
    this.#changes = noChanges();
    return changes;
  }

  setLink(ifindex: number, link: HostLink | undefined): void {
    // LinkPoller nest, and one function makes them all, so their JSON is comparable.
    if (JSON.stringify(this.links.get(ifindex)) === JSON.stringify(link)) return;
    put(this.links, ifindex, link);
    this.#changes.structure = true;
  }

  /** Drops what the kernel drops in silence when it deletes an interface. */
  forgetTables(ifindex: number, wasBridge: boolean): void {
    this.replaceVlans(ifindex, new Map());
    this.replaceInstances(ifindex, new Map());
    for (const vid of this.#routerVids.get(ifindex) ?? []) this.setRouter({ ifindex, vid }, false);
    if (!wasBridge) return;
    for (const [key, group] of this.groups) {
      if (group.bridge === ifindex) this.setGroup(key, undefined);
    }
  }

  setVlan(ifindex: number, vid: number, vlan: HostVlan | undefined): void {
    const table = this.vlans.get(ifindex) ?? new Map<number, HostVlan>();
    if (!update(table, vid, vlan)) return;
    put(this.vlans, ifindex, table.size > 0 ? table : undefined);
    this.#changes.structure = true;
    if (!vlan?.pvid) return;
    // The kernel announces the new PVID, but not that the old one has ceased to be it.
    for (const [otherVid, other] of table) {
      if (other.pvid && otherVid !== vid) table.set(otherVid, { ...other, pvid: false });
    }
  }

  replaceVlans(ifindex: number, vlans: ReadonlyMap<number, HostVlan>): void {
    replace(this.vlans.get(ifindex), vlans, (vid, vlan) => this.setVlan(ifindex, vid, vlan));
  }

  /** Takes the instance of each VLAN of a bridge, 0 included. */
  replaceInstances(bridge: number, instances: ReadonlyMap<number, number>): void {
    const table = new Map([...instances].filter(([, instance]) => instance !== 0));
    const old = this.instances.get(bridge) ?? new Map<number, number>();
    if (old.size === table.size && [...table].every(([vid, instance]) => old.get(vid) === instance)) return;
    put(this.instances, bridge, table.size > 0 ? table : undefined);
    this.#changes.structure = true;
  }

  setAddress(key: string, address: HostAddress | undefined): void {
    const old = this.addresses.get(key);
    if (!update(this.addresses, key, address)) return;
    this.#changes.addresses.add(key);
    if (old?.kind === "local") setMember(this.#localKeys, old.ifindex, key, false);
    if (address?.kind === "local") setMember(this.#localKeys, address.ifindex, key, true);
    if (address) this.#onAddress?.(key);
  }

  /** Has a function called whenever an address is added or changed. */
  watchAddresses(listener: (key: string) => void): void {
    this.#onAddress = listener;
  }

  setSender(key: string, present: boolean): void {
    if (this.senders.has(key) === present) return;
    if (!this.senders.delete(key)) this.senders.add(key);
    this.#changes.addresses.add(key);
  }

  setSendersObstacle(obstacle: string | undefined): void {
    this.#changes.structure ||= obstacle !== this.sendersObstacle;
    this.sendersObstacle = obstacle;
  }

  setNetfilter(netfilter: HostNetfilter | undefined): void {
    if (same(this.netfilter, netfilter)) return;
    this.netfilter = netfilter;
    this.#changes.structure = true;
  }

  /** Has everything looked at again. */
  touch(): void {
    this.#changes.structure = true;
  }

  replaceAddresses(addresses: ReadonlyMap<string, HostAddress>): void {
    replace(this.addresses, addresses, (key, address) => this.setAddress(key, address));
  }

  /** The keys of the host's own addresses that point at an interface. */
  localKeys(ifindex: number): Iterable<string> {
    return this.#localKeys.get(ifindex) ?? [];
  }

  setGroup(key: string, group: HostGroup | undefined): void {
    if (update(this.groups, key, group)) this.#changes.groups.add(key);
  }

  replaceGroups(groups: ReadonlyMap<string, HostGroup>): void {
    replace(this.groups, groups, (key, group) => this.setGroup(key, group));
  }

  /** A member counts as a router's port while it is one in any VLAN. */
  setRouter({ ifindex, vid }: Router, present: boolean): void {
    setMember(this.#routerVids, ifindex, vid, present);
    if (this.#routerVids.has(ifindex) === this.routers.has(ifindex)) return;
    if (!this.routers.delete(ifindex)) this.routers.add(ifindex);
    this.#changes.structure = true;
  }

  replaceRouters(routers: readonly Router[]): void {
    for (const router of routers) this.setRouter(router, true);
    const listed = new Set(routers.map(({ ifindex, vid }) => `${ifindex}/${vid}`));
    for (const [ifindex, vids] of this.#routerVids) {
      for (const vid of vids) this.setRouter({ ifindex, vid }, listed.has(`${ifindex}/${vid}`));
    }
  }
}

function noChanges(): { structure: boolean; addresses: Set<string>; groups: Set<string> } {
  return { structure: false, addresses: new Set(), groups: new Set() };
}

function put<K, V>(table: Map<K, V>, key: K, value: V | undefined): void {
  if (value === undefined) table.delete(key);
  else table.set(key, value);
}

/** Writes a flat record unless the table has its equal. True if it wrote. */
function update<K, V extends object>(table: Map<K, V>, key: K, value: V | undefined): boolean {
  const old = table.get(key);
  const equal = old === undefined || value === undefined
    ? old === value
    : (Object.keys(value) as (keyof V)[]).every((field) => old[field] === value[field]);
  if (!equal) put(table, key, value);
  return !equal;
}

function replace<K, V>(
  old: ReadonlyMap<K, V> | undefined,
  fresh: ReadonlyMap<K, V>,
  set: (key: K, value: V | undefined) => void,
): void {
  for (const key of old?.keys() ?? []) {
    if (!fresh.has(key)) set(key, undefined);
  }
  for (const [key, value] of fresh) set(key, value);
}

/** Adds to or removes from one set of an index, which keeps no empty sets. */
function setMember<K, V>(index: Map<K, Set<V>>, key: K, member: V, present: boolean): void {
  const members = index.get(key) ?? new Set<V>();
  if (present) members.add(member);
  else members.delete(member);
  put(index, key, members.size > 0 ? members : undefined);
}
