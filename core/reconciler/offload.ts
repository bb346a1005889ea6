/**
 * Decides what the chips do and what stays in software.
 *
 * User space cannot veto `ip` or `bridge`, so a port whose configuration the chips cannot copy exactly stays
 * standalone. The Linux bridge then forwards for it, and to the offloaded ports it is one more foreign member.
 *
 * @module
 */
import type { PortSettings } from "../driver/settings.ts";
import type { HostLink, HostState } from "../types/host.ts";
import type { Binding } from "./binding.ts";
import {
  bridgeObstacle,
  type Candidate,
  findCandidates,
  type Member,
  memberObstacle,
  vidsOf,
} from "./bridge_members.ts";
import type { Fabric } from "./fabric.ts";
import { decideHostFloods, type HostFloods } from "./host_floods.ts";
import { netfilterObstacles } from "./netfilter.ts";
import { assignNumbers, type Numbering } from "./numbering.ts";
import { type HeldFilters, holdFilters, type RuleContext } from "./wanted_rules.ts";

/** The numbers in use in a tree. Bridges and aggregates go by ifindex, instances by `instanceKey`. */
export interface Numbers {
  readonly bridges: Numbering;
  readonly lags: Numbering;
  readonly instances: Numbering;
}

/** No numbers yet. */
export const NO_NUMBERS: Numbers = { bridges: {}, lags: {}, instances: {} };

/** A bridge as far as it is offloaded: `members` are the offloaded ones. */
export interface OffloadedBridge extends Candidate {
  readonly number: number;
  /** Its other members, which the host forwards for. */
  readonly foreign: readonly HostLink[];
  /** The VLAN ids that it has in the chips. */
  readonly vids: ReadonlySet<number>;
  readonly hostFloods: HostFloods;
}

/** Where one user port stands. */
export interface PortOffload {
  /** Its interface, unless that was deleted. */
  readonly link?: HostLink;
  readonly conduit: number;
  readonly bridge?: OffloadedBridge;
  readonly member?: Member;
  /** Its link aggregate; else 0. */
  readonly lag: number;
  /** Why the bridge that it is in forwards for it in software. */
  readonly fallback?: string;
  /** Its tc filters, if it has any and is bridged in hardware. */
  readonly filters?: HeldFilters;
  readonly settings?: PortSettings;
}

/** The outcome for a tree. */
export interface Offload {
  /** By slot. */
  readonly ports: readonly PortOffload[];
  /** By ifindex. */
  readonly bridges: ReadonlyMap<number, OffloadedBridge>;
  readonly numbers: Numbers;
}

/** Names a bridge's spanning tree instance in `Numbers.instances`. */
export function instanceKey(bridge: number, msti: number): string {
  return `${bridge}/${msti}`;
}

/** The spanning tree instance that a VLAN of a bridge follows; 0 for the common one. */
export function mstiOf(host: HostState, bridge: Candidate, vid: number): number {
  return bridge.settings.mst ? host.instances.get(bridge.link.ifindex)?.get(vid) ?? 0 : 0;
}

/** Whether the chips filter VLANs on every port, because that is one setting and a bridge has it. */
export function filtersEverywhere({ capabilities }: Fabric, ports: readonly PortOffload[]): boolean {
  return capabilities.globalFiltering && ports.some(({ bridge }) => bridge?.settings.vlanFiltering);
}

/** Where bridges compete for room, the older wins. `previous` affects nothing but the numbers. */
export function decideOffload(fabric: Fabric, binding: Binding, host: HostState, previous: Numbers): Offload {
  const links = binding.ifindexes.map((ifindex) => host.links.get(ifindex));
  const room = new Room(fabric, host, links, binding);
  const fallbacks = new Map<number, string>();
  for (const candidate of findCandidates(links, host)) {
    for (const [member, reason] of room.admit(candidate, binding.obstacle)) {
      for (const slot of member.slots) fallbacks.set(slot, reason);
    }
  }

  const { capabilities } = fabric;
  const keysOf = (items: readonly { link: HostLink }[]): string[] => items.map(({ link }) => String(link.ifindex));
  const numbers: Numbers = {
    bridges: assignNumbers(keysOf(room.bridges), capabilities.bridges, previous.bridges),
    lags: assignNumbers(keysOf(room.bonds), capabilities.lags, previous.lags),
    instances: assignNumbers([...room.instances], capabilities.instances, previous.instances),
  };
  const ports = links.map((link, slot): PortOffload => (
    { link, conduit: binding.conduits[slot], lag: 0, fallback: fallbacks.get(slot), settings: binding.settings?.[slot] }
  ));
  const bridges = new Map<number, OffloadedBridge>();
  for (const candidate of room.bridges) {
    const { ifindex } = candidate.link;
    const offloaded = new Set(candidate.members.map(({ link }) => link));
    const foreign = [...host.links.values()].filter((link) => link.master === ifindex && !offloaded.has(link));
    const bridge: OffloadedBridge = {
      ...candidate,
      number: numbers.bridges[ifindex],
      foreign,
      hostFloods: decideHostFloods(fabric, binding, candidate, foreign, room.filters),
      vids: new Set(candidate.members.flatMap(vidsOf)),
    };
    bridges.set(ifindex, bridge);
    for (const member of bridge.members) {
      const lag = numbers.lags[member.link.ifindex] ?? 0;
      for (const slot of member.slots) {
        ports[slot] = { ...ports[slot], bridge, member, lag, filters: room.filters.get(slot) };
      }
    }
  }
  return { ports, bridges, numbers };
}

/** What a member takes of `Capabilities.extraUntagged`. */
function extraUntaggedOf({ vlans, uppers, slots }: Member): number {
  const untagged = vlans.values().reduce((count, vlan) => count + Number(vlan.untagged), 0);
  return untagged < vlans.size + uppers.length ? Math.max(0, untagged - 1) * slots.length : 0;
}

/** The chips' limited tables, filling up bridge by bridge. */
class Room {
  readonly bridges: Candidate[] = [];
  readonly bonds: Member[] = [];
  readonly instances = new Set<string>();
  /** By slot. */
  filters: ReadonlyMap<number, HeldFilters> = new Map();
  readonly #ruleContext: RuleContext;
  readonly #vlanOwners = new Map<number, HostLink>();
  readonly #fabric: Fabric;
  readonly #host: HostState;
  readonly #ports: readonly (HostLink | undefined)[];

  constructor(fabric: Fabric, host: HostState, ports: readonly (HostLink | undefined)[], binding: Binding) {
    this.#ruleContext = { fabric, links: ports, binding };
    this.#fabric = fabric;
    this.#host = host;
    this.#ports = ports;
  }

  /** Takes in as much of a bridge as fits, and returns the other members with the reason for each. */
  admit(bridge: Candidate, obstacle: string | undefined): Map<Member, string> {
    const refuseAll = (reason: string): Map<Member, string> =>
      new Map(bridge.members.map((member) => [member, reason]));
    const general = bridgeObstacle(this.#fabric, bridge) ?? obstacle ?? this.#bridgeShortage(bridge);
    if (general) return refuseAll(general);

    const refused = new Map<Member, string>();
    const bypassed = netfilterObstacles(this.#host, this.#ports, bridge);
    const members: Member[] = [];
    const filters = new Map(this.filters);
    let vids = new Set<number>();
    for (const member of bridge.members) {
      const more = new Set([...vids, ...vidsOf(member)]);
      const outcome = memberObstacle(this.#fabric, this.#host, bridge, member) ?? bypassed.get(member) ??
        this.#shortage(bridge, [...members, member], more) ?? holdFilters(this.#ruleContext, bridge, member, filters);
      if (typeof outcome === "string") {
        refused.set(member, outcome);
      } else {
        if (outcome) filters.set(member.slots[0], outcome);
        members.push(member);
        vids = more;
      }
    }
    if (members.length === 0) return refused;
    const bystander = this.#filteringBystander(bridge, members);
    if (bystander) {
      const reason = `VLAN filtering is one setting for the whole chip, and ${bystander.name} must not filter`;
      return new Map([...refuseAll(reason), ...refused]);
    }

    this.filters = filters;
    this.bridges.push({ ...bridge, members });
    this.bonds.push(...members.filter(({ link }) => link.bond));
    for (const vid of vids) this.#vlanOwners.set(vid, bridge.link);
    for (const key of this.#instancesOf(bridge, vids)) this.instances.add(key);
    return refused;
  }

  #bridgeShortage({ settings }: Candidate): string | undefined {
    const { bridges, filteringBridges, globalFiltering } = this.#fabric.capabilities;
    if (this.bridges.length >= bridges) return `the chip has room for ${bridges} bridges`;
    const filtering = this.bridges.filter((bridge) => bridge.settings.vlanFiltering).length;
    if (settings.vlanFiltering && filtering >= filteringBridges) {
      return `the chip has room for ${filteringBridges} bridge${filteringBridges === 1 ? "" : "s"} with VLAN filtering`;
    }
    if (globalFiltering && this.bridges.some((bridge) => bridge.settings.vlanFiltering !== settings.vlanFiltering)) {
      return "VLAN filtering is one setting for the whole chip, and an older bridge differs";
    }
    return undefined;
  }

  #shortage(bridge: Candidate, members: readonly Member[], vids: ReadonlySet<number>): string | undefined {
    const { lags, vlans, instances, extraUntagged = Infinity } = this.#fabric.capabilities;
    if (this.bonds.length + members.filter(({ link }) => link.bond).length > lags) {
      return `the chip has room for ${lags} link aggregates`;
    }
    for (const vid of vids) {
      const owner = this.#vlanOwners.get(vid);
      if (owner) return `the chip has one VLAN ${vid}, and it belongs to ${owner.name}`;
    }
    if (this.#vlanOwners.size + vids.size > vlans) return `the VLAN table is full: it holds ${vlans}`;
    const admitted = [...this.bridges.flatMap((bridge) => bridge.members), ...members];
    if (admitted.reduce((sum, member) => sum + extraUntaggedOf(member), 0) > extraUntagged) {
      return `the chip has room for ${extraUntagged} further untagged VLANs on ports that also have tagged ones`;
    }
    if (this.instances.size + this.#instancesOf(bridge, vids).size > instances) {
      return `the chip has room for ${instances} spanning tree instances besides the common one`;
    }
    return undefined;
  }

  #instancesOf(bridge: Candidate, vids: ReadonlySet<number>): Set<string> {
    const keys = new Set<string>();
    for (const vid of bridge.settings.mst ? vids : []) {
      const msti = mstiOf(this.#host, bridge, vid);
      if (msti !== 0) keys.add(instanceKey(bridge.link.ifindex, msti));
    }
    return keys;
  }

  /**
   * A port in use that this bridge's VLAN filtering would rob of its tagged frames. One that is in no bridge or bond and
   * has no interface on it does not count, since the host has no use for them.
   */
  #filteringBystander(bridge: Candidate, members: readonly Member[]): HostLink | undefined {
    if (!this.#fabric.capabilities.globalFiltering || !bridge.settings.vlanFiltering) return undefined;
    const inside = new Set(members.flatMap(({ slots }) => slots));
    const carries = (link: HostLink): boolean =>
      link.master !== 0 || this.#host.links.values().some(({ lower }) => lower === link.ifindex);
    return this.#ports.find((link, slot) => link?.up && !inside.has(slot) && carries(link));
  }
}
