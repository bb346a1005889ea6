/**
 * From what is offloaded to what each chip should hold, addresses apart. Pure.
 *
 * @module
 */
import type { ChipRules } from "../driver/rules.ts";
import { type ChipSettings, settingsOfSwitch } from "../driver/settings.ts";
import {
  type ChipState,
  CLOSED_PORT,
  type LagEntry,
  type PortConfig,
  type Ports,
  type Source,
  type SourceEntry,
  sourceKey,
  type StpState,
  type VlanEntry,
} from "../types/chip_state.ts";
import type { HostLink, HostState } from "../types/host.ts";
import { portSet } from "../types/ports.ts";
import { slotOf } from "../types/routing.ts";
import type { CpuPort, LinkPort, Port, Switch } from "../types/topology.ts";
import type { Member } from "./bridge_members.ts";
import type { Fabric } from "./fabric.ts";
import { filtersEverywhere, instanceKey, mstiOf, type Offload, type OffloadedBridge } from "./offload.ts";

const DEFAULT_AGEING_MS = 300_000;

/** A chip's state without its addresses, which are too many to work out afresh for every change. */
export interface ChipLayout extends Omit<ChipState, "addresses"> {
  readonly rules: ChipRules;
  readonly settings: ChipSettings;
  /** By port: what the host floods there, so that the chip must not, even for an address that finds no room. */
  readonly hostFloods: ReadonlyMap<number, { readonly floodUnicast: boolean; readonly floodMulticast: boolean }>;
}

/** Everything that a chip's wanted state follows from. */
export interface Situation {
  readonly fabric: Fabric;
  readonly host: HostState;
  readonly offload: Offload;
}

/** What one switch should hold. `meanwhile` is called for each VLAN, as there may be thousands. */
export function wantedLayout(situation: Situation, sw: Switch, meanwhile = (): void => {}): ChipLayout {
  const { fabric, offload } = situation;
  const bridges = fabric.bridging.has(sw.index) ? [...offload.bridges.values()] : [];
  const ports = new Map<number, PortConfig>();
  for (const port of sw.ports) {
    const slot = slotOf(fabric.users, { switch: sw.index, port: port.index });
    ports.set(port.index, port.role === "user" ? userPort(situation, slot) : sharedPort(situation, sw, port));
  }
  return {
    ports,
    vlans: new Map(bridges.flatMap((bridge) => [...vlansOf(situation, sw, bridge, meanwhile)])),
    lags: new Map(bridges.flatMap((bridge) => lagsOf(situation, sw, bridge))),
    sources: new Map(bridges.flatMap((bridge) => sourcesOf(situation, sw, bridge))),
    instances: new Map(bridges.flatMap((bridge) => [...instancesOf(situation, sw, bridge)])),
    ageingMs: ageingOf(situation),
    rules: new Map(
      offload.ports.flatMap(({ filters }, slot) =>
        filters && fabric.users[slot].switch === sw.index ? [[fabric.users[slot].port, filters.rules] as const] : []
      ),
    ),
    settings: settingsOfSwitch(fabric.users, sw.index, offload.ports.map(({ settings }) => settings ?? {})),
    hostFloods: new Map(
      bridges.flatMap(({ members, hostFloods: { unicast, multicast } }) =>
        localPorts(situation, sw, slotsOf(members)).map((port) =>
          [port, { floodUnicast: unicast, floodMulticast: multicast }] as const
        )
      ),
    ),
  };
}

/** The ports of switch `sw` that are these user ports or lead to them. */
export function portsTowards({ fabric }: Situation, sw: number, slots: readonly number[]): Ports {
  return portSet(slots.map((slot) => fabric.towards(sw, fabric.users[slot])));
}

/** The ports of switch `sw` that lead to the CPU ports of these user ports. */
export function portsTowardsHost({ fabric, offload }: Situation, sw: number, slots: readonly number[]): Ports {
  return portSet(slots.map((slot) => fabric.towards(sw, fabric.cpus[offload.ports[slot].conduit])));
}

/** The user ports of some members. */
export function slotsOf(members: readonly Member[]): number[] {
  return members.flatMap(({ slots }) => slots);
}

/** A user port's spanning tree state. */
export function stpOf({ offload }: Situation, slot: number): StpState {
  const { link, member } = offload.ports[slot];
  if (!link?.up) return "disabled";
  if (!member) return "forwarding";
  // A bond drops what arrives on a port that it does not use, yet needs LACP there in order to start using it.
  if (member.link.bond && (!isActive(link) || member.settings.stp === "disabled")) return "blocking";
  return member.settings.stp;
}

/** The one ageing time that the chips use for all bridges: the shortest, within what they can do. */
export function ageingOf({ fabric, offload }: Situation): number {
  const times = [...offload.bridges.values()].map(({ settings }) => settings.ageingMs).filter((time) => time > 0);
  const { min, max } = fabric.capabilities.ageingMs;
  return Math.max(min, Math.min(max, ...times.length > 0 ? times : [DEFAULT_AGEING_MS]));
}

/** Whether a bond uses this port. A bond that does not monitor its links calls a dead one active. */
function isActive(link: HostLink | undefined): boolean {
  return link?.bondPort?.active === true && link.carrier;
}

function mtuOf({ fabric, offload }: Situation, slot: number): number {
  const { link, conduit } = offload.ports[slot];
  return Math.min(link?.mtu ?? CLOSED_PORT.mtu, fabric.maxMtu(slot, conduit));
}

/** The members that the bridge lets a member send to. */
function peersOf(bridge: OffloadedBridge, member: Member): Member[] {
  return bridge.members.filter((other) => other !== member && !(other.settings.isolated && member.settings.isolated));
}

function userPort(situation: Situation, slot: number): PortConfig {
  const { fabric, host, offload } = situation;
  const { link, bridge, member, lag } = offload.ports[slot];
  const sw = fabric.users[slot].switch;
  const [upstream] = portsTowardsHost(situation, sw, [slot]);
  const standalone: PortConfig = {
    ...CLOSED_PORT,
    enabled: link?.up ?? false,
    stp: stpOf(situation, slot),
    mtu: mtuOf(situation, slot),
    forwardTo: [upstream],
    upstream,
    floodUnicast: true,
    floodMulticast: true,
    floodBroadcast: true,
  };
  if (!bridge || !member) return standalone;
  const { settings } = member;
  return {
    ...standalone,
    bridge: bridge.number,
    forwardTo: portSet([upstream, ...portsTowards(situation, sw, slotsOf(peersOf(bridge, member)))]),
    // A locked port that learned would let every source in.
    learning: settings.learning && !settings.locked && bridge.settings.ageingMs > 0,
    floodUnicast: settings.floodUnicast && !bridge.hostFloods.unicast,
    floodMulticast: (settings.floodMulticast || host.routers.has(member.link.ifindex)) && !bridge.hostFloods.multicast,
    floodBroadcast: settings.floodBroadcast,
    locked: settings.locked,
    vlanFiltering: bridge.settings.vlanFiltering,
    pvid: member.vlans.entries().find(([, vlan]) => vlan.pvid)?.[0] ?? 0,
    lag,
  };
}

/** Whether a port is a cascade link that bridged frames may cross. */
function carriesBridges(fabric: Fabric, sw: Switch, port: Port): boolean {
  return port.role === "link" && fabric.bridging.has(sw.index) && fabric.bridging.has(port.peer.switch);
}

/** A CPU port or a cascade link. */
function sharedPort(situation: Situation, sw: Switch, port: CpuPort | LinkPort): PortConfig {
  const { fabric } = situation;
  const slots = [...fabric.users.keys()];
  const behind = slots.filter((slot) => portsTowards(situation, sw.index, [slot])[0] === port.index);
  const served = slots.filter((slot) =>
    !behind.includes(slot) && portsTowardsHost(situation, sw.index, [slot])[0] === port.index
  );
  const hostward = portsTowardsHost(situation, sw.index, behind);
  const bridged = carriesBridges(fabric, sw, port);
  // A chip that cannot tell whose frames cross a cascade link is safe because none come its way: from the host's side
  // it gets only frames that the tag directs, and what comes from the far side goes on to the host alone.
  const open = port.role === "cpu" || bridged || served.length > 0;
  const reachable = sw.ports.filter((other) => {
    if (other === port) return false;
    if (hostward.includes(other.index)) return true;
    if (other.role === "link") return open && (carriesBridges(fabric, sw, other) || !fabric.bridging.has(sw.index));
    return open && other.role === "user";
  });
  const crossing = bridged ? slots : [...served, ...behind];
  return {
    ...CLOSED_PORT,
    enabled: true,
    stp: "forwarding",
    mtu: Math.min(
      fabric.capabilitiesOf(sw.index).maxMtu,
      Math.max(CLOSED_PORT.mtu, ...crossing.map((slot) => mtuOf(situation, slot))),
    ),
    forwardTo: reachable.map(({ index }) => index),
    upstream: port.role === "cpu" ? port.index : fabric.towards(sw.index, fabric.cpus[fabric.nearestConduit(sw.index)]),
    // The CPU port never learns: what lives behind it is known from the bridge, and is entered as static.
    learning: bridged,
    floodUnicast: port.role === "link" || served.some((slot) => needsHostFlood(situation, slot)),
    floodMulticast: true,
    floodBroadcast: true,
    // A chip that only carries the bridge for its neighbours has no other port to tell it.
    vlanFiltering: filtersEverywhere(fabric, situation.offload.ports),
  };
}

/** Whether the host may want unicast from this port that the chip has no address for. */
function needsHostFlood({ fabric, offload }: Situation, slot: number): boolean {
  const { link, bridge, member } = offload.ports[slot];
  if (!link?.up) return false;
  if (!bridge || !member) return link.promiscuity > 0 || !looksUpStandalone(fabric);
  if (bridge.hostFloods.unicast) return true;
  // The bridge itself accounts for one user of promiscuous mode on each member.
  return bridge.foreign.length > 0 || bridge.link.promiscuity > 0 || member.uppers.length > 0 ||
    link.promiscuity > 1 || member.link.promiscuity > 1;
}

/** Whether the standalone ports' own addresses are entered in database 0. */
export function looksUpStandalone(fabric: Fabric): boolean {
  return fabric.tree.switches.every(({ index }) => fabric.capabilitiesOf(index).standaloneLookup);
}

function localPorts({ fabric }: Situation, sw: Switch, slots: readonly number[]): number[] {
  return slots.map((slot) => fabric.users[slot]).filter((user) => user.switch === sw.index).map(({ port }) => port);
}

function instanceOf({ host, offload }: Situation, bridge: OffloadedBridge, vid: number): number {
  const msti = mstiOf(host, bridge, vid);
  return msti === 0 ? 0 : offload.numbers.instances[instanceKey(bridge.link.ifindex, msti)];
}

function* vlansOf(
  situation: Situation,
  sw: Switch,
  bridge: OffloadedBridge,
  meanwhile: () => void,
): Generator<[number, VlanEntry]> {
  const { fabric, host } = situation;
  const links = sw.ports.filter((port) => carriesBridges(fabric, sw, port))
    .map(({ index }) => index);
  const hostPorts = portsTowardsHost(situation, sw.index, slotsOf(bridge.members));
  const hostVlans = [bridge.link, ...bridge.foreign].map(({ ifindex }) => host.vlans.get(ifindex));
  const floodedByHost = bridge.hostFloods.unicast || bridge.hostFloods.multicast;
  const local = bridge.members.map((member) => ({ member, ports: localPorts(situation, sw, member.slots) }));
  for (const vid of bridge.vids) {
    meanwhile();
    const instance = instanceOf(situation, bridge, vid);
    const members = [...links];
    const untagged: number[] = [];
    if (floodedByHost || hostVlans.some((vlans) => vlans?.has(vid))) members.push(...hostPorts);
    for (const { member, ports } of local) {
      if (member.uppers.some((upper) => upper.vlan!.id === vid)) members.push(...ports, ...hostPorts);
      const vlan = member.vlans.get(vid);
      // A state set on one VLAN alone has no table of its own in a chip, so the port leaves that VLAN instead.
      const followsPort = bridge.settings.mst && vlan?.stp === member.settings.stp;
      if (!vlan || (instance === 0 && vlan.stp !== "forwarding" && !followsPort)) continue;
      members.push(...ports);
      if (vlan.untagged) untagged.push(...ports);
    }
    yield [vid, { bridge: bridge.number, members: portSet(members), untagged: portSet(untagged), instance }];
  }
}

function instancesOf(situation: Situation, sw: Switch, bridge: OffloadedBridge): Map<number, Map<number, StpState>> {
  const instances = new Map<number, Map<number, StpState>>();
  for (const vid of bridge.settings.mst ? bridge.vids : []) {
    const instance = instanceOf(situation, bridge, vid);
    if (instance === 0) continue;
    const states = instances.get(instance) ??
      new Map<number, StpState>(
        sw.ports.filter(({ role }) => role !== "user").map(({ index }) => [index, "forwarding"]),
      );
    instances.set(instance, states);
    for (const member of bridge.members) {
      const state = member.vlans.get(vid)?.stp;
      if (state === undefined) continue;
      for (const slot of member.slots) {
        const idle = member.link.bond && !isActive(situation.offload.ports[slot].link);
        for (const port of localPorts(situation, sw, [slot])) {
          // The VLANs of an instance share a state, unless one was also set alone; then the closed one counts.
          if ((states.get(port) ?? "forwarding") === "forwarding") states.set(port, idle ? "blocking" : state);
        }
      }
    }
  }
  return instances;
}

function lagsOf(situation: Situation, sw: Switch, bridge: OffloadedBridge): [number, LagEntry][] {
  const { fabric, offload } = situation;
  return bridge.members.filter(({ link }) => link.bond).map(({ slots }) => [offload.ports[slots[0]].lag, {
    ports: portsTowards(situation, sw.index, slots),
    active: slots.filter((slot) => isActive(offload.ports[slot].link))
      .map((slot) => ({ switch: fabric.users[slot].switch, port: fabric.users[slot].port })),
  }]);
}

function sourcesOf(situation: Situation, sw: Switch, bridge: OffloadedBridge): [string, SourceEntry][] {
  const { fabric, offload } = situation;
  if (fabric.capabilitiesOf(sw.index).crossChip !== "sources") return [];
  const entries: [string, SourceEntry][] = [];
  const allow = (source: Source, targets: readonly Member[]): void => {
    const ports = portSet(localPorts(situation, sw, slotsOf(targets)));
    if (ports.length > 0) entries.push([sourceKey(source), { source, ports }]);
  };
  allow({ kind: "bridge", bridge: bridge.number }, bridge.members);
  for (const member of bridge.members) {
    const peers = peersOf(bridge, member);
    for (const slot of member.slots.filter((slot) => fabric.users[slot].switch !== sw.index)) {
      const { lag } = offload.ports[slot];
      const { switch: remote, port } = fabric.users[slot];
      allow(lag ? { kind: "lag", lag } : { kind: "port", switch: remote, port }, peers);
    }
  }
  return entries;
}
