/**
 * Carries what a bridge knows of a member besides its flags: its VLANs and its permanent groups.
 *
 * @module
 */
import { same } from "../../../core/same.ts";
import { Errno } from "../../../ffi/errno.ts";
import { Attributes, bytesAttribute, nestedAttribute, u16Attribute, viewOf } from "../../../ffi/netlink/attributes.ts";
import type { Link } from "../../../ffi/netlink/link_message.ts";
import { NLM_F } from "../../../ffi/netlink/message.ts";
import { type NetlinkSocket, unlessErrno } from "../../../ffi/netlink/socket.ts";
import { ALL_GROUPS, bridgeHeader, RTM_MDB, splitBridgeMessage } from "../../../netdev/follower/mdb.ts";
import { RTM_VLAN, vlanRequest } from "../../../netdev/follower/vlans.ts";
import { attributesOf, type CarriedVlans, keep, type Kept } from "./configuration.ts";

const VLANDB_ENTRY = 1;
const VLAN = { info: 1, range: 2, state: 3, router: 6, maxGroups: 8, suppressNeighbours: 9 } as const;
/** What a new VLAN has. Only what differs is sent, since some options can be set only in some modes of the bridge. */
const DEFAULT_OPTIONS: Kept = {
  [VLAN.state]: "03",
  [VLAN.router]: "01",
  [VLAN.maxGroups]: "00000000",
  [VLAN.suppressNeighbours]: "00",
};
const PVID_AND_UNTAGGED = 0x2 | 0x4;
const ONLY_OPTIONS = 0x40;
/** `struct br_mdb_entry`; attributes follow it. */
const GROUP = { ifindex: 0, state: 4, flags: 5, size: 28 } as const;
const [GROUP_SOURCE_LIST, GROUP_SOURCE] = [2, 4];
const PERMANENT = 1;
const MDB_NEST = 1;

/** A member's VLANs; none on a kernel without VLAN filtering. */
export function readVlans(socket: NetlinkSocket, member: Link): CarriedVlans[] {
  const list = () => socket.dump(vlanRequest(member.ifindex), "list the VLANs of", member.name);
  const entries = (unlessErrno([Errno.EOPNOTSUPP], list) ?? [])
    .flatMap(({ payload }) => splitBridgeMessage(payload).attributes.allNested(VLANDB_ENTRY));
  return entries.map((entry) => {
    const info = viewOf(entry.bytes(VLAN.info)!);
    const [flags, first] = [info.getUint16(0, true), info.getUint16(2, true)];
    const options = Object.entries(keep(entry, Object.keys(DEFAULT_OPTIONS).map(Number)))
      .filter(([type, value]) => value !== DEFAULT_OPTIONS[Number(type)]);
    const last = entry.u16(VLAN.range) ?? first;
    return { first, last, flags: flags & PVID_AND_UNTAGGED, options: Object.fromEntries(options) };
  });
}

function changeVlans(socket: NetlinkSocket, member: Link, type: number, vlans: CarriedVlans): void {
  const { first, last, flags, options } = vlans;
  const entry = nestedAttribute(VLANDB_ENTRY, [
    bytesAttribute(VLAN.info, new Uint8Array(Uint16Array.of(flags, first).buffer)),
    ...last > first ? [u16Attribute(VLAN.range, last)] : [],
    ...attributesOf(options),
  ]);
  const action = type === RTM_VLAN.new ? `set VLAN ${first} on` : `remove VLAN ${first} from`;
  socket.request({ type, parts: [bridgeHeader(member.ifindex), entry] }, action, member.name);
}

/** Gives a member exactly these VLANs. It leaves the others before it joins any. */
export function writeVlans(socket: NetlinkSocket, member: Link, wanted: readonly CarriedVlans[]): void {
  const present = readVlans(socket, member);
  for (const { first, last } of present) {
    for (let vid = first; vid <= last; vid++) {
      if (wanted.some((vlans) => vlans.first <= vid && vid <= vlans.last)) continue;
      const single = { first: vid, last: vid, flags: 0, options: {} };
      unlessErrno([Errno.ENOENT], () => changeVlans(socket, member, RTM_VLAN.delete, single));
    }
  }
  for (const vlans of wanted.filter((vlans) => !present.some((other) => same(other, vlans)))) {
    changeVlans(socket, member, RTM_VLAN.new, { ...vlans, options: {} });
    for (const [type, value] of Object.entries(vlans.options)) {
      const option = { ...vlans, flags: vlans.flags | ONLY_OPTIONS, options: { [type]: value } };
      // With multiple spanning trees the states are their daemon's, and a new member's start disabled.
      unlessErrno([Errno.EBUSY], () => changeVlans(socket, member, RTM_VLAN.new, option));
    }
  }
}

/** A member's permanent groups. */
export function readGroups(socket: NetlinkSocket, member: Link): string[] {
  const messages = unlessErrno([Errno.EOPNOTSUPP], () => socket.dump(ALL_GROUPS, "list the groups of", member.name));
  return (messages ?? [])
    .flatMap(({ payload }) => splitBridgeMessage(payload).attributes.nested(MDB_NEST).allNested(MDB_NEST))
    .flatMap((entry) => entry.all(MDB_NEST))
    .filter((info) => viewOf(info).getUint32(GROUP.ifindex, true) === member.ifindex && info[GROUP.state] === PERMANENT)
    .filter((info) => !hasSources(info))
    .map((info) => info.slice(0, GROUP.size).fill(0, GROUP.ifindex, GROUP.state).with(GROUP.flags, 0).toHex());
}

/** Adds a permanent group, unless someone else has. */
export function addGroup(socket: NetlinkSocket, member: Link, group: string): void {
  const entry = Uint8Array.fromHex(group);
  viewOf(entry).setUint32(GROUP.ifindex, member.ifindex, true);
  const parts = [bridgeHeader(member.master), bytesAttribute(MDB_NEST, entry)];
  const request = { type: RTM_MDB.new, flags: NLM_F.create | NLM_F.exclusive, parts };
  unlessErrno([Errno.EEXIST], () => socket.request(request, "add a multicast group to", member.name));
}

/** Without its sources, such an entry would pass more than it did. */
function hasSources(info: Uint8Array): boolean {
  const attributes = new Attributes(info.subarray(GROUP.size));
  return attributes.has(GROUP_SOURCE) || (attributes.bytes(GROUP_SOURCE_LIST)?.length ?? 0) > 0;
}
