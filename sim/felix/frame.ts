/**
 * What the chip finds in a frame.
 *
 * @module
 */

import { macAt, word } from "../parts/numbers.ts";

/** The types that the chip knows. */
export const EtherType = { ipv4: 0x0800, arp: 0x0806, cTag: 0x8100, ipv6: 0x86dd, sTag: 0x88a8, ptp: 0x88f7 } as const;
/** The IP protocols that it knows. */
export const Protocol = { hopByHop: 0, igmp: 2, tcp: 6, udp: 17, icmpv6: 58 } as const;
/** The two addresses together. */
export const ADDRESSES_LENGTH = 12;
/** One VLAN tag. */
export const TAG_LENGTH = 4;
const MAX_TAGS = 2;
const IPV6_HEADER = 40;
const FRAGMENT_OFFSET = 0x1fff;
const MORE_FRAGMENTS = 0x2000;

/** A VLAN tag, or a frame's classification. */
export interface Tag {
  /** Its TPID is not 0x8100. */
  readonly service: boolean;
  readonly pcp: number;
  readonly dei: number;
  readonly vid: number;
}

/** An IP header. */
export interface Ip {
  readonly v4: boolean;
  readonly tos: number;
  readonly ttl: number;
  readonly protocol: number;
  readonly source: Uint8Array;
  readonly destination: Uint8Array;
  readonly fragment: boolean;
  readonly laterFragment: boolean;
  readonly options: boolean;
  /** Where its payload starts. */
  readonly next: number;
  /** It has a TCP or UDP header there. */
  readonly hasPorts: boolean;
}

/** A parsed frame. */
export interface Frame {
  readonly bytes: Uint8Array;
  readonly destination: number;
  readonly source: number;
  /** Outermost first. */
  readonly tags: readonly Tag[];
  readonly etherType: number;
  /** Where the bytes after the EtherType start. */
  readonly payload: number;
  readonly ip?: Ip;
}

/** The sixteen bits of a tag after its TPID. */
export function tagControl({ pcp, dei, vid }: Omit<Tag, "service">): number {
  return pcp << 13 | dei << 12 | vid;
}

/** The reverse. */
export function readTag(control: number, service: boolean): Tag {
  return { service, pcp: control >> 13, dei: control >> 12 & 1, vid: control & 0xfff };
}

function readIp(bytes: Uint8Array, start: number, v4: boolean): Ip {
  const flags = v4 ? word(bytes, start + 6) : 0;
  const length = v4 ? 4 * (bytes[start] & 0xf) : IPV6_HEADER;
  const protocol = bytes[start + (v4 ? 9 : 6)];
  const [addresses, size] = v4 ? [start + 12, 4] : [start + 8, 16];
  const laterFragment = (flags & FRAGMENT_OFFSET) !== 0;
  return {
    v4,
    tos: v4 ? bytes[start + 1] : word(bytes, start) >> 4 & 0xff,
    ttl: bytes[start + (v4 ? 8 : 7)],
    protocol,
    source: bytes.subarray(addresses, addresses + size),
    destination: bytes.subarray(addresses + size, addresses + 2 * size),
    fragment: laterFragment || (flags & MORE_FRAGMENTS) !== 0,
    laterFragment,
    options: v4 && length > 20,
    next: start + length,
    hasPorts: (protocol === Protocol.tcp || protocol === Protocol.udp) && !laterFragment,
  };
}

/** Parses a frame. `customTpid` marks service tags, as 0x88a8 does. */
export function parse(bytes: Uint8Array, customTpid: number): Frame {
  const tags: Tag[] = [];
  let offset = ADDRESSES_LENGTH;
  for (; tags.length < MAX_TAGS; offset += TAG_LENGTH) {
    const tpid = word(bytes, offset);
    if (tpid !== EtherType.cTag && tpid !== EtherType.sTag && tpid !== customTpid) break;
    tags.push(readTag(word(bytes, offset + 2), tpid !== EtherType.cTag));
  }
  const etherType = word(bytes, offset);
  const payload = offset + 2;
  const isIp = etherType === EtherType.ipv4 || etherType === EtherType.ipv6;
  const ip = isIp ? readIp(bytes, payload, etherType === EtherType.ipv4) : undefined;
  return { bytes, destination: macAt(bytes, 0), source: macAt(bytes, 6), tags, etherType, payload, ip };
}

/** A frame with what the classifier made of it. */
export interface Classified {
  readonly frame: Frame;
  /** Where it came in. */
  readonly port: number;
  vlan: Tag;
  qos: number;
  dp: number;
  /** How many of its tags the rewriter removes. */
  pop: number;
  /** The policy group, by which IS1 steers IS2. */
  pag: number;
}
