/**
 * Loaded into a daemon, this makes its netlink sockets look like those of a kernel that filters VLANs, which not every
 * kernel can. All else is the real kernel's. Every bridge filters, and its members are in VLAN 1. A member whose alias
 * becomes "vlans N" is in VLANs 1 to N from then on, with the notifications that `bridge vlan add` or `del` would cause.
 *
 * @module
 */
import { parseMac } from "../../../core/mac.ts";
import {
  Attributes,
  bytesAttribute,
  joinAligned,
  nestedAttribute,
  u16Attribute,
  u32Attribute,
  u8Attribute,
  viewOf,
} from "../../../ffi/netlink/attributes.ts";
import { parseFdbEntry, RTM_NEIGHBOUR } from "../../../ffi/netlink/fdb.ts";
import { AF_BRIDGE, parseLink, RTM_LINK } from "../../../ffi/netlink/link_message.ts";
import { NetlinkSocket } from "../../../ffi/netlink/socket.ts";
import { HostCache } from "../../../netdev/follower/host_cache.ts";
import { bridgeHeader } from "../../../netdev/follower/mdb.ts";
import { RTNLGRP } from "../../../netdev/follower/notifications.ts";
import { RTM_VLAN } from "../../../netdev/follower/vlans.ts";
import { BridgeState, neighbourHeader } from "../../support/bridge_requests.ts";

const NDA = { address: 2, vlan: 5, master: 9 };
const NEIGHBOUR_HEADER = 12;
const NUD_PERMANENT = 0x80;
const PVID_UNTAGGED = 0x6;

/** By ifindex. */
const lastVid = new Map<number, number>();
/** The follower's socket, and the datagrams that wait for it, the next one last. */
let events: NetlinkSocket | undefined;
let waiting = [];

const message = (type, ...parts) => ({ type, flags: 0, sequence: 0, payload: joinAligned(parts) });
const withVid = (original, vid) => ({
  ...original,
  payload: joinAligned([original.payload, u16Attribute(NDA.vlan, vid)]),
});

function range(first: number, last: number, flags = 0) {
  const info = bytesAttribute(1, new Uint8Array(Uint16Array.of(flags, first).buffer));
  return nestedAttribute(1, [info, u16Attribute(2, last), u8Attribute(3, BridgeState.forwarding)]);
}

/** The kernel gives a member's own address an entry in each of its VLANs. */
function* changeVlans({ ifindex, master, address }, bridge: number, last: number) {
  const old = lastVid.get(ifindex) ?? 1;
  lastVid.set(ifindex, last);
  if (last === old) return;
  const [from, to, change] = last > old ? [old + 1, last, "new"] : [last + 1, old, "delete"];
  const own = [bytesAttribute(NDA.address, parseMac(address)), u32Attribute(NDA.master, master || bridge)];
  const entry = message(RTM_NEIGHBOUR[change], neighbourHeader(ifindex, NUD_PERMANENT), ...own);
  for (let vid = from; vid <= to; vid++) yield [withVid(entry, vid)];
  yield [message(RTM_VLAN[change], bridgeHeader(ifindex), range(from, to))];
}

const real = { ...Object.getOwnPropertyDescriptors(NetlinkSocket.prototype) };
const { setLink } = HostCache.prototype;
let bridge = 0;

HostCache.prototype.setLink = function (ifindex, link) {
  if (link?.bridge) bridge = ifindex;
  setLink.call(this, ifindex, link?.bridge ? { ...link, bridge: { ...link.bridge, vlanFiltering: true } } : link);
};

Object.assign(NetlinkSocket.prototype, {
  subscribe(group) {
    if (group === RTNLGRP.bridgeVlan) events = this;
    real.subscribe.value.call(this, group);
  },

  receive() {
    while (this === events && waiting.length > 0) {
      const { done, value } = waiting[0].next();
      if (!done) return value;
      waiting = waiting.slice(1);
    }
    const messages = real.receive.value.call(this);
    if (this !== events || !Array.isArray(messages)) return messages;
    return messages.map((original) => {
      const link = original.type === RTM_LINK.new ? parseLink(original.payload) : undefined;
      if (link && link.family !== AF_BRIDGE) {
        waiting.push(changeVlans(link, bridge, link.master ? Number(link.alias.split(" ")[1] ?? 1) : 1));
      }
      const neighbour = original.type === RTM_NEIGHBOUR.new || original.type === RTM_NEIGHBOUR.delete;
      return neighbour && parseFdbEntry(original.payload)?.kind === "learned" ? withVid(original, 1) : original;
    });
  },

  /** The real kernel has every address without a VLAN. */
  request(request, ...rest) {
    const neighbour = Object.values(RTM_NEIGHBOUR).includes(request.type);
    const vid = neighbour && new Attributes(joinAligned(request.parts).subarray(NEIGHBOUR_HEADER)).u16(NDA.vlan);
    if (!vid) return real.request.value.call(this, request, ...rest);
    const replies = real.request.value.call(this, { ...request, parts: request.parts.slice(0, -1) }, ...rest);
    return replies.map((reply) => withVid(reply, vid));
  },

  dumpOnce(request, ...rest) {
    if (request.type !== RTM_VLAN.get) return real.dumpOnce.value.call(this, request, ...rest);
    const ifindex = viewOf(request.parts[0]).getUint32(4, true);
    const last = lastVid.get(ifindex) ?? 1;
    const entries = [range(1, 1, PVID_UNTAGGED), ...last > 1 ? [range(2, last)] : []];
    const plain = ifindex !== 0 && request.parts.length === 1;
    return { interrupted: false, messages: plain ? [message(RTM_VLAN.new, bridgeHeader(ifindex), ...entries)] : [] };
  },
});
