/**
 * As much of IP and TCP as splitting and merging segments takes: offsets, and the Internet checksum.
 *
 * @module
 */
import { ADDRESSES_LENGTH, CUSTOMER_TPID, SERVICE_TPID, VLAN_LENGTH } from "../../taggers/ethernet.ts";

/** Offsets in an IPv4 header, and its length without options. */
export const Ipv4 = {
  TOTAL_LENGTH: 2,
  ID: 4,
  FRAGMENT: 6,
  PROTOCOL: 9,
  CHECKSUM: 10,
  ADDRESSES: 12,
  LENGTH: 20,
} as const;

/** Offsets in an IPv6 header, and its length. */
export const Ipv6 = { PAYLOAD_LENGTH: 4, NEXT_HEADER: 6, ADDRESSES: 8, LENGTH: 40 } as const;

/** Offsets in a TCP header, and its length without options. */
export const Tcp = {
  SEQUENCE: 4,
  ACKNOWLEDGEMENT: 8,
  DATA_OFFSET: 12,
  FLAGS: 13,
  WINDOW: 14,
  CHECKSUM: 16,
  URGENT: 18,
  LENGTH: 20,
} as const;

/** TCP's flags. */
export const TcpFlag = { FIN: 0x01, PUSH: 0x08, ACK: 0x10, ECE: 0x40, CWR: 0x80 } as const;

/** TCP's number in an IP header. */
export const PROTOCOL_TCP = 6;

/** What bytes that hold a right checksum add up to. */
export const VALID_SUM = 0xffff;

const ETHERTYPE_LENGTH = 2;

/** Where a frame's payload starts, behind any VLAN headers and its EtherType. At or past `end` if there is none. */
export function networkStart(view: DataView, start: number, end: number): number {
  let at = start + ADDRESSES_LENGTH;
  for (; at + ETHERTYPE_LENGTH <= end; at += VLAN_LENGTH) {
    const type = view.getUint16(at);
    if (type !== CUSTOMER_TPID && type !== SERVICE_TPID) break;
  }
  return at + ETHERTYPE_LENGTH;
}

/** The EtherType of a payload that `networkStart` found. */
export function etherTypeAt(view: DataView, network: number): number {
  return view.getUint16(network - ETHERTYPE_LENGTH);
}

/** The length of the TCP header at `tcp`, options included. */
export function tcpHeaderLength(view: DataView, tcp: number): number {
  return (view.getUint8(tcp + Tcp.DATA_OFFSET) >> 4) * 4;
}

/** Reduces a sum to 16 bits, adding the carries back in. */
export function fold(total: number): number {
  const once = (total & 0xffff) + (total >>> 16);
  return (once & 0xffff) + (once >>> 16);
}

/** The checksum that makes bytes with this sum valid. */
export function complement(total: number): number {
  return fold(total) ^ 0xffff;
}

/** The ones' complement sum of up to 128 KiB, taken as big-endian 16-bit words. */
export function sum(view: DataView, start: number, end: number): number {
  // Whole words are added with wrap-around, and their upper halves apart: the difference is the lower halves' sum.
  // The sum does not depend on byte order (RFC 1071), so it is taken in the host's and swapped once.
  let words = 0;
  let upper = 0;
  let at = start;
  for (; at + 16 <= end; at += 16) {
    const a = view.getInt32(at, true);
    const b = view.getInt32(at + 4, true);
    const c = view.getInt32(at + 8, true);
    const d = view.getInt32(at + 12, true);
    words = (words + a + b + c + d) | 0;
    upper = (upper + (a >>> 16) + (b >>> 16) + (c >>> 16) + (d >>> 16)) | 0;
  }
  let rest = 0;
  for (; at + 2 <= end; at += 2) rest += view.getUint16(at, true);
  if (at < end) rest += view.getUint8(at);
  const total = fold(fold((words - (upper << 16)) | 0) + fold(upper) + rest);
  return (total & 0xff) << 8 | total >> 8;
}

/** Recomputes the checksum of the IPv4 header between `ip` and `end`. */
export function sealIpv4(view: DataView, ip: number, end: number): void {
  view.setUint16(ip + Ipv4.CHECKSUM, 0);
  view.setUint16(ip + Ipv4.CHECKSUM, complement(sum(view, ip, end)));
}
