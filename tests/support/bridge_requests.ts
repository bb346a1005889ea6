/**
 * What `bridge link set` and `bridge fdb replace` do, for tests that cannot afford a process for each.
 *
 * @module
 */
import { parseMac } from "../../core/mac.ts";
import { bytesAttribute, nestedAttribute, viewOf } from "../../ffi/netlink/attributes.ts";
import { RTM_NEIGHBOUR } from "../../ffi/netlink/fdb.ts";
import { AF_BRIDGE, IFLA, linkHeader, RTM_LINK } from "../../ffi/netlink/link_message.ts";
import { NLM_F } from "../../ffi/netlink/message.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";

const PORT_ATTRIBUTES = { state: 1, floodMulticast: 27 };
const NDA_LLADDR = 2;
const NUD_STATIC = 0x42;
const NTF_MASTER = 0x04;

/** The kernel's numbers. Without a spanning tree daemon it moves a blocking port on at once, but not a listening one. */
export const BridgeState = { disabled: 0, listening: 1, forwarding: 3 };

export function setBridgePort(
  socket: NetlinkSocket,
  ifindex: number,
  name: keyof typeof PORT_ATTRIBUTES,
  value: number,
) {
  const setting = nestedAttribute(IFLA.protocolInfo, [bytesAttribute(PORT_ATTRIBUTES[name], Uint8Array.of(value))]);
  socket.request({ type: RTM_LINK.set, parts: [linkHeader(ifindex).with(0, AF_BRIDGE), setting] }, "set", name);
}

/** A `struct ndmsg` of a bridge. */
export function neighbourHeader(ifindex: number, state: number, flags = 0) {
  const header = new Uint8Array(12).with(0, AF_BRIDGE).with(10, flags);
  viewOf(header).setInt32(4, ifindex, true);
  viewOf(header).setUint16(8, state, true);
  return header;
}

export function setStaticAddress(socket: NetlinkSocket, ifindex: number, mac: string) {
  const parts = [neighbourHeader(ifindex, NUD_STATIC, NTF_MASTER), bytesAttribute(NDA_LLADDR, parseMac(mac))];
  socket.request({ type: RTM_NEIGHBOUR.new, flags: NLM_F.create | NLM_F.replace, parts }, "add", mac);
}
