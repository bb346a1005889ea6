/**
 * Frames that whatever is on a cable will answer, and that change nothing there. Pure: bytes in, bytes out.
 *
 * An ARP probe asks a known neighbour for its own address, from no address at all. An IPv6 echo goes to all nodes, from
 * a link-local address that is made up for the occasion.
 *
 * @module
 */
import { viewOf } from "../../ffi/netlink/attributes.ts";
import { IpEtherType, MAC_LENGTH, MINIMUM_FRAME } from "../../taggers/ethernet.ts";

const ARP = 0x0806;
const VLAN_TYPES = [0x8100, 0x88a8];
const ARP_HEADER = [0, 1, 8, 0, 6, 4];
const ARP_OPERATION = { at: 7, request: 1, reply: 2 } as const;
const ARP_SENDER_IP = 14;
const ALL_NODES = Uint8Array.fromHex("ff020000000000000000000000000001");
const ALL_NODES_MAC = Uint8Array.fromHex("333300000001");
const ICMPV6 = { protocol: 58, echoRequest: 128, echoReply: 129, solicitation: 135, length: 8 } as const;
const IPV6 = { protocol: 6, destination: 24, size: 40 } as const;

/** VLAN headers, the outermost first: each a type and an id. */
export type Tags = readonly (readonly [type: number, vid: number])[];

/** A neighbour that was seen behind a port. Its addresses are in hexadecimal. */
export interface Target {
  readonly mac: string;
  readonly ip: string;
  readonly tags: Tags;
}

function frame(to: Uint8Array, from: Uint8Array, tags: Tags, type: number, payload: readonly number[]): Uint8Array {
  const words = [...tags.flat(), type].flatMap((word) => [word >> 8, word & 0xff]);
  const content = [...to, ...from, ...words, ...payload];
  const bytes = new Uint8Array(Math.max(content.length, MINIMUM_FRAME + 4 * tags.length));
  bytes.set(content);
  return bytes;
}

/** The probe for a neighbour. */
export function arpProbe(from: Uint8Array, { mac, ip, tags }: Target): Uint8Array {
  const nobody = new Uint8Array(4 + MAC_LENGTH);
  const payload = [...ARP_HEADER, 0, ARP_OPERATION.request, ...from, ...nobody, ...Uint8Array.fromHex(ip)];
  return frame(Uint8Array.fromHex(mac), from, tags, ARP, payload);
}

/** A link-local address that nobody has. */
export function madeUpAddress(): Uint8Array {
  return Uint8Array.of(0xfe, 0x80, 0, 0, 0, 0, 0, 0, ...crypto.getRandomValues(new Uint8Array(8)));
}

/** The probe for all nodes. */
export function echoProbe(from: Uint8Array, source: Uint8Array, tags: Tags): Uint8Array {
  const addresses = [...source, ...ALL_NODES];
  let sum = ICMPV6.length + ICMPV6.protocol + (ICMPV6.echoRequest << 8);
  for (let at = 0; at < addresses.length; at += 2) sum += addresses[at] << 8 | addresses[at + 1];
  const checksum = ~(sum % 0xffff) & 0xffff;
  const header = [0x60, 0, 0, 0, 0, ICMPV6.length, ICMPV6.protocol, 1, ...addresses];
  const echo = [ICMPV6.echoRequest, 0, checksum >> 8, checksum & 0xff, 0, 0, 0, 0];
  return frame(ALL_NODES_MAC, from, tags, IpEtherType.ipv6, [...header, ...echo]);
}

/** Whether a frame shows that a probe has arrived. A node that asks who has the made-up address has had the echo. */
export function isAnswer(bytes: Uint8Array, source: Uint8Array, targets: readonly Target[]): boolean {
  let at = 2 * MAC_LENGTH;
  const typeAt = (): number => at + 2 <= bytes.length ? viewOf(bytes).getUint16(at) : 0;
  while (VLAN_TYPES.includes(typeAt())) at += 4;
  const payload = bytes.subarray(at + 2);
  const holds = (offset: number, hex: string): boolean =>
    payload.subarray(offset, offset + hex.length / 2).toHex() === hex;
  if (typeAt() === ARP) {
    return payload[ARP_OPERATION.at] === ARP_OPERATION.reply && targets.some(({ ip }) => holds(ARP_SENDER_IP, ip));
  }
  if (typeAt() !== IpEtherType.ipv6 || payload[IPV6.protocol] !== ICMPV6.protocol) return false;
  if (payload[IPV6.size] === ICMPV6.echoReply) return holds(IPV6.destination, source.toHex());
  return payload[IPV6.size] === ICMPV6.solicitation && holds(IPV6.size + ICMPV6.length, source.toHex());
}
