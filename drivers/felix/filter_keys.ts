/**
 * What a tc filter matches, as keys of IS2. Pure.
 *
 * A frame gets one kind of key: an IP frame's has no Ethernet addresses, unless its port is set to key all frames as
 * plain Ethernet, and then it has no IP fields.
 *
 * @module
 */
import type { Rule, RulePlace } from "../../core/driver/rules.ts";
import type { FrameMatch, Masked } from "../../core/types/filters.ts";
import { IpEtherType } from "../../taggers/ethernet.ts";
import type { Is2Key, Match } from "./vcap.ts";

type Key = Partial<Record<Is2Key, Match>>;

const IpProtocol = { tcp: 6, udp: 17 } as const;
const KeyType = {
  ethernet: 0,
  /** Ethernet II, LLC and SNAP, which have the addresses in one place. */
  addressed: { value: 0, mask: 0b1100 },
  tcpOrUdp: 4,
  otherIp: 5,
  ip: { value: 4, mask: 0b1110 },
} as const;
const LOW_WORD = 2 ** 32;

function defined(key: Key): Key {
  return Object.fromEntries(Object.entries(key).filter(([, value]) => value !== undefined));
}

/** Whether the frames that have this protocol get an Ethernet key on any port. */
function isNotIp({ etherType }: FrameMatch): boolean {
  return etherType !== undefined && etherType !== IpEtherType.ipv4 && etherType !== IpEtherType.ipv6;
}

function hasIpFields({ ipProtocol, sourceIp, destinationIp }: FrameMatch): boolean {
  return ipProtocol !== undefined || sourceIp !== undefined || destinationIp !== undefined;
}

/** Whether a port with these rules must key IP frames as plain Ethernet. */
export function keysAsEthernet(rules: readonly Rule[]): boolean {
  return rules.length > 0 && !rules.some(({ match }) => hasIpFields(match));
}

function vlanRefusal({ vlan }: FrameMatch, { vlanFiltering, pvid }: RulePlace): string | undefined {
  if (!vlan) return undefined;
  // The key has the VLAN that the frame was put in. With an 802.1ad header that is the port's own, at priority 0.
  const distinct = vlan.id === undefined ? pvid !== 0 && Boolean(vlan.priority) : vlan.id !== 0 && vlan.id !== pvid;
  if (vlanFiltering && distinct) return undefined;
  return "it matches tagged frames only in a filtering bridge, by a vlan_id other than the port's PVID, or on a port " +
    "with a PVID by a vlan_prio above 0";
}

/** Why IS2 cannot match exactly what these rules do. */
export function keyRefusal(rules: readonly Rule[], place: RulePlace): string | undefined {
  const ethernet = keysAsEthernet(rules);
  return rules.values().map(({ match }) => {
    if (!ethernet && (match.destination || match.source) && !isNotIp(match)) {
      return "it matches a port's IP frames either by Ethernet addresses or by IPv4 fields";
    }
    if (match.etherType === IpEtherType.ipv6 && hasIpFields(match)) {
      return "its key has the first next header of IPv6, so a frame with an extension header would slip past";
    }
    return vlanRefusal(match, place);
  }).find(Boolean);
}

function halves(address: Masked | undefined): [high?: Match, low?: Match] {
  if (!address) return [];
  const { value, mask } = address;
  return [
    { value: Math.floor(value / LOW_WORD), mask: Math.floor(mask / LOW_WORD) },
    { value: value % LOW_WORD, mask: mask % LOW_WORD },
  ];
}

function ethernetKey({ destination, source, etherType }: FrameMatch): Key {
  const [[destinationHigh, destinationLow], [sourceHigh, sourceLow]] = [halves(destination), halves(source)];
  const addressed = destination || source ? KeyType.addressed : undefined;
  const type = etherType === undefined ? addressed : KeyType.ethernet;
  return { type, destinationHigh, destinationLow, sourceHigh, sourceLow, etherType };
}

function ipKeys({ etherType, ipProtocol, sourceIp, destinationIp, sourcePort, destinationPort }: FrameMatch): Key[] {
  if (etherType === undefined) return [{}];
  const ip: Key = { ipv4: Number(etherType === IpEtherType.ipv4), sourceIp, destinationIp };
  if (ipProtocol === undefined) return [{ ...ip, type: KeyType.ip }];
  const other: Key = { ...ip, type: KeyType.otherIp, ipProtocol };
  if (ipProtocol !== IpProtocol.tcp && ipProtocol !== IpProtocol.udp) return [other];
  const transport: Key = { ...ip, type: KeyType.tcpOrUdp, tcp: Number(ipProtocol === IpProtocol.tcp) };
  // To flower no fragment has ports. To the chip, one without them may be of either kind.
  return sourcePort || destinationPort
    ? [{ ...transport, fragment: 0, sourcePort, destinationPort }]
    : [transport, other];
}

/** The keys that together match what a filter does. `ethernet` is from `keysAsEthernet`. */
export function keysOf(match: FrameMatch, ethernet: boolean): Key[] {
  const { vlan, etherType } = match;
  const tag: Key = vlan
    ? { tagged: 1, vid: vlan.id, pcp: vlan.priority }
    : etherType === undefined
    ? {}
    : { tagged: 0 };
  const keys = ethernet || isNotIp(match) ? [ethernetKey(match)] : ipKeys(match);
  return keys.map((key) => defined({ ...key, ...tag }));
}
