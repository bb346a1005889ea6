/**
 * From the kernel's account of an interface to what the core keeps of it.
 *
 * @module
 */
import type { StpState } from "../../core/types/chip_state.ts";
import type { HostBridge, HostBridgePort, HostLink } from "../../core/types/host.ts";
import type { CalledProtocol } from "../../core/types/netfilter.ts";
import type { Attributes } from "../../ffi/netlink/attributes.ts";
import { IFLA, IFLA_INFO, type Link } from "../../ffi/netlink/link_message.ts";
import { CUSTOMER_TPID } from "../../taggers/ethernet.ts";

const IFLA_BR = {
  ageing: 4,
  vlanFiltering: 7,
  vlanProtocol: 8,
  multicastRouter: 22,
  snooping: 23,
  querier: 25,
  options: 46,
  querierState: 47,
} as const;
/** The flags `nf_call_iptables` and so on. */
const IFLA_BR_CALL: readonly [CalledProtocol, number][] = [["ipv4", 36], ["ipv6", 37], ["arp", 38]];
const QUERIER = { ipv4Port: 2, ipv4Timer: 3, ipv6Address: 5, ipv6Port: 6, ipv6Timer: 7 } as const;
const IFLA_BRPORT = {
  state: 1,
  hairpin: 4,
  learning: 8,
  floodUnicast: 9,
  proxyArp: 10,
  proxyArpWifi: 12,
  multicastRouter: 25,
  floodMulticast: 27,
  floodBroadcast: 30,
  suppressNeighbours: 32,
  isolated: 33,
  locked: 39,
  mab: 40,
  suppressNeighboursByVlan: 43,
} as const;
const SUPPRESSING_FLAGS = [
  IFLA_BRPORT.proxyArp,
  IFLA_BRPORT.proxyArpWifi,
  IFLA_BRPORT.suppressNeighbours,
  IFLA_BRPORT.suppressNeighboursByVlan,
];
const IFLA_VLAN = { id: 1, protocol: 5 } as const;
const IFLA_BOND_MODE = 1;
const IFLA_BOND_SLAVE = { state: 1, miiStatus: 2 } as const;

const BRIDGE_OPTION_MST = 1 << 2;
const ROUTER = { whenQueried: 1, permanent: 2 } as const;
const BOND_STATE_ACTIVE = 0;
/** Up, and failing but still within `downdelay`. */
const BOND_LINK_USABLE = [0, 1];
/** The kernel gives times in hundredths of a second. */
const MS_PER_TICK = 10;

const STP_STATES: readonly StpState[] = ["disabled", "listening", "learning", "forwarding", "blocking"];
const BOND_MODES = ["balance-rr", "active-backup", "balance-xor", "broadcast", "802.3ad", "balance-tlb", "balance-alb"];
const STACKED_KINDS = ["vlan", "macvlan", "macvtap"];

/** A spanning tree state by the kernel's number. One that we do not know passes nothing. */
export function stpState(number: number | undefined): StpState {
  return STP_STATES[number ?? 0] ?? "disabled";
}

/** What the core keeps of an interface. Equal interfaces give equal JSON. */
export function hostLink(link: Link): HostLink {
  const { ifindex, name, kind, up, carrier, mtu, address, promiscuity, master } = link;
  const info = link.attributes.nested(IFLA.linkInfo);
  const data = info.nested(IFLA_INFO.data);
  const memberKind = info.string(IFLA_INFO.memberKind);
  const memberData = info.nested(IFLA_INFO.memberData);
  return {
    ifindex,
    name,
    kind,
    up,
    carrier,
    mtu,
    address,
    promiscuity,
    master,
    lower: STACKED_KINDS.includes(kind) ? link.link : 0,
    ...(kind === "vlan" &&
      { vlan: { id: data.u16(IFLA_VLAN.id) ?? 0, protocol: data.be16(IFLA_VLAN.protocol) ?? CUSTOMER_TPID } }),
    ...(kind === "bridge" && { bridge: bridgeSettings(data) }),
    ...(kind === "bond" && { bond: { mode: BOND_MODES[data.u8(IFLA_BOND_MODE) ?? 0] ?? "unknown" } }),
    ...(memberKind === "bridge" && { bridgePort: memberSettings(memberData) }),
    ...(memberKind === "bond" && { bondPort: { active: bondSendsOn(memberData) } }),
  };
}

/** Whether this is a working bridge member that is set to count as a multicast router's port. */
export function isPermanentRouter(link: Link): boolean {
  const info = link.attributes.nested(IFLA.linkInfo);
  const member = info.nested(IFLA_INFO.memberData);
  return info.string(IFLA_INFO.memberKind) === "bridge" &&
    member.u8(IFLA_BRPORT.multicastRouter) === ROUTER.permanent &&
    stpState(member.u8(IFLA_BRPORT.state)) !== "disabled";
}

/** Whether a bridge passes every group up to the host: by its setting, or because a program there sends queries. */
export function isRouterBridge(link: Link): boolean {
  if (link.kind !== "bridge") return false;
  const data = link.attributes.nested(IFLA.linkInfo).nested(IFLA_INFO.data);
  const setting = data.u8(IFLA_BR.multicastRouter);
  if (setting !== ROUTER.whenQueried) return setting === ROUTER.permanent;
  const state = data.nested(IFLA_BR.querierState);
  return state.has(QUERIER.ipv4Timer) && !state.has(QUERIER.ipv4Port) ||
    state.has(QUERIER.ipv6Timer) && !state.has(QUERIER.ipv6Port);
}

function bridgeSettings(data: Attributes): HostBridge {
  const calls = IFLA_BR_CALL.flatMap(([protocol, type]) => data.u8(type) ? [protocol] : []);
  return {
    vlanFiltering: Boolean(data.u8(IFLA_BR.vlanFiltering)),
    vlanProtocol: data.be16(IFLA_BR.vlanProtocol) ?? CUSTOMER_TPID,
    ageingMs: (data.u32(IFLA_BR.ageing) ?? 0) * MS_PER_TICK,
    mst: Boolean((data.u32(IFLA_BR.options) ?? 0) & BRIDGE_OPTION_MST),
    snooping: Boolean(data.u8(IFLA_BR.snooping)),
    querier: knownQueriers(data),
    ...calls.length > 0 && { calls },
  };
}

function knownQueriers(data: Attributes): HostBridge["querier"] {
  const own = Boolean(data.u8(IFLA_BR.querier));
  const state = data.nested(IFLA_BR.querierState);
  // The bridge can query for IPv6 only once it has an address to do it from.
  const ownIpv6 = own && (state.bytes(QUERIER.ipv6Address)?.some((byte) => byte !== 0) ?? false);
  return { ipv4: own || state.has(QUERIER.ipv4Timer), ipv6: ownIpv6 || state.has(QUERIER.ipv6Timer) };
}

function memberSettings(data: Attributes): HostBridgePort {
  // A kernel from before a flag behaves as its default.
  const flag = (type: number, fallback: boolean): boolean => Boolean(data.u8(type) ?? fallback);
  return {
    stp: stpState(data.u8(IFLA_BRPORT.state)),
    learning: flag(IFLA_BRPORT.learning, true),
    floodUnicast: flag(IFLA_BRPORT.floodUnicast, true),
    floodMulticast: flag(IFLA_BRPORT.floodMulticast, true),
    floodBroadcast: flag(IFLA_BRPORT.floodBroadcast, true),
    isolated: flag(IFLA_BRPORT.isolated, false),
    locked: flag(IFLA_BRPORT.locked, false),
    mab: flag(IFLA_BRPORT.mab, false),
    hairpin: flag(IFLA_BRPORT.hairpin, false),
    suppressesNeighbours: SUPPRESSING_FLAGS.some((type) => flag(type, false)),
  };
}

function bondSendsOn(data: Attributes): boolean {
  return data.u8(IFLA_BOND_SLAVE.state) === BOND_STATE_ACTIVE &&
    BOND_LINK_USABLE.some((status) => status === data.u8(IFLA_BOND_SLAVE.miiStatus));
}
