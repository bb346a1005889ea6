/**
 * Building frames for tests, and reading them. Shares nothing with the product's own frame code.
 *
 * @module
 */
import { formatMac, parseMac } from "../../core/mac.ts";

export const BROADCAST = "ff:ff:ff:ff:ff:ff";

/** `experimental` is set aside by IEEE 802, so no host answers it. */
export const EtherType = { ipv4: 0x0800, arp: 0x0806, vlan: 0x8100, ipv6: 0x86dd, experimental: 0x88b5 } as const;

/** The shortest frame that a wire carries, without FCS. */
export const MIN_FRAME = 60;

/** An Ethernet frame with at most one 802.1Q header. */
export interface Frame {
  readonly to: string;
  readonly from: string;
  /** Absent on an untagged frame. */
  readonly vid?: number;
  readonly type: number;
  readonly payload: Uint8Array;
}

/** Joins bytes. */
export function concat(...parts: ArrayLike<number>[]): Uint8Array {
  return Uint8Array.from(parts.flatMap((part) => Array.from(part)));
}

/** A number as two bytes in network order. */
export function be16(value: number): number[] {
  return [value >> 8 & 0xff, value & 0xff];
}

/** The bytes of a frame, padded with zeros up to `length`. */
export function encodeFrame({ to, from, vid, type, payload }: Frame, length: number = MIN_FRAME): Uint8Array {
  const tag = vid === undefined ? [] : [...be16(EtherType.vlan), ...be16(vid)];
  const bytes = concat(parseMac(to), parseMac(from), tag, be16(type), payload);
  return concat(bytes, new Uint8Array(Math.max(0, length - bytes.length)));
}

/** Reads a frame; any padding stays in the payload. */
export function decodeFrame(bytes: Uint8Array): Frame {
  const word = (offset: number): number => bytes[offset] << 8 | bytes[offset + 1];
  const addresses = { to: formatMac(bytes.subarray(0, 6)), from: formatMac(bytes.subarray(6, 12)) };
  if (word(12) !== EtherType.vlan) return { ...addresses, type: word(12), payload: bytes.subarray(14) };
  return { ...addresses, vid: word(14) & 0xfff, type: word(16), payload: bytes.subarray(18) };
}

/** The Internet checksum: 0 over bytes that hold a right one. */
export function checksum(bytes: Uint8Array): number {
  const sum = bytes.reduce((total, byte, index) => total + (index % 2 ? byte : byte << 8), 0);
  return sum === 0 ? 0xffff : (0xffff - sum % 0xffff) % 0xffff;
}
