/**
 * The kernel's network configuration, as far as a switch cares. `netdev/` keeps it up to date from netlink.
 *
 * @module
 */
import type { StpState } from "./chip_state.ts";
import type { HostFilter } from "./filters.ts";
import type { CalledProtocol, HostNetfilter } from "./netfilter.ts";

/** One interface. */
export interface HostLink {
  readonly ifindex: number;
  readonly name: string;
  /** As in `ip link add type …`: "bridge", "bond", "vlan", "tun", …; empty for hardware. */
  readonly kind: string;
  /** Administratively up. */
  readonly up: boolean;
  readonly carrier: boolean;
  readonly mtu: number;
  /** Lower case with colons. */
  readonly address: string;
  /** How many users want promiscuous mode; a bridge counts as one on its ports. */
  readonly promiscuity: number;
  /** The bridge or bond that it belongs to; else 0. */
  readonly master: number;
  /** The interface that a VLAN or macvlan interface sits on; else 0. */
  readonly lower: number;
  /** On a member of a bridge or bond: the user has given it a root qdisc or an egress filter. */
  readonly egressRules?: boolean;
  /** On such a member, and on a user port: the user's tc filters, each hook's in the order that they run. */
  readonly filters?: readonly HostFilter[];
  readonly vlan?: { readonly id: number; readonly protocol: number };
  readonly bridge?: HostBridge;
  /** On a bridge: it has an MRP ring. */
  readonly rings?: boolean;
  readonly bridgePort?: HostBridgePort;
  readonly bond?: { readonly mode: string };
  /** `active`: the bond sends on it. */
  readonly bondPort?: { readonly active: boolean };
}

/** The settings of a bridge. */
export interface HostBridge {
  readonly vlanFiltering: boolean;
  /** 0x8100 or 0x88a8. */
  readonly vlanProtocol: number;
  readonly ageingMs: number;
  readonly mst: boolean;
  readonly snooping: boolean;
  /** Whether it knows of a querier, itself or another. Without one it floods every group of that family. */
  readonly querier: { readonly ipv4: boolean; readonly ipv6: boolean };
  /** What its own `nf_call_*` flags hand to the IP firewalls. */
  readonly calls?: readonly CalledProtocol[];
}

/** The settings of a bridge's member. */
export interface HostBridgePort {
  readonly stp: StpState;
  readonly learning: boolean;
  readonly floodUnicast: boolean;
  readonly floodMulticast: boolean;
  readonly floodBroadcast: boolean;
  readonly isolated: boolean;
  readonly locked: boolean;
  /** MAC authentication bypass. */
  readonly mab: boolean;
  readonly hairpin: boolean;
  /** The bridge keeps ARP or neighbour discovery from it: `proxy_arp`, `proxy_arp_wifi` or `neigh_suppress`. */
  readonly suppressesNeighbours?: boolean;
}

/** One VLAN on a bridge or on its member. */
export interface HostVlan {
  readonly untagged: boolean;
  readonly pvid: boolean;
  readonly stp: StpState;
}

/** One entry of a bridge's forwarding database. */
export interface HostAddress {
  /** The bridge's ifindex. */
  readonly bridge: number;
  /** The member that it points at, or the bridge itself. */
  readonly ifindex: number;
  readonly vid: number;
  readonly mac: string;
  /** `local` is the host's own ("permanent"); `external` is "extern_learn". */
  readonly kind: "local" | "static" | "learned" | "external";
  /** Seen on a locked port and not yet authorised. */
  readonly locked: boolean;
}

/** One member of a multicast group. */
export interface HostGroup {
  readonly bridge: number;
  /** The member, or the bridge itself where the host has joined. */
  readonly ifindex: number;
  readonly vid: number;
  /** The group's Ethernet address. */
  readonly mac: string;
  /** Added by the user, rather than snooped. */
  readonly permanent: boolean;
}

/** All of it. Entries are immutable: a change replaces the object. */
export interface HostState {
  readonly links: ReadonlyMap<number, HostLink>;
  /** By the ifindex of a bridge or member, then by VLAN id. */
  readonly vlans: ReadonlyMap<number, ReadonlyMap<number, HostVlan>>;
  /** By bridge ifindex, then by VLAN id: its spanning tree instance, where not 0. */
  readonly instances: ReadonlyMap<number, ReadonlyMap<number, number>>;
  /** By `hostAddressKey`. */
  readonly addresses: ReadonlyMap<string, HostAddress>;
  /** By any key that is unique to the entry: several IP groups can share an Ethernet address. */
  readonly groups: ReadonlyMap<string, HostGroup>;
  /** The ifindexes of members that have a multicast router behind them, and of bridges that are one. */
  readonly routers: ReadonlySet<number>;
  /** By `hostAddressKey`: the addresses that something on top of a promiscuous bridge, such as a macvlan, sends from. */
  readonly senders?: ReadonlySet<string>;
  /** If set, why some of those go unseen. */
  readonly sendersObstacle?: string;
  /** Absent while no user port is in a bridge. */
  readonly netfilter?: HostNetfilter;
}

/** What differs from the last time that the state was looked at. */
export interface HostChanges {
  /** Anything but `addresses`, `senders` and `groups`. */
  readonly structure: boolean;
  /** Keys of `HostState.addresses` and `senders` that were added, replaced or removed. */
  readonly addresses: ReadonlySet<string>;
  /** Keys of `HostState.groups`, likewise. */
  readonly groups: ReadonlySet<string>;
}

/** The key of an entry in `HostState.addresses`. */
export function hostAddressKey(bridge: number, vid: number, mac: string): string {
  return `${bridge}/${vid}/${mac}`;
}

/** The reverse of `hostAddressKey`, for an entry that is gone. */
export function parseHostAddressKey(key: string): { bridge: number; vid: number; mac: string } {
  const [bridge, vid, mac] = key.split("/");
  return { bridge: Number(bridge), vid: Number(vid), mac };
}
