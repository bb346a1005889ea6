/**
 * Applies the kernel's notifications to a `HostCache`, and marks as stale what they leave untold.
 *
 * Addresses, groups, routers and single VLANs are taken as they come. A link notification is only a hint to read the
 * link: one command sends several, the first of them from half way through it, and a bridge's are partial.
 *
 * @module
 */
import { hostAddressKey } from "../../core/types/host.ts";
import { fdbInterface, parseFdbEntry, RTM_NEIGHBOUR } from "../../ffi/netlink/fdb.ts";
import { AF_BRIDGE, parseLink, RTM_LINK, RTNLGRP_LINK } from "../../ffi/netlink/link_message.ts";
import type { NetlinkMessage } from "../../ffi/netlink/message.ts";
import { RTM_TC, SHARED_BLOCK, tcInterface } from "./filters.ts";
import type { HostCache } from "./host_cache.ts";
import { parseGroupMessage, RTM_MDB } from "./mdb.ts";
import type { NamespaceMoves } from "./namespace_moves.ts";
import type { Stale } from "./reader.ts";
import { expandRanges, parseVlanMessage, RTM_VLAN, type VlanMessage } from "./vlans.ts";

/** The multicast groups whose messages are understood here. */
export const RTNLGRP = { link: RTNLGRP_LINK, neighbour: 3, tc: 4, mdb: 26, bridgeVlan: 33 } as const;

/** Takes one notification. True if it removed an entry from an address or group table. */
export function applyNotification(
  { type, payload }: NetlinkMessage,
  cache: HostCache,
  stale: Stale,
  pins: NamespaceMoves,
): boolean {
  switch (type) {
    case RTM_LINK.new:
    case RTM_LINK.delete:
      noteLink(payload, type === RTM_LINK.delete, cache, stale, pins);
      return false;
    case RTM_VLAN.new:
      addVlans(parseVlanMessage(payload), cache, stale);
      return false;
    case RTM_VLAN.delete:
      deleteVlans(parseVlanMessage(payload), cache, stale);
      return false;
    case RTM_NEIGHBOUR.new:
    case RTM_NEIGHBOUR.delete:
      return takeAddress(payload, type === RTM_NEIGHBOUR.delete, cache, stale);
    case RTM_MDB.new:
    case RTM_MDB.delete: {
      const deleted = type === RTM_MDB.delete;
      const { groups, routers } = parseGroupMessage(payload);
      for (const [key, group] of groups) cache.setGroup(key, deleted ? undefined : group);
      for (const router of routers) {
        cache.setRouter(router, !deleted);
        // Routers come and go with queriers, which are not announced.
        stale.markNeighbours(cache.links.get(router.ifindex));
      }
      return deleted;
    }
    case RTM_TC.newQdisc:
    case RTM_TC.deleteQdisc:
    case RTM_TC.newFilter:
    case RTM_TC.deleteFilter:
    case RTM_TC.deleteChain:
      noteFilters(tcInterface(payload), cache, stale, pins);
      return false;
    case RTM_TC.newAction:
      // An action that was replaced does not say whose filters use it.
      noteFilters(SHARED_BLOCK, cache, stale, pins);
      return false;
    default:
      return false;
  }
}

function noteFilters(ifindex: number, cache: HostCache, stale: Stale, pins: NamespaceMoves): void {
  if (cache.links.has(ifindex)) stale.links.add(ifindex);
  for (const link of ifindex === SHARED_BLOCK ? cache.links.values() : []) {
    if (link.master !== 0 || pins.has(link.ifindex)) stale.links.add(link.ifindex);
  }
}

function noteLink(payload: Uint8Array, deleted: boolean, cache: HostCache, stale: Stale, pins: NamespaceMoves): void {
  const link = parseLink(payload);
  if (link === undefined) return;
  const { ifindex } = link;
  stale.links.add(ifindex);
  stale.markNeighbours(cache.links.get(ifindex));
  // A local address that its owner gives up passes in silence to another member that has the same one. User ports
  // share their conduit's address, so that is the usual case. Setting the same address again is enough for it.
  if (deleted || link.family !== AF_BRIDGE) stale.owners.add(ifindex);
  if (deleted && link.family !== AF_BRIDGE) {
    cache.forgetTables(ifindex, link.kind === "bridge");
    pins.noteDeletion(link);
  }
  // With instances, a member's own state reaches the VLANs of the common one with no more than this notification.
  const inInstances = cache.links.get(link.master)?.bridge?.mst || cache.instances.has(link.master);
  // Likewise all that was forgotten, should the ifindex already be in use again.
  if (inInstances || deleted) stale.vlans.add(ifindex);
}

function addVlans({ ifindex, vlans, instances }: VlanMessage, cache: HostCache, stale: Stale): void {
  for (const { first, last, value } of vlans) {
    // A range comes with the state of its first VLAN, which the others need not share.
    if (first === last) cache.setVlan(ifindex, first, value);
    else stale.vlans.add(ifindex);
  }
  if (instances.length === 0) return;
  // A VLAN that moves to another instance takes that instance's state on each member, in silence.
  stale.instances.add(ifindex);
  for (const link of cache.links.values()) {
    if (link.master === ifindex) stale.vlans.add(link.ifindex);
  }
}

function deleteVlans({ ifindex, vlans }: VlanMessage, cache: HostCache, stale: Stale): void {
  const link = cache.links.get(ifindex);
  const bridge = link?.bridge ? ifindex : link?.master ?? 0;
  for (const vid of expandRanges(vlans).keys()) {
    cache.setVlan(ifindex, vid, undefined);
    if (link !== undefined) stale.locals.add(hostAddressKey(bridge, vid, link.address));
  }
  // A VLAN's instance goes, in silence, with its last member.
  for (const bridge of cache.instances.keys()) stale.instances.add(bridge);
}

function takeAddress(payload: Uint8Array, deleted: boolean, cache: HostCache, stale: Stale): boolean {
  const entry = parseFdbEntry(payload);
  if (entry !== undefined) {
    cache.setAddress(hostAddressKey(entry.bridge, entry.vid, entry.mac), deleted ? undefined : entry);
    return deleted;
  }
  // An address in an interface's own list makes it promiscuous, in silence, unless its driver can filter.
  const ifindex = fdbInterface(payload);
  if (ifindex !== undefined) stale.links.add(ifindex);
  return false;
}
