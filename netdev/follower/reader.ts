/**
 * Reads the kernel's tables into a `HostCache`: the parts that are marked as stale, or everything.
 *
 * @module
 */
import { hostAddressKey, type HostLink } from "../../core/types/host.ts";
import { Errno } from "../../ffi/errno.ts";
import { ALL_FDB_ENTRIES, getFdbEntry, parseFdbEntry } from "../../ffi/netlink/fdb.ts";
import { ALL_LINKS, getLink } from "../../ffi/netlink/link.ts";
import { type Link, parseLink } from "../../ffi/netlink/link_message.ts";
import type { NetlinkRequest } from "../../ffi/netlink/message.ts";
import { type NetlinkSocket, unlessErrno } from "../../ffi/netlink/socket.ts";
import { readFilters } from "./filters.ts";
import type { HostCache } from "./host_cache.ts";
import { hostLink, isPermanentRouter, isRouterBridge } from "./links.ts";
import { ALL_GROUPS, parseGroupMessage } from "./mdb.ts";
import { ALL_RINGS, bridgesWithRings } from "./mrp.ts";
import type { NamespaceMoves } from "./namespace_moves.ts";
import {
  ALL_INSTANCE_STATES,
  expandRanges,
  instanceStates,
  parseVlanMessage,
  type VlanMessage,
  vlanOptionsRequest,
  vlanRequest,
} from "./vlans.ts";

/** What a kernel built without bridges, VLAN filtering or snooping says to a dump of them. */
const NO_SUCH_TABLE = [Errno.EOPNOTSUPP];
/** The same, or the interface is gone, or it is neither a bridge nor a member. */
const NO_VLANS = [...NO_SUCH_TABLE, Errno.ENODEV, Errno.EINVAL];

/** The parts of a cache that must be read again. */
export class Stale {
  everything = false;
  /** Which bridges have an MRP ring, which the kernel does not announce. */
  rings = false;
  /** These five hold ifindexes. */
  readonly links: Set<number> = new Set();
  /** LinkPoller to read without their tc filters, which never change in silence. */
  readonly settings: Set<number> = new Set();
  readonly vlans: Set<number> = new Set();
  readonly instances: Set<number> = new Set();
  /** Interfaces all of whose local addresses are in doubt. */
  readonly owners: Set<number> = new Set();
  /** The keys of single local addresses. */
  readonly locals: Set<string> = new Set();

  get any(): boolean {
    const sets = [this.links, this.settings, this.vlans, this.instances, this.owners, this.locals];
    return this.everything || this.rings || sets.some((set) => set.size > 0);
  }

  /**
   * Marks what may have changed in silence along with an interface: the promiscuity of the one below it, and the
   * settings of its bridge or bond, which are not announced while that is down.
   */
  markNeighbours(link: HostLink | undefined): void {
    if (link?.master) this.links.add(link.master);
    if (link?.lower) this.links.add(link.lower);
  }
}

/** Fills one cache through one socket. */
export class Reader {
  /** See `FollowerOptions.meanwhile`. */
  meanwhile?: () => void;
  /** By member: its `instanceStates` just before its VLANs were last read. */
  readonly #instanceStates = new Map<number, string>();
  /** The bridges that have an MRP ring. */
  #rings: ReadonlySet<number> = new Set();

  constructor(
    private readonly socket: NetlinkSocket,
    private readonly cache: HostCache,
    private readonly stale: Stale,
    private readonly pins: NamespaceMoves,
  ) {}

  /** Reads every table. If the kernel says that one changed meanwhile, everything stays stale. */
  readEverything(): void {
    const { cache, stale } = this;
    stale.everything = false;
    this.#readRings();

    const links = this.#dump(ALL_LINKS, "interfaces").flatMap((payload) => parseLink(payload) ?? []);
    // A dump can miss an interface, so each one that seems to be gone is asked for by itself.
    for (const ifindex of cache.links.keys()) stale.links.add(ifindex);
    for (const link of links.filter(({ ifindex }) => !this.pins.isAway(ifindex))) {
      cache.setLink(link.ifindex, this.#hostLink(link));
      stale.links.delete(link.ifindex);
    }

    const vlans = byInterface(this.#dump(vlanRequest(0), "VLANs").map(parseVlanMessage));
    for (const ifindex of new Set([...cache.vlans.keys(), ...vlans.keys()])) {
      this.#takeVlans(ifindex, vlans.get(ifindex) ?? []);
    }
    const options = this.#dump(vlanOptionsRequest(0), "VLAN options").map(parseVlanMessage);
    const optionsByBridge = byInterface(options);
    for (const ifindex of new Set([...cache.instances.keys(), ...optionsByBridge.keys()])) {
      this.#takeInstances(ifindex, optionsByBridge.get(ifindex) ?? []);
    }

    const addresses = this.#dump(ALL_FDB_ENTRIES, "addresses").flatMap((payload) => parseFdbEntry(payload) ?? []);
    cache.replaceAddresses(
      new Map(addresses.map((entry) => [hostAddressKey(entry.bridge, entry.vid, entry.mac), entry])),
    );

    const groups = this.#dump(ALL_GROUPS, "multicast groups").map(parseGroupMessage);
    cache.replaceGroups(new Map(groups.flatMap((message) => message.groups)));
    cache.replaceRouters([
      ...[...groups, ...options].flatMap((message) => message.routers),
      // The dump never lists the bridge itself, and under `mcast_router 0` none of its members.
      ...links.filter((link) => isRouterBridge(link) || isPermanentRouter(link)).map(({ ifindex }) => ({
        ifindex,
        vid: 0,
      })),
    ]);
  }

  /** Reads the stale parts. Each step may mark more for those after it. */
  readStale(): void {
    const { cache, stale } = this;
    if (stale.rings) this.#readRings();
    this.#consume(stale.settings, (ifindex) => this.#readLink(ifindex, cache.links.get(ifindex)));
    this.#consume(stale.links, (ifindex) => this.#readLink(ifindex));
    this.#consume(stale.vlans, (ifindex) => this.#takeVlans(ifindex, this.#dumpVlans(vlanRequest(ifindex))));
    this.#consume(
      stale.instances,
      (ifindex) => this.#takeInstances(ifindex, this.#dumpVlans(vlanOptionsRequest(ifindex))),
    );
    this.#consume(stale.owners, (ifindex) => {
      for (const key of cache.localKeys(ifindex)) stale.locals.add(key);
    });
    this.#consume(stale.locals, (key) => {
      const known = cache.addresses.get(key);
      if (known?.kind === "local") cache.setAddress(key, getFdbEntry(this.socket, known));
    });
  }

  /** Reads the VLANs of each member whose state in an instance has changed. The kernel sends nothing at all for that. */
  readInstanceStates(): void {
    if (this.cache.instances.size === 0) return;
    const members = this.#dump(ALL_INSTANCE_STATES, "spanning tree states").flatMap((payload) =>
      parseLink(payload) ?? []
    );
    for (const member of members) {
      const states = instanceStates(member);
      if (states === undefined || states === this.#instanceStates.get(member.ifindex)) continue;
      this.#takeVlans(member.ifindex, this.#dumpVlans(vlanRequest(member.ifindex)));
      this.#instanceStates.set(member.ifindex, states);
    }
  }

  /** Empties a set, including what is added on the way. */
  #consume<T>(set: Set<T>, action: (member: T) => void): void {
    for (const member of set) {
      this.meanwhile?.();
      action(member);
      set.delete(member);
    }
  }

  #readRings(): void {
    const rings = bridgesWithRings(this.#dump(ALL_RINGS, "MRP rings"));
    for (const ifindex of rings.symmetricDifference(this.#rings)) this.stale.links.add(ifindex);
    this.#rings = rings;
    this.stale.rings = false;
  }

  /** `known` has filters that need not be read again. */
  #readLink(ifindex: number, known?: HostLink): void {
    const { cache, stale } = this;
    const old = cache.links.get(ifindex);
    const away = this.pins.read(this.socket, ifindex);
    const found = away ? undefined : getLink(this.socket, ifindex);
    const link = away ?? (found && this.#hostLink(found, known));
    if (found?.kind === "bridge") cache.setRouter({ ifindex, vid: 0 }, isRouterBridge(found));
    cache.setLink(ifindex, link);
    if (link === undefined) cache.forgetTables(ifindex, old?.bridge !== undefined);
    if (link?.master !== old?.master || link?.lower !== old?.lower) {
      stale.markNeighbours(old);
      stale.markNeighbours(link);
      if (link?.bridge || link?.bridgePort || old?.bridgePort) stale.vlans.add(ifindex);
    }
    if (link?.master !== old?.master || link?.address !== old?.address) stale.owners.add(ifindex);
  }

  #hostLink(link: Link, known?: HostLink): HostLink {
    return { ...hostLink(link), ...this.#filters(link, known), ...this.#rings.has(link.ifindex) && { rings: true } };
  }

  #filters(link: Link, known?: HostLink): ReturnType<typeof readFilters> {
    // Filters matter only on ports and their bonds, and asking for them has a cost.
    if (link.master === 0 && !this.pins.has(link.ifindex)) return { egressRules: false };
    if (known?.egressRules === undefined || known.master !== link.master) return readFilters(this.socket, link);
    return { egressRules: known.egressRules, ...known.filters && { filters: known.filters } };
  }

  #takeVlans(ifindex: number, messages: readonly VlanMessage[]): void {
    this.meanwhile?.();
    this.#instanceStates.delete(ifindex);
    this.cache.replaceVlans(ifindex, expandRanges(messages.flatMap((message) => message.vlans)));
  }

  #takeInstances(bridge: number, messages: readonly VlanMessage[]): void {
    this.cache.replaceInstances(bridge, expandRanges(messages.flatMap((message) => message.instances)));
  }

  #dumpVlans(request: NetlinkRequest): VlanMessage[] {
    return this.#dump(request, "VLANs", NO_VLANS).map(parseVlanMessage);
  }

  #dump(request: NetlinkRequest, table: string, absent: readonly number[] = NO_SUCH_TABLE): Uint8Array[] {
    this.meanwhile?.();
    const dump = unlessErrno(absent, () => this.socket.dumpOnce(request, "read", `the kernel's ${table}`));
    if (dump?.interrupted) this.stale.everything = true;
    return dump?.messages.map((message) => message.payload) ?? [];
  }
}

function byInterface(messages: readonly VlanMessage[]): Map<number, VlanMessage[]> {
  return Map.groupBy(messages, (message) => message.ifindex);
}
