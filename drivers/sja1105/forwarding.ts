/**
 * The live tables that follow from the ports' settings and the VLANs. Pure.
 *
 * The chip always filters VLANs. It seems not to while its TPID is a private one: every frame then counts as untagged,
 * and gets its port's PVID. That is the private VLAN of the port's bridge, or else the port's own, in which the host
 * also sends to it. User ports are no members of private VLANs at ingress, which only keeps tagged frames out.
 *
 * @module
 */
import type { ChipRules } from "../../core/driver/rules.ts";
import type { ChipSettings } from "../../core/driver/settings.ts";
import type { Sliced } from "../../core/sliced.ts";
import { maskPorts, type PortConfig, portMask, type Ports, type VlanEntry } from "../../core/types/chip_state.ts";
import { CONTROL_VID } from "../../taggers/formats/sja1105.ts";
import { bridgeVid, MAX_8021Q_BRIDGES, standaloneVid } from "../../taggers/formats/tag_8021q.ts";
import { type Entry, members } from "./layout.ts";
import { PRIORITIES } from "./tables.ts";
import type { Wiring } from "./wiring.ts";

/** What the core has asked for, addresses apart. An `mtu` or `ageingMs` of 0 is not known yet. */
export interface Settings {
  readonly ports: Map<number, PortConfig>;
  readonly vlans: Map<number, VlanEntry>;
  ageingMs: number;
  rules: ChipRules;
  qos: ChipSettings;
  /** By port, what the rules and `qos` put in its MAC entry. Unlike those two, this can be read back. */
  readonly macFields: Map<number, Entry>;
}

/** The part of `Settings` that is about tc and QoS, with nothing asked for. */
export function noTraffic(): Pick<Settings, "rules" | "qos" | "macFields"> {
  return { rules: new Map(), qos: new Map(), macFields: new Map() };
}

/** The numbers that bridges can have. */
export const BRIDGES: readonly number[] = Array.from({ length: MAX_8021Q_BRIDGES }, (_, index) => index + 1);

const QUEUE_LENGTH = 64;
const NO_AGE_LIMIT = 0xff;
/** On an SJA1110: a VLAN that matches a frame's outermost header, of either kind. */
const ANY_TAG = 3;

const QUEUES: Entry = {
  ...members("enabled", PRIORITIES, () => true),
  ...members("base", PRIORITIES, (queue) => queue * QUEUE_LENGTH),
  ...members("top", PRIORITIES, (queue) => (queue + 1) * QUEUE_LENGTH - 1),
};

/** Whether the chip's TPID is 802.1Q's. The core says so on shared ports, since a chip may have no bridged port. */
export function filters({ hostPort }: Wiring, { ports }: Settings): boolean {
  return ports.get(hostPort)!.vlanFiltering;
}

/** The bridge whose private VLAN this is; 0 if it is none's. */
export function bridgeOfVid(vid: number): number {
  return BRIDGES.find((bridge) => bridgeVid(bridge) === vid) ?? 0;
}

function vlan(vlanid: number, ingress: Ports, egress: Ports, tagged: Ports): [number, Entry] {
  const masks = { vmemb_port: portMask(ingress), vlan_bc: portMask(egress), tag_port: portMask(tagged) };
  return [vlanid, { vlanid, ...masks, type_entry: ANY_TAG }];
}

/** The VLAN table, by VLAN id. */
export function* vlanTable(wiring: Wiring, settings: Settings): Sliced<Map<number, Entry>> {
  const { users, links, shared, hostPort } = wiring;
  const table = new Map([vlan(CONTROL_VID, shared, [...users, ...shared], links)]);
  for (const { switch: owner, port, via } of wiring.served) {
    const trunk = owner === wiring.index ? [hostPort] : [hostPort, via];
    table.set(...vlan(standaloneVid(owner, port), trunk, [hostPort, via], trunk));
  }
  if (filters(wiring, settings)) {
    for (const [vid, { members, untagged }] of settings.vlans) {
      table.set(...vlan(vid, members, members, members.filter((port) => !untagged.includes(port))));
      yield;
    }
    return table;
  }
  for (const bridge of BRIDGES) {
    const inside = users.filter((port) => settings.ports.get(port)!.bridge === bridge);
    // A chip is not told of bridges that only pass through it, so in a cascade it carries them all.
    if (inside.length + links.length > 0) table.set(...vlan(bridgeVid(bridge), shared, [...inside, ...shared], shared));
  }
  return table;
}

/** A filtering bridge's VLAN, as the core sees it. */
export function vlanEntryOf({ vmemb_port, tag_port }: Entry, bridge: number): VlanEntry {
  return { bridge, members: maskPorts(vmemb_port), untagged: maskPorts(vmemb_port & ~tag_port), instance: 0 };
}

/**
 * An untagged frame gets in even if its port is no member of the PVID, and dropping untagged frames would drop BPDUs
 * too. So those that the bridge would refuse go to the host alone, in the port's own VLAN.
 */
function pvidOf(wiring: Wiring, settings: Settings, port: number): number {
  const { bridge, pvid } = settings.ports.get(port)!;
  const own = standaloneVid(wiring.index, port);
  if (!filters(wiring, settings)) return bridge === 0 ? own : bridgeVid(bridge);
  return settings.vlans.get(pvid)?.members.includes(port) ? pvid : own;
}

/** A port's entry in the MAC table, without a speed. */
export function macEntry(wiring: Wiring, settings: Settings, port: number): Entry {
  const config = settings.ports.get(port);
  if (!config) return { ...QUEUES, maxage: NO_AGE_LIMIT };
  const user = wiring.users.includes(port);
  const forwards = config.enabled && config.stp === "forwarding";
  // What a learning port takes in must not go on, and beyond a cascade link nothing would stop it.
  const listens = forwards || (config.enabled && config.stp === "learning" && !wiring.links.includes(wiring.hostPort));
  return {
    ...QUEUES,
    ...settings.macFields.get(port),
    maxage: NO_AGE_LIMIT,
    vlanid: user ? pvidOf(wiring, settings, port) : CONTROL_VID,
    drpuntag: Number(!user),
    // A header that carries only a priority gets the PVID, as in the bridge.
    retag: Number(user && filters(wiring, settings)),
    ingress: Number(listens),
    egress: Number(forwards),
    dyn_learn: Number(listens && config.learning),
  };
}

/** A port's row of the forwarding table. */
export function forwardingEntry(wiring: Wiring, { ports, qos }: Settings, port: number): Entry {
  const config = ports.get(port);
  if (!config) return {};
  const forwards = config.stp === "forwarding";
  const reach = config.forwardTo.filter((to) => forwards || to === wiring.hostPort);
  // The host picks the ports for its own frames, and a hashed table floods unknown multicast along with unicast.
  const fromHost = wiring.attachments.get(port)!.port.role === "cpu";
  const floods = (wants: (target: PortConfig) => boolean): number =>
    forwards ? portMask(reach.filter((to) => fromHost || wants(ports.get(to)!))) : 0;
  return {
    reach_port: portMask(reach),
    bc_domain: floods((target) => target.floodBroadcast),
    fl_domain: floods((target) => target.floodUnicast || (!wiring.part.generation.tcam && target.floodMulticast)),
    ...members("vlan_pmap", PRIORITIES, (priority) => qos.get(port)?.pcpMap?.[priority] ?? priority),
  };
}
