/**
 * Which bridges run the Media Redundancy Protocol. The kernel announces neither a ring nor the states that it gives its
 * ports, so no chip can follow one.
 *
 * @module
 */
import { u32Attribute } from "../../ffi/netlink/attributes.ts";
import { AF_BRIDGE, IFLA, linkHeader, parseLink, RTM_LINK } from "../../ffi/netlink/link_message.ts";
import type { NetlinkRequest } from "../../ffi/netlink/message.ts";

const RTEXT_FILTER_MRP = 1 << 4;
/** Within a bridge's part of `IFLA.familyData`. */
export const IFLA_BRIDGE_MRP = 4;

/** The dump of every bridge and member, with the bridges' rings. */
export const ALL_RINGS: NetlinkRequest = {
  type: RTM_LINK.get,
  parts: [linkHeader(0).with(0, AF_BRIDGE), u32Attribute(IFLA.extendedMask, RTEXT_FILTER_MRP)],
};

/** The ifindexes of the bridges in that dump that have a ring. */
export function bridgesWithRings(payloads: readonly Uint8Array[]): Set<number> {
  const links = payloads.flatMap((payload) => parseLink(payload) ?? []);
  const ringed = links.filter(({ attributes }) => attributes.nested(IFLA.familyData).has(IFLA_BRIDGE_MRP));
  return new Set(ringed.map(({ ifindex }) => ifindex));
}
