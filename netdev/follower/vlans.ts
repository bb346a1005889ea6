/**
 * A bridge's messages about VLANs. Pure: bytes in, bytes out.
 *
 * @module
 */
import type { HostVlan } from "../../core/types/host.ts";
import { type Attributes, u32Attribute, viewOf } from "../../ffi/netlink/attributes.ts";
import { AF_BRIDGE, IFLA, type Link, linkHeader, RTM_LINK } from "../../ffi/netlink/link_message.ts";
import type { NetlinkRequest } from "../../ffi/netlink/message.ts";
import { stpState } from "./links.ts";
import { bridgeHeader, parseRouters, type Router, splitBridgeMessage } from "./mdb.ts";

/** Message types. */
export const RTM_VLAN = { new: 112, delete: 113, get: 114 } as const;

const VLANDB = { entry: 1, globalOptions: 2 } as const;
const VLANDB_ENTRY = { info: 1, range: 2, state: 3 } as const;
const VLANDB_GOPTS = { id: 1, range: 2, routers: 16, instance: 18 } as const;
const VLANDB_DUMP_FLAGS = 1;
const DUMP_GLOBAL_OPTIONS = 0x2;
/** `struct bridge_vlan_info`. */
const INFO = { flags: 0, vid: 2, size: 4 } as const;
const INFO_FLAG = { pvid: 0x2, untagged: 0x4 } as const;
const RTEXT_FILTER_MST = 0x80;
const IFLA_BRIDGE_MST = 6;
const MAX_VID = 4094;

/** VLAN ids from `first` to `last`, all alike. */
export interface VlanRange<T> {
  readonly first: number;
  readonly last: number;
  readonly value: T;
}

/** What one message says about one interface. */
export interface VlanMessage {
  readonly ifindex: number;
  readonly vlans: VlanRange<HostVlan>[];
  /** The rest comes from a bridge's options for VLANs as a whole. */
  readonly instances: VlanRange<number>[];
  readonly routers: Router[];
}

/** The dump of every bridge member's state in each spanning tree instance: short, however many VLANs there are. */
export const ALL_INSTANCE_STATES: NetlinkRequest = {
  type: RTM_LINK.get,
  parts: [linkHeader(0).with(0, AF_BRIDGE), u32Attribute(IFLA.extendedMask, RTEXT_FILTER_MST)],
};

/** A member's part of that dump, as text to compare; undefined if its bridge has no instances. */
export function instanceStates(member: Link): string | undefined {
  return member.attributes.nested(IFLA.familyData).bytes(IFLA_BRIDGE_MST)?.join();
}

/** The dump of the VLANs of a bridge or member, or with 0 of all. */
export function vlanRequest(ifindex: number): NetlinkRequest {
  return { type: RTM_VLAN.get, parts: [bridgeHeader(ifindex)] };
}

/** The dump of a bridge's options for VLANs as a whole, or with 0 of every bridge's. */
export function vlanOptionsRequest(ifindex: number): NetlinkRequest {
  return { type: RTM_VLAN.get, parts: [bridgeHeader(ifindex), u32Attribute(VLANDB_DUMP_FLAGS, DUMP_GLOBAL_OPTIONS)] };
}

/** Reads the payload of a notification or of a part of a dump. */
export function parseVlanMessage(payload: Uint8Array): VlanMessage {
  const { ifindex, attributes } = splitBridgeMessage(payload);
  const options = attributes.allNested(VLANDB.globalOptions);
  return {
    ifindex,
    vlans: attributes.allNested(VLANDB.entry).flatMap(parseEntry),
    instances: options.flatMap((option) =>
      validRange(
        option.u16(VLANDB_GOPTS.id) ?? 0,
        option.u16(VLANDB_GOPTS.range),
        option.u16(VLANDB_GOPTS.instance) ?? 0,
      )
    ),
    routers: options.flatMap((option) => parseRouters(option.nested(VLANDB_GOPTS.routers))),
  };
}

/** Ranges as a table by VLAN id. */
export function expandRanges<T>(ranges: readonly VlanRange<T>[]): Map<number, T> {
  const table = new Map<number, T>();
  for (const { first, last, value } of ranges) {
    for (let vid = first; vid <= last; vid++) table.set(vid, value);
  }
  return table;
}

function parseEntry(entry: Attributes): VlanRange<HostVlan>[] {
  const info = entry.bytes(VLANDB_ENTRY.info);
  if (info === undefined || info.length < INFO.size) return [];
  const flags = viewOf(info).getUint16(INFO.flags, true);
  return validRange(viewOf(info).getUint16(INFO.vid, true), entry.u16(VLANDB_ENTRY.range), {
    untagged: (flags & INFO_FLAG.untagged) !== 0,
    pvid: (flags & INFO_FLAG.pvid) !== 0,
    stp: stpState(entry.u8(VLANDB_ENTRY.state)),
  });
}

function validRange<T>(first: number, end: number | undefined, value: T): VlanRange<T>[] {
  const last = end ?? first;
  return first >= 1 && first <= last && last <= MAX_VID ? [{ first, last, value }] : [];
}
