/**
 * The protocol messages that the suite sends, as the type and payload of a frame.
 *
 * @module
 */
import { formatMac, parseMac } from "../../core/mac.ts";
import { be16, checksum, concat, EtherType, type Frame } from "../support/frames.ts";

/** A frame without its source. */
export type Packet = Pick<Frame, "to" | "type" | "payload">;

/** IP protocol numbers. */
export const Protocol = { icmp: 1, igmp: 2, tcp: 6, udp: 17, icmpv6: 58 } as const;

const ARP_FOR_IPV4 = [0, 1, 8, 0, 6, 4];
const ARP_REPLY = 2;
const ROUTER_ALERT = [0x94, 4, 0, 0];
/** A hop-by-hop header with a router alert, before ICMPv6. */
const MLD_OPTIONS = [Protocol.icmpv6, 0, 5, 2, 0, 0, 1, 0];
const SLOW_PROTOCOLS = 0x8809;
const LACP = 1;
const LACP_INFO_LENGTH = 18;
const STATION_IPV4 = "198.51.100.77";
const STATION_IPV6 = "fe80::77";

let serial = 0;

/** Bytes that no earlier frame of this run had. */
function token(): number[] {
  serial++;
  return [...be16(serial >>> 16), ...be16(serial)];
}

function ipv4Bytes(address: string): number[] {
  return address.split(".").map(Number);
}

function ipv6Bytes(address: string): number[] {
  const [head, tail] = address.split("::").map((part) =>
    part.split(":").flatMap((word) => be16(parseInt(word || "0", 16)))
  );
  return [...head, ...new Uint8Array(16 - head.length - tail.length), ...tail];
}

/** Fills in the checksum at an offset. */
function summed(bytes: Uint8Array, offset: number, pseudoHeader: ArrayLike<number> = []): Uint8Array {
  bytes.set(be16(checksum(concat(pseudoHeader, bytes))), offset);
  return bytes;
}

function ipv4(source: string, target: string, protocol: number, body: Uint8Array): Uint8Array {
  const options = protocol === Protocol.igmp ? ROUTER_ALERT : [];
  const length = 20 + options.length;
  const fields = [0x40 | length / 4, 0, ...be16(length + body.length), ...token().slice(2), 0, 0, 1, protocol, 0, 0];
  return concat(summed(concat(fields, ipv4Bytes(source), ipv4Bytes(target), options), 10), body);
}

function toIpv4Group(group: string, protocol: number, body: Uint8Array): Packet {
  const [, second, third, fourth] = ipv4Bytes(group);
  const to = formatMac(Uint8Array.of(1, 0, 0x5e, second & 0x7f, third, fourth));
  return { to, type: EtherType.ipv4, payload: ipv4(STATION_IPV4, group, protocol, body) };
}

function toIpv6Group(group: string, protocol: number, body: Uint8Array, checksumOffset: number): Packet {
  const addresses = concat(ipv6Bytes(STATION_IPV6), ipv6Bytes(group));
  summed(body, checksumOffset, concat(addresses, be16(body.length), be16(protocol)));
  const options = protocol === Protocol.icmpv6 ? MLD_OPTIONS : [];
  const fields = [
    0x60,
    0,
    ...token().slice(2),
    ...be16(options.length + body.length),
    options.length ? 0 : protocol,
    1,
  ];
  const to = formatMac(concat([0x33, 0x33], addresses.subarray(-4)));
  return { to, type: EtherType.ipv6, payload: concat(fields, addresses, options, body) };
}

/** Data that no host answers, with a payload of a given size. */
export function data(to: string, size = 46): Packet {
  return { to, type: EtherType.experimental, payload: concat(token(), new Uint8Array(size - 4).fill(0xa5)) };
}

/** A UDP datagram to an IPv4 or IPv6 group. */
export function groupData(group: string): Packet {
  const discardPort = be16(9);
  const udp = concat(discardPort, discardPort, be16(12), [0, 0], token());
  return group.includes(":") ? toIpv6Group(group, Protocol.udp, udp, 6) : toIpv4Group(group, Protocol.udp, udp);
}

/** A UDP datagram between two IPv4 hosts that use the same port. */
export function datagram(to: string, source: string, target: string, port: number): Packet {
  const udp = concat(be16(port), be16(port), be16(12), [0, 0], token());
  return { to, type: EtherType.ipv4, payload: ipv4(source, target, Protocol.udp, udp) };
}

/** The source and target of a UDP datagram over IPv4; undefined for any other frame. */
export function datagramEnds({ type, payload }: Frame): string[] | undefined {
  if (type !== EtherType.ipv4 || payload[9] !== Protocol.udp) return undefined;
  return [12, 16].map((offset) => payload.subarray(offset, offset + 4).join("."));
}

function igmp(type: number, responseTime: number, group: string, target: string): Packet {
  return toIpv4Group(target, Protocol.igmp, summed(concat([type, responseTime, 0, 0], ipv4Bytes(group)), 2));
}

function mld(type: number, responseTime: number, group: string, target: string): Packet {
  return toIpv6Group(target, Protocol.icmpv6, concat([type, 0, 0, 0], be16(responseTime), [0, 0], ipv6Bytes(group)), 2);
}

/** An IGMPv2 or MLDv1 report. */
export function join(group: string): Packet {
  return group.includes(":") ? mld(131, 0, group, group) : igmp(0x16, 0, group, group);
}

/** An IGMPv2 leave. */
export function leave(group: string): Packet {
  return igmp(0x17, 0, group, "224.0.0.2");
}

/** General queries for both families, with the shortest response time: a bridge trusts a querier only after that. */
export function queries(): Packet[] {
  return [igmp(0x11, 1, "0.0.0.0", "224.0.0.1"), mld(130, 1, "::", "ff02::1")];
}

/** Asks who has an address. It comes from 0.0.0.0, so the reply, sent to `replyTo`, needs no route. */
export function arpProbe(to: string, address: string, replyTo: string): Packet {
  const payload = concat(ARP_FOR_IPV4, be16(1), parseMac(replyTo), new Uint8Array(4 + 6), ipv4Bytes(address));
  return { to, type: EtherType.arp, payload };
}

/** Whether a frame is the ARP reply for an address. */
export function isArpReply({ type, payload }: Frame, address: string): boolean {
  return type === EtherType.arp && payload[7] === ARP_REPLY && payload.subarray(14, 18).join(".") === address;
}

/** An ICMP echo request that makes an IP packet of a given size. */
export function echoRequest(to: string, source: string, target: string, size: number): Packet {
  const icmp = summed(concat([8, 0, 0, 0], token(), new Uint8Array(size - 28).fill(0xa5)), 2);
  return { to, type: EtherType.ipv4, payload: ipv4(source, target, Protocol.icmp, icmp) };
}

/** A configuration BPDU from port `port` of a root bridge that beats any other. */
export function bpdu(port: number): Packet {
  const llc = [0x42, 0x42, 3];
  const root = [0, 0, 2, 0, 0, 0, 0, 1];
  // Age, maximum age, hello time and forward delay, in 256ths of a second.
  const times = [0, 40, 2, 15].flatMap((seconds) => be16(seconds * 256));
  const payload = concat(llc, new Uint8Array(5), root, new Uint8Array(4), root, [0x80, port], times);
  return { to: "01:80:c2:00:00:00", type: payload.length, payload };
}

/** What the sender of an LACPDU says of itself; undefined for any other frame. */
export function lacpActor({ type, payload }: Frame): Uint8Array | undefined {
  return type === SLOW_PROTOCOLS && payload[0] === LACP ? payload.subarray(4, 4 + LACP_INFO_LENGTH) : undefined;
}

/** An LACPDU from port `port` of a system that is ready to carry traffic with `partner`, as `lacpActor` gave that. */
export function lacpdu(port: number, partner: Uint8Array = new Uint8Array(LACP_INFO_LENGTH)): Packet {
  const [system, key, priority] = [[0, 1, 2, 0, 0, 0, 0, 1], be16(1), be16(1)];
  // Active, aggregatable, in sync, collecting and distributing, with the long timeout.
  const actor = concat(system, key, priority, be16(port), [0x3d, 0, 0, 0]);
  const collectorAndEnd = concat([3, 16], new Uint8Array(14 + 2 + 50));
  const payload = concat([LACP, 1], [1, 20], actor, [2, 20], partner, collectorAndEnd);
  return { to: "01:80:c2:00:00:02", type: SLOW_PROTOCOLS, payload };
}

/** Of an IPv4 frame that is no fragment: its protocol, and whether its header and TCP or UDP checksums are right. */
export function inspectIpv4({ type, payload }: Frame): { protocol: number; intact: boolean } | undefined {
  if (type !== EtherType.ipv4) return undefined;
  const header = payload.subarray(0, 4 * (payload[0] & 0xf));
  const body = payload.subarray(header.length, payload[2] << 8 | payload[3]);
  const protocol = header[9];
  const pseudoHeader = concat(header.subarray(12, 20), be16(protocol), be16(body.length));
  return { protocol, intact: checksum(header) === 0 && checksum(concat(pseudoHeader, body)) === 0 };
}
