/**
 * Shell commands for multiple spanning trees.
 *
 * @module
 */
import {
  bytesAttribute,
  nestedAttribute,
  stringAttribute,
  u16Attribute,
  u8Attribute,
} from "../../ffi/netlink/attributes.ts";
import { AF_BRIDGE, IFLA, IFLA_INFO, linkHeader, RTM_LINK } from "../../ffi/netlink/link_message.ts";
import { bridgeHeader } from "../../netdev/follower/mdb.ts";
import { RTM_VLAN } from "../../netdev/follower/vlans.ts";
import { netlinkCommand } from "./netlink_command.ts";

const IFLA_BR_MULTI_BOOLOPT = 46;
const BRIDGE_OPTION_MST = 1 << 2;
const VLANDB_GLOBAL_OPTIONS = 2;
const VLANDB_GOPTS = { id: 1, instance: 18 } as const;
const IFLA_BRIDGE_MST = 6;
const MST_ENTRY = { entry: 1, instance: 1, state: 2 } as const;

/** `ip link set BRIDGE type bridge mst_enabled 1`, which must come before any VLAN of a member. */
export function enableMst(bridge: string): string {
  const valueAndMask = new Uint8Array(Uint32Array.of(BRIDGE_OPTION_MST, BRIDGE_OPTION_MST).buffer);
  const data = nestedAttribute(IFLA_INFO.data, [bytesAttribute(IFLA_BR_MULTI_BOOLOPT, valueAndMask)]);
  const info = nestedAttribute(IFLA.linkInfo, [stringAttribute(IFLA_INFO.kind, "bridge"), data]);
  return netlinkCommand(bridge, RTM_LINK.new, linkHeader(0), info);
}

/** `bridge vlan global set dev BRIDGE vid VID msti INSTANCE`. */
export function setInstance(bridge: string, vid: number, instance: number): string {
  const options = [u16Attribute(VLANDB_GOPTS.id, vid), u16Attribute(VLANDB_GOPTS.instance, instance)];
  return netlinkCommand(bridge, RTM_VLAN.new, bridgeHeader(0), nestedAttribute(VLANDB_GLOBAL_OPTIONS, options));
}

/** `bridge mst set dev PORT msti INSTANCE state STATE`. */
export function setInstanceState(port: string, instance: number, state: number): string {
  const fields = [u16Attribute(MST_ENTRY.instance, instance), u8Attribute(MST_ENTRY.state, state)];
  const states = nestedAttribute(IFLA_BRIDGE_MST, [nestedAttribute(MST_ENTRY.entry, fields)]);
  return netlinkCommand(
    port,
    RTM_LINK.set,
    linkHeader(0).with(0, AF_BRIDGE),
    nestedAttribute(IFLA.familyData, [states]),
  );
}
