/**
 * Multiple spanning trees on the host. `ip` and `bridge` know them only from version 6.10, so the requests are built
 * here, and a line of Perl passes them to the host's kernel.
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
import { encodeRequest, type NetlinkRequest, NLM_F } from "../../ffi/netlink/message.ts";
import { bridgeHeader } from "../../netdev/follower/groups.ts";
import { RTM_VLAN } from "../../netdev/follower/vlans.ts";
import type { Host } from "./host.ts";

const IFLA_BR_MULTI_BOOLOPT = 46;
const BRIDGE_OPTION_MST = 1 << 2;
const VLANDB_GLOBAL_OPTIONS = 2;
const VLANDB_GOPTS = { id: 1, instance: 18 } as const;
const IFLA_AF_SPEC = 26;
const IFLA_BRIDGE_MST = 6;
const MST_ENTRY = { entry: 1, instance: 1, state: 2 } as const;

/** Sends its argument, in hexadecimal, on a route socket, and exits with the errno of the acknowledgement. */
const PERL = 'socket(S, 16, 3, 0); send(S, pack("H*", $ARGV[0]), 0); recv(S, $r, 999, 0); exit -unpack("x16 l", $r)';

async function request(host: Host, name: string, build: (ifindex: number) => NetlinkRequest): Promise<void> {
  const [ifindex] = await host.read([name], "ifindex");
  await host.configure(`perl -e '${PERL}' ${encodeRequest(build(Number(ifindex)), NLM_F.ack, 1).toHex()}`);
}

/** `ip link set BRIDGE type bridge mst_enabled 1`, which must come before any VLAN of a member. */
export function enableMst(host: Host, bridge: string): Promise<void> {
  const valueAndMask = new Uint8Array(Uint32Array.of(BRIDGE_OPTION_MST, BRIDGE_OPTION_MST).buffer);
  const info = nestedAttribute(IFLA.linkInfo, [
    stringAttribute(IFLA_INFO.kind, "bridge"),
    nestedAttribute(IFLA_INFO.data, [bytesAttribute(IFLA_BR_MULTI_BOOLOPT, valueAndMask)]),
  ]);
  return request(host, bridge, (ifindex) => ({ type: RTM_LINK.new, parts: [linkHeader(ifindex), info] }));
}

/** `bridge vlan global set dev BRIDGE vid VID msti INSTANCE`. */
export function setInstance(host: Host, bridge: string, vid: number, instance: number): Promise<void> {
  const options = nestedAttribute(VLANDB_GLOBAL_OPTIONS, [
    u16Attribute(VLANDB_GOPTS.id, vid),
    u16Attribute(VLANDB_GOPTS.instance, instance),
  ]);
  return request(host, bridge, (ifindex) => ({ type: RTM_VLAN.new, parts: [bridgeHeader(ifindex), options] }));
}

/** `bridge mst set dev PORT msti INSTANCE state STATE`. */
export function setInstanceState(host: Host, port: string, instance: number, state: number): Promise<void> {
  const entry = [u16Attribute(MST_ENTRY.instance, instance), u8Attribute(MST_ENTRY.state, state)];
  const spec = nestedAttribute(IFLA_AF_SPEC, [
    nestedAttribute(IFLA_BRIDGE_MST, [nestedAttribute(MST_ENTRY.entry, entry)]),
  ]);
  return request(
    host,
    port,
    (ifindex) => ({ type: RTM_LINK.set, parts: [linkHeader(ifindex).with(0, AF_BRIDGE), spec] }),
  );
}
