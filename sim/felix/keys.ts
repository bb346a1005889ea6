/**
 * The keys that the three TCAMs are searched with.
 *
 * @module
 */

import { BROADCAST, isMulticast, word } from "../parts/numbers.ts";
import { ANA } from "./analyzer_map.ts";
import { type Classified, EtherType, type Frame, type Ip, Protocol } from "./frame.ts";
import type { RegisterFile } from "./registers.ts";
import { Key } from "./vcap.ts";

const Is2Type = { etherType: 0, llc: 1, snap: 2, arp: 3, tcpUdp: 4, ipOther: 5, ipv6: 6, oam: 7 } as const;
const Ipv6Keys = { full: 0, standard: 1, asIpv4: 2 } as const;
const FIRST_ETHER_TYPE = 0x600;
const SNAP_SAP = 0xaaaa;
const OAM_TYPES = [0x8902, 0x8809, 0x88ee];
const IS1_RESERVED_BITS = 10;
const TCP_FLAG_BITS = 6;

function groupFlags({ destination }: Frame): [multicast: boolean, broadcast: boolean] {
  return [isMulticast(destination), destination === BROADCAST];
}

function isSnap({ bytes, etherType, payload }: Frame): boolean {
  return etherType < FIRST_ETHER_TYPE && word(bytes, payload) === SNAP_SAP;
}

function same(a: Uint8Array, b: Uint8Array): boolean {
  return a.every((byte, index) => byte === b[index]);
}

/** IS1's "normal" key. It has the frame's own tag, whether or not the port is VLAN-aware. */
export function is1Key(file: RegisterFile, { frame, port, vlan }: Classified, lookup: number): Key {
  const { bytes, ip, tags, etherType } = frame;
  const chosen = (field: "destinations" | "innerTag"): boolean =>
    (file.get(ANA.vcap_cfg, field, port) >> lookup & 1) > 0;
  const tag = (chosen("innerTag") ? tags[1] : undefined) ?? tags.at(0) ?? { ...vlan, service: false };
  const address = (chosen("destinations") ? ip?.destination : ip?.source) ?? new Uint8Array(4);
  const overloadedType = ip === undefined ? etherType : ip.hasPorts ? word(bytes, ip.next + 2) : ip.protocol << 8;
  return new Key().add(1).add(2, lookup).add(file.chip.ports + 1, 1 << port).add(IS1_RESERVED_BITS)
    .flags(...groupFlags(frame), ip !== undefined && isMulticast(frame.destination))
    .flags(tags.length > 0, tags.length > 1, tag.service).add(12, tag.vid).add(1, tag.dei).add(3, tag.pcp)
    .bytes(bytes, chosen("destinations") ? 0 : 6, 6)
    .flags(etherType >= FIRST_ETHER_TYPE).add(16, overloadedType).flags(ip !== undefined || isSnap(frame))
    .flags(!!ip?.v4, !!ip?.fragment, !!ip?.laterFragment, !!ip?.options).add(6, (ip?.tos ?? 0) >> 2)
    .bytes(address, address.length - 4, 4)
    .flags(!!ip?.hasPorts, ip?.protocol === Protocol.tcp).add(16, ip?.hasPorts ? word(bytes, ip.next) : 0);
}

/** Each kind of frame has its own key, unless the port has it looked up by addresses and EtherType. */
function is2Type(file: RegisterFile, { frame, port }: Classified, lookup: number): number | undefined {
  const { ip, etherType } = frame;
  const unless = (field: "noSnap" | "noArp" | "noTcpUdp" | "noIpOther" | "noOam", type: number): number =>
    file.get(ANA.vcap_s2_cfg, field, port) >> lookup & 1 ? Is2Type.etherType : type;
  if (ip !== undefined) {
    const keys = ip.v4 ? Ipv6Keys.asIpv4 : file.get(ANA.vcap_s2_cfg, "ip6", port) >> 2 * lookup & 0b11;
    if (keys === Ipv6Keys.full) return undefined;
    if (keys === Ipv6Keys.standard) return Is2Type.ipv6;
    if (keys !== Ipv6Keys.asIpv4) return Is2Type.etherType;
    return ip.hasPorts ? unless("noTcpUdp", Is2Type.tcpUdp) : unless("noIpOther", Is2Type.ipOther);
  }
  if (etherType === EtherType.arp) return unless("noArp", Is2Type.arp);
  if (OAM_TYPES.includes(etherType)) return unless("noOam", Is2Type.oam);
  if (isSnap(frame)) return unless("noSnap", Is2Type.snap);
  return etherType < FIRST_ETHER_TYPE ? Is2Type.llc : Is2Type.etherType;
}

function addArp(key: Key, { bytes, payload }: Frame): Key {
  const at = (offset: number, length: number): Uint8Array =>
    bytes.subarray(payload + offset, payload + offset + length);
  const operation = word(bytes, payload + 6) - 1;
  const source = bytes.subarray(6, 12);
  return key.bytes(bytes, 6, 6)
    .flags(word(bytes, payload) === 1, word(bytes, payload + 2) === EtherType.ipv4, word(bytes, payload + 4) === 0x0604)
    .flags(same(at(18, 6), source), same(at(8, 6), source), operation >>> 2 !== 0).add(2, operation)
    .bytes(bytes, payload + 24, 4).bytes(bytes, payload + 14, 4).flags(same(at(24, 4), at(14, 4)));
}

/** An IPv6 frame has the lower half of its source address in place of the two IPv4 addresses. */
function addIp(key: Key, bytes: Uint8Array, ip: Ip): Key {
  key.flags(ip.v4, ip.fragment, ip.laterFragment, ip.options, ip.ttl > 0).add(8, ip.tos);
  if (ip.v4) key.bytes(ip.destination, 0, 4).bytes(ip.source, 0, 4);
  else key.bytes(ip.source, 8, 4).bytes(ip.source, 12, 4);
  key.flags(same(ip.source, ip.destination));
  if (!ip.hasPorts) return key.add(8, ip.protocol).bytes(bytes, ip.next, 7);
  const tcp = ip.protocol === Protocol.tcp;
  const [from, to] = [word(bytes, ip.next), word(bytes, ip.next + 2)];
  const sequenceZero = tcp && word(bytes, ip.next + 4) + word(bytes, ip.next + 6) === 0;
  return key.flags(tcp).add(16, to).add(16, from).add(8).flags(from === to, sequenceZero)
    .add(TCP_FLAG_BITS, tcp ? bytes[ip.next + 13] : 0);
}

/** IS2's half keys, which have the classified VLAN. Undefined where the port asks for a full key. */
export function is2Key(file: RegisterFile, classified: Classified, lookup: number): Key | undefined {
  const { frame, port, vlan, pag } = classified;
  const { bytes, ip, payload } = frame;
  const type = is2Type(file, classified, lookup);
  if (type === undefined) return undefined;
  const key = new Key().add(4, type).flags(lookup === 0).add(8, pag).add(file.chip.ports + 1, 1 << port).add(2)
    .flags(...groupFlags(frame), frame.tags.length > 0).add(12, vlan.vid).add(1, vlan.dei).add(3, vlan.pcp);
  if (type === Is2Type.arp) return addArp(key, frame);
  if (ip && type === Is2Type.ipv6) return key.flags(ip.ttl > 0).bytes(ip.source, 0, 16).add(8, ip.protocol);
  if (ip && type !== Is2Type.etherType) return addIp(key, bytes, ip);
  key.bytes(bytes, 0, 6).bytes(bytes, 6, 6);
  if (type === Is2Type.etherType) return key.add(16, frame.etherType).bytes(bytes, payload, 2);
  return type === Is2Type.oam ? key : key.bytes(bytes, payload + (type === Is2Type.snap ? 3 : 0), 5);
}

/** ES0's key. */
export function es0Key(file: RegisterFile, { frame, port, vlan, dp }: Classified, egress: number): Key {
  const { es0PortBits } = file.chip.vcap;
  return new Key().add(es0PortBits, egress).add(es0PortBits, port).add(2).flags(...groupFlags(frame))
    .add(12, vlan.vid).add(1, dp).add(3, vlan.pcp);
}
