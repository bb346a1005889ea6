/**
 * Carries an interface's place in a bridge, a bond or a VRF. Those stay; only their members come and go.
 *
 * @module
 */
import { formatMac } from "../../../core/mac.ts";
import { SystemError } from "../../../ffi/errno.ts";
import { type Attributes, bytesAttribute, nestedAttribute, u32Attribute } from "../../../ffi/netlink/attributes.ts";
import { getLink, requireLink } from "../../../ffi/netlink/link.ts";
import { IFLA, IFLA_INFO, type Link, linkHeader, RTM_LINK } from "../../../ffi/netlink/link_message.ts";
import type { NetlinkSocket } from "../../../ffi/netlink/socket.ts";
import { readAttribute } from "../../../ffi/sysfs.ts";
import { isAutomaticCost } from "../../../netdev/bpf/speed/path_cost.ts";
import { readGroups, readVlans, writeVlans } from "./bridge_member.ts";
import { keep, type Membership } from "./configuration.ts";
import { readStations } from "./neighbours.ts";

/** A bridge member's options, in an order that the kernel accepts: `mab` needs `learning` and `locked`. */
const BRIDGE_OPTIONS = {
  priority: 2,
  cost: 3,
  hairpin: 4,
  guard: 5,
  root_block: 6,
  fastleave: 7,
  learning: 8,
  flood: 9,
  proxy_arp: 10,
  proxy_arp_wifi: 12,
  mcast_router: 25,
  mcast_flood: 27,
  mcast_to_unicast: 28,
  vlan_tunnel: 29,
  bcast_flood: 30,
  group_fwd_mask: 31,
  neigh_suppress: 32,
  isolated: 33,
  locked: 39,
  mab: 40,
  mcast_max_groups: 42,
  neigh_vlan_suppress: 43,
} as const;
const BACKUP_PORT = 34;
const BOND_OPTIONS = { queue_id: 5, prio: 9 } as const;
const BOND_OWN_ADDRESS = 4;
const OPTIONS: Readonly<Record<string, Readonly<Record<string, number>>>> = {
  bridge: BRIDGE_OPTIONS,
  bond: BOND_OPTIONS,
};

/** The masters that take a member by netlink alone. */
export const CARRIED_MASTERS: readonly string[] = ["bridge", "bond", "vrf", "team"];

function optionsOf(member: Link): Attributes {
  return member.attributes.nested(IFLA.linkInfo).nested(IFLA_INFO.memberData);
}

/** An interface's speed in Mbit/s, if it has a link and knows. A veth claims one whatever is behind it. */
export function speedOf(link: Link): number | undefined {
  if (!link.carrier || link.kind === "veth") return undefined;
  try {
    const speed = Number(readAttribute(`/sys/class/net/${link.name}/speed`));
    return speed > 0 ? speed : undefined;
  } catch (error) {
    if (error instanceof SystemError) return undefined;
    throw error;
  }
}

/** A cost that is set stops following the speed, and the kernel does not tell whether it was. */
function costIsAutomatic(member: Link): boolean {
  return isAutomaticCost(optionsOf(member).u32(BRIDGE_OPTIONS.cost) ?? 0, speedOf(member));
}

/** An interface's own address, which a bond hides while it is a member. */
export function ownAddress(link: Link): string {
  const inBond = link.attributes.nested(IFLA.linkInfo).string(IFLA_INFO.memberKind) === "bond";
  const own = inBond ? optionsOf(link).bytes(BOND_OWN_ADDRESS) : undefined;
  return own ? formatMac(own) : link.address;
}

/** An interface's place in its master. `earlier` is what was carried to it, which tells of a cost that was set. */
export function readMembership(socket: NetlinkSocket, member: Link, earlier?: Membership): Membership | undefined {
  const master = member.master ? getLink(socket, member.master) : undefined;
  if (!master) return undefined;
  const options = { ...keep(optionsOf(member), Object.values(OPTIONS[master.kind] ?? {})) };
  const membership = { master: master.name, masterAddress: master.address, kind: master.kind, options };
  if (master.kind !== "bridge") return membership;
  const { cost } = BRIDGE_OPTIONS;
  if (options[cost] !== earlier?.options[cost] && costIsAutomatic(member)) delete options[cost];
  const backup = optionsOf(member).u32(BACKUP_PORT);
  return {
    ...membership,
    backup: backup ? getLink(socket, backup)?.name : undefined,
    vlans: readVlans(socket, member),
    stations: readStations(socket, member),
    groups: readGroups(socket, member),
  };
}

function setOption(socket: NetlinkSocket, member: Link, name: string, option: Uint8Array): void {
  const info = nestedAttribute(IFLA.linkInfo, [nestedAttribute(IFLA_INFO.memberData, [option])]);
  socket.request({ type: RTM_LINK.new, parts: [linkHeader(member.ifindex), info] }, `set ${name} on`, member.name);
}

/** Gives a member its options and VLANs. Only what differs is set, since a kernel driver refuses what its chip lacks. */
export function writeMembership(socket: NetlinkSocket, member: Link, { kind, options, vlans }: Membership): void {
  const present = optionsOf(requireLink(socket, member.ifindex));
  for (const [name, type] of Object.entries(OPTIONS[kind] ?? {})) {
    const pinsCost = kind === "bridge" && type === BRIDGE_OPTIONS.cost;
    if (options[type] === undefined || (options[type] === present.bytes(type)?.toHex() && !pinsCost)) continue;
    setOption(socket, member, name, bytesAttribute(type, Uint8Array.fromHex(options[type])));
  }
  if (vlans) writeVlans(socket, member, vlans);
}

/** Names a bridge member's stand-in, which must be a member by now. */
export function writeBackup(socket: NetlinkSocket, member: Link, backup: string): void {
  setOption(socket, member, "backup_port", u32Attribute(BACKUP_PORT, requireLink(socket, backup).ifindex));
}
