/**
 * rtnetlink's messages about interfaces. Pure: bytes in, bytes out.
 *
 * @module
 */
import { formatMac } from "../../core/mac.ts";
import { Attributes, viewOf } from "./attributes.ts";

/** Message types. */
export const RTM_LINK = { new: 16, delete: 17, get: 18, set: 19 } as const;

/** The multicast group that they are sent to. */
export const RTNLGRP_LINK = 1;

/** The family of messages in which a bridge speaks of its members and tables. */
export const AF_BRIDGE = 7;

/** Attributes of an interface. */
export const IFLA = {
  address: 1,
  name: 3,
  mtu: 4,
  link: 5,
  qdisc: 6,
  master: 10,
  /** In a bridge's account of a member. */
  protocolInfo: 12,
  linkMode: 17,
  linkInfo: 18,
  alias: 20,
  familyData: 26,
  namespaceFd: 28,
  extendedMask: 29,
  promiscuity: 30,
  linkNamespace: 37,
  newNamespace: 45,
  targetNamespace: 46,
  newIfindex: 49,
  maxMtu: 51,
} as const;

/** Attributes inside `IFLA.linkInfo`. */
export const IFLA_INFO = { kind: 1, data: 2, memberKind: 4, memberData: 5 } as const;

/** Interface flags. */
export const IFF = { up: 0x1, noArp: 0x80, promiscuous: 0x100, lowerUp: 0x10000 } as const;

/** `struct ifinfomsg`. */
const HEADER = { family: 0, ifindex: 4, flags: 8, change: 12, size: 16 } as const;

/** An interface as the kernel describes it. */
export interface Link {
  /** 0, or `AF_BRIDGE` for a bridge's partial account of a member. */
  readonly family: number;
  readonly ifindex: number;
  readonly name: string;
  /** As in `ip link add type …`; empty for hardware. */
  readonly kind: string;
  /** `IFF` bits. */
  readonly flags: number;
  readonly up: boolean;
  /** Never set while the interface is down. */
  readonly carrier: boolean;
  readonly mtu: number;
  /** 0 where the driver states no limit. */
  readonly maxMtu: number;
  readonly address: string;
  readonly alias: string;
  readonly promiscuity: number;
  /** Its bridge or bond; else 0. */
  readonly master: number;
  /** The interface that it sits on, or a veth's peer, if that is in the same namespace; else 0. */
  readonly link: number;
  /** Everything that the kernel said. */
  readonly attributes: Attributes;
}

/** The fixed header of a request. Of `flags`, only the bits in `change` apply. */
export function linkHeader(ifindex: number, flags = 0, change = 0): Uint8Array {
  const header = new Uint8Array(HEADER.size);
  viewOf(header).setInt32(HEADER.ifindex, ifindex, true);
  viewOf(header).setUint32(HEADER.flags, flags, true);
  viewOf(header).setUint32(HEADER.change, change, true);
  return header;
}

/** Reads the payload of a link message; undefined if it is too short. */
export function parseLink(payload: Uint8Array): Link | undefined {
  if (payload.length < HEADER.size) return undefined;
  const flags = viewOf(payload).getUint32(HEADER.flags, true);
  const attributes = new Attributes(payload.subarray(HEADER.size));
  return {
    family: payload[HEADER.family],
    ifindex: viewOf(payload).getInt32(HEADER.ifindex, true),
    name: attributes.string(IFLA.name) ?? "",
    kind: attributes.nested(IFLA.linkInfo).string(IFLA_INFO.kind) ?? "",
    flags,
    up: (flags & IFF.up) !== 0,
    carrier: (flags & IFF.lowerUp) !== 0,
    mtu: attributes.u32(IFLA.mtu) ?? 0,
    maxMtu: attributes.u32(IFLA.maxMtu) ?? 0,
    address: formatMac(attributes.bytes(IFLA.address) ?? new Uint8Array()),
    alias: attributes.string(IFLA.alias) ?? "",
    promiscuity: attributes.u32(IFLA.promiscuity) ?? 0,
    master: attributes.u32(IFLA.master) ?? 0,
    link: attributes.has(IFLA.linkNamespace) ? 0 : attributes.u32(IFLA.link) ?? 0,
    attributes,
  };
}
