/**
 * A bridge's messages about multicast groups and routers. Pure: bytes in, bytes out.
 *
 * @module
 */
import { formatMac } from "../../core/mac.ts";
import type { HostGroup } from "../../core/types/host.ts";
import { Attributes, viewOf } from "../../ffi/netlink/attributes.ts";
import { AF_BRIDGE } from "../../ffi/netlink/link_message.ts";
import type { NetlinkRequest } from "../../ffi/netlink/message.ts";
import { IpEtherType } from "../../taggers/ethernet.ts";

/** Message types. */
export const RTM_MDB = { new: 84, delete: 85, get: 86 } as const;

/** `struct br_port_msg`, which has the same layout as `struct br_vlan_msg`. */
const HEADER = { family: 0, ifindex: 4, size: 8 } as const;
/** `struct br_mdb_entry`; attributes follow it. */
const ENTRY = { ifindex: 0, state: 4, vid: 6, group: 8, protocol: 24, size: 28 } as const;
const MDBA = { groups: 1, routers: 2 } as const;
const MDBA_MDB_ENTRY = 1;
const MDBA_MDB_ENTRY_INFO = 1;
const MDBA_MDB_EATTR_SOURCE = 4;
const MDBA_ROUTER_PORT = 1;
const MDBA_ROUTER_PATTR_VID = 5;
const MDB_PERMANENT = 1;
const IFINDEX_SIZE = 4;
/** Only 23 bits of an IPv4 group go into its Ethernet address. */
const IPV4_MAPPED_BITS = 0x7f;

/** A member with a multicast router behind it, or a bridge that is one: in one VLAN, or with `vid` 0 in all. */
export interface Router {
  readonly ifindex: number;
  readonly vid: number;
}

/** What one message lists. */
export interface GroupMessage {
  /** By the key for `HostState.groups`. */
  readonly groups: [string, HostGroup][];
  readonly routers: Router[];
}

/** The dump of every bridge's groups and routers. */
export const ALL_GROUPS: NetlinkRequest = { type: RTM_MDB.get, parts: [bridgeHeader(0)] };

/** The fixed header of a request for the groups or VLANs of one interface, or with 0 of all. */
export function bridgeHeader(ifindex: number): Uint8Array {
  const header = new Uint8Array(HEADER.size);
  header[HEADER.family] = AF_BRIDGE;
  viewOf(header).setUint32(HEADER.ifindex, ifindex, true);
  return header;
}

/** The interface and the attributes of a message about groups or VLANs. One too short has no attributes. */
export function splitBridgeMessage(payload: Uint8Array): { ifindex: number; attributes: Attributes } {
  return {
    ifindex: payload.length < HEADER.size ? 0 : viewOf(payload).getUint32(HEADER.ifindex, true),
    attributes: new Attributes(payload.subarray(HEADER.size)),
  };
}

/** Reads the payload of a notification or of a part of a dump. */
export function parseGroupMessage(payload: Uint8Array): GroupMessage {
  const { ifindex: bridge, attributes } = splitBridgeMessage(payload);
  const groups = attributes.nested(MDBA.groups).allNested(MDBA_MDB_ENTRY)
    .flatMap((entry) => entry.all(MDBA_MDB_ENTRY_INFO))
    .filter((info) => info.length >= ENTRY.size)
    .map((info) => parseMember(bridge, info));
  return { groups, routers: parseRouters(attributes) };
}

/** The routers listed among some attributes. */
export function parseRouters(attributes: Attributes): Router[] {
  const ports = attributes.nested(MDBA.routers).all(MDBA_ROUTER_PORT).filter((port) => port.length >= IFINDEX_SIZE);
  return ports.map((port) => ({
    ifindex: viewOf(port).getUint32(0, true),
    vid: new Attributes(port.subarray(IFINDEX_SIZE)).u16(MDBA_ROUTER_PATTR_VID) ?? 0,
  }));
}

function parseMember(bridge: number, info: Uint8Array): [string, HostGroup] {
  const view = viewOf(info);
  const ifindex = view.getUint32(ENTRY.ifindex, true);
  const vid = view.getUint16(ENTRY.vid, true);
  const protocol = view.getUint16(ENTRY.protocol);
  const group = info.subarray(ENTRY.group, ENTRY.protocol);
  const source = new Attributes(info.subarray(ENTRY.size)).bytes(MDBA_MDB_EATTR_SOURCE) ?? [];
  const key = `${bridge}/${ifindex}/${vid}/${protocol}/${group.join(".")}/${source.join(".")}`;
  const mac = formatMac(ethernetGroup(protocol, group));
  return [key, { bridge, ifindex, vid, mac, permanent: info[ENTRY.state] === MDB_PERMANENT }];
}

function ethernetGroup(protocol: number, group: Uint8Array): Uint8Array {
  if (protocol === IpEtherType.ipv4) {
    return Uint8Array.of(0x01, 0x00, 0x5e, group[1] & IPV4_MAPPED_BITS, group[2], group[3]);
  }
  if (protocol === IpEtherType.ipv6) return Uint8Array.of(0x33, 0x33, ...group.subarray(12));
  return group.subarray(0, 6);
}
