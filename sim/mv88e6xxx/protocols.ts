/**
 * The protocols that a chip recognises, for snooping, policy and priority.
 *
 * @module
 */

import { word } from "../parts/numbers.ts";
import { etherTypeOf, type Packet } from "./packet.ts";

const EtherType = { ipv4: 0x0800, ipv6: 0x86dd, pppoeDiscovery: 0x8863, vbas: 0x8200 } as const;
const Ip = { hopByHop: 0, igmp: 2, udp: 17, icmpv6: 58 } as const;
const IPV6_HEADER = 40;
const MLD_TYPES = [130, 131, 132, 143];
const DHCP_PORTS = [67, 68, 546, 547];

/** What a frame carries. */
export interface Contents {
  readonly etherType: number;
  readonly protocol?: "snooped" | "dhcp" | "udp" | "pppoe" | "vbas";
  /** Of an IP packet. */
  readonly dscp?: number;
}

function udpProtocol(bytes: Uint8Array, header: number): "dhcp" | "udp" {
  return DHCP_PORTS.includes(word(bytes, header + 2)) ? "dhcp" : "udp";
}

function ipv4Protocol(bytes: Uint8Array, start: number): Contents["protocol"] {
  const protocol = bytes[start + 9];
  if (protocol === Ip.udp) return udpProtocol(bytes, start + 4 * (bytes[start] & 0xf));
  return protocol === Ip.igmp ? "snooped" : undefined;
}

function ipv6Protocol(bytes: Uint8Array, start: number): Contents["protocol"] {
  let next = bytes[start + 6];
  let header = start + IPV6_HEADER;
  if (next === Ip.hopByHop) {
    next = bytes[header];
    header += 8 * (bytes[header + 1] + 1);
  }
  if (next === Ip.udp) return udpProtocol(bytes, header);
  return next === Ip.icmpv6 && MLD_TYPES.includes(bytes[header]) ? "snooped" : undefined;
}

/** Looks into a frame. */
export function contentsOf(packet: Pick<Packet, "bytes" | "body">): Contents {
  const { bytes } = packet;
  const { type: etherType, payload } = etherTypeOf(packet);
  switch (etherType) {
    case EtherType.ipv4:
      return { etherType, protocol: ipv4Protocol(bytes, payload), dscp: bytes[payload + 1] >> 2 };
    case EtherType.ipv6:
      return { etherType, protocol: ipv6Protocol(bytes, payload), dscp: word(bytes, payload) >> 6 & 0x3f };
    case EtherType.pppoeDiscovery:
      return { etherType, protocol: "pppoe" };
    case EtherType.vbas:
      return { etherType, protocol: "vbas" };
    default:
      return { etherType };
  }
}
