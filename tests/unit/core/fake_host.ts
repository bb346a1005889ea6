/**
 * A stand-in for the kernel's bridges and bonds, driven by commands like those of `ip` and `bridge`. It also says where
 * such a bridge would send a frame, which is what the chips are judged against.
 *
 * @module
 */
import type { StpState } from "../../../core/types/chip_state.ts";
import type { HostFilter } from "../../../core/types/filters.ts";
import { hostAddressKey, type HostBridge, type HostBridgePort, type HostLink } from "../../../core/types/host.ts";

export const HOST_MAC = "02:00:00:00:00:01";

export type Command =
  | { op: "up"; link: string; on: boolean }
  | { op: "mtu"; link: string; mtu: number }
  | { op: "master"; link: string; master?: string }
  | { op: "bridge"; link: string; settings: Partial<HostBridge> }
  | { op: "member"; link: string; settings: Partial<HostBridgePort> }
  | { op: "active"; link: string; on: boolean }
  | { op: "vlan"; link: string; vid: number; untagged?: boolean; pvid?: boolean; remove?: boolean }
  | { op: "msti"; link: string; vid: number; msti: number }
  | { op: "mst-state"; link: string; msti: number; stp: StpState }
  | { op: "fdb"; link: string; mac: string; vid: number; kind?: "static" | "learned"; remove?: boolean }
  | { op: "mdb"; link: string; mac: string; vid: number; group?: string; snooped?: boolean; remove?: boolean }
  | { op: "tc"; link: string; filters: HostFilter[] }
  | { op: "router"; link: string; on: boolean };

const MEMBER = {
  stp: "forwarding",
  learning: true,
  floodUnicast: true,
  floodMulticast: true,
  floodBroadcast: true,
  isolated: false,
  locked: false,
  mab: false,
  hairpin: false,
} as const;

/** Has the user ports, the bridges br0 to br2, the bonds bond0 and bond1, and the foreign interface wlan0. */
export class FakeHost {
  links = new Map<number, HostLink>();
  vlans = new Map();
  instances = new Map();
  addresses = new Map();
  groups = new Map();
  routers = new Set<number>();
  #changes = { structure: true, addresses: new Set<string>(), groups: new Set<string>() };
  #mstStates = new Map();

  constructor(readonly labels: readonly string[]) {
    for (const label of labels) this.add(label, { kind: "tun" });
    this.add("wlan0", { address: "02:00:00:00:00:02" });
    for (const name of ["bond0", "bond1"]) this.add(name, { kind: "bond", bond: { mode: "balance-xor" } });
    const querier = { ipv4: true, ipv6: true };
    const bridge = {
      vlanFiltering: false,
      vlanProtocol: 0x8100,
      ageingMs: 300_000,
      mst: false,
      snooping: true,
      querier,
    };
    for (const name of ["br0", "br1", "br2"]) this.add(name, { kind: "bridge", bridge });
  }

  add(name: string, more: Partial<HostLink>) {
    const ifindex = this.links.size + 1;
    const link = {
      kind: "",
      up: true,
      carrier: true,
      mtu: 1500,
      address: HOST_MAC,
      promiscuity: 0,
      master: 0,
      lower: 0,
    };
    this.links.set(ifindex, { ...link, ifindex, name, ...more });
    this.#changes.structure = true;
  }

  link(name: string) {
    return this.links.values().find((link) => link.name === name)!;
  }

  /** What has changed since the last call. */
  take() {
    const changes = this.#changes;
    this.#changes = { structure: false, addresses: new Set(), groups: new Set() };
    return changes;
  }

  /** Runs commands. One that the kernel would refuse does nothing. */
  run(...commands: Command[]) {
    for (const command of commands) {
      const link = this.link(command.link);
      const bridge = link.bridge ? link : link.bridgePort && this.links.get(link.master);
      if (command.op === "fdb" || command.op === "mdb") {
        if (bridge) this.#entry(command, link, bridge);
        continue;
      }
      this.#configure(command, link, bridge);
      if (command.op !== "vlan" || bridge?.bridge?.mst) this.#deriveVlanStates();
      this.#changes.structure = true;
    }
  }

  /** The user ports that a broadcast into `label` may leave by. `vid` 0 is untagged. */
  mayReach(label: string, vid: number): string[] {
    const from = this.#memberOf(label);
    const bridge = from && this.links.get(from.master)!.bridge!;
    if (!from || !bridge) return [];
    const vlan = vid || [...this.vlans.get(from.ifindex) ?? []].find(([, { pvid }]) => pvid)?.[0];
    const forwards = ({ ifindex, bridgePort }: HostLink) => {
      const entry = this.vlans.get(ifindex)?.get(vlan);
      if (bridge.vlanFiltering && entry?.stp !== "forwarding") return false;
      return bridge.vlanFiltering && bridge.mst || bridgePort!.stp === "forwarding";
    };
    if (!forwards(from) || from.bridgePort!.locked) return [];
    return this.labels.filter((other) => {
      const to = this.#memberOf(other);
      return to && to !== from && to.master === from.master && forwards(to) && to.bridgePort!.floodBroadcast &&
        !(to.bridgePort!.isolated && from.bridgePort!.isolated);
    });
  }

  /** The bridge member that a user port sends and receives for. */
  #memberOf(label: string) {
    const link = this.link(label);
    const member = link.bondPort ? this.links.get(link.master)! : link;
    return link.up && link.bondPort?.active !== false && member.bridgePort ? member : undefined;
  }

  #update(link: HostLink, change: Partial<HostLink>) {
    this.links.set(link.ifindex, { ...this.links.get(link.ifindex)!, ...change });
  }

  #configure(command: Command, link: HostLink, bridge?: HostLink) {
    if (command.op === "up") this.#update(link, { up: command.on, carrier: command.on });
    if (command.op === "mtu") this.#update(link, { mtu: command.mtu });
    if (command.op === "tc") this.#update(link, { filters: command.filters });
    if (command.op === "master") this.#enslave(link, command.master ? this.link(command.master) : undefined);
    if (command.op === "bridge") this.#update(link, { bridge: { ...link.bridge!, ...command.settings } });
    if (command.op === "active" && link.bondPort) this.#update(link, { bondPort: { active: command.on } });
    if (!bridge) return;
    if (command.op === "member") this.#update(link, { bridgePort: { ...link.bridgePort!, ...command.settings } });
    if (command.op === "router") this.routers[command.on ? "add" : "delete"](link.ifindex);
    if (command.op === "mst-state") this.#mstStates.set(`${link.ifindex}/${command.msti}`, command.stp);
    if (command.op === "msti") {
      const instances = this.instances.get(bridge.ifindex) ?? new Map();
      this.instances.set(bridge.ifindex, instances.set(command.vid, command.msti));
    }
    if (command.op !== "vlan") return;
    const { vid, untagged = false, pvid = false } = command;
    const vlans = this.vlans.get(link.ifindex) ?? new Map();
    this.vlans.set(link.ifindex, vlans);
    if (command.remove) {
      vlans.delete(vid);
      return this.#dropEntries((entry) => entry.ifindex === link.ifindex && entry.vid === vid);
    }
    if (pvid) { for (const [other, vlan] of vlans) vlans.set(other, { ...vlan, pvid: false }); }
    vlans.set(vid, { untagged, pvid, stp: "forwarding" });
    this.#setAddress({ bridge: bridge.ifindex, ifindex: link.ifindex, vid, mac: link.address, kind: "local" });
  }

  #enslave(link: HostLink, master?: HostLink) {
    if (master?.bond && link.kind !== "tun") return;
    this.vlans.delete(link.ifindex);
    this.routers.delete(link.ifindex);
    this.#dropEntries((entry) => entry.ifindex === link.ifindex);
    this.#update(link, {
      master: master?.ifindex ?? 0,
      promiscuity: master?.bridge ? 1 : 0,
      bridgePort: master?.bridge && MEMBER,
      bondPort: master?.bond && { active: true },
    });
    if (!master?.bridge) return;
    this.#setAddress({ bridge: master.ifindex, ifindex: link.ifindex, vid: 0, mac: link.address, kind: "local" });
  }

  /** With MST a VLAN has its instance's state, and the common instance has the port's. */
  #deriveVlanStates() {
    for (const [ifindex, vlans] of this.vlans) {
      const { master, bridgePort } = this.links.get(ifindex)!;
      const mst = this.links.get(master)?.bridge?.mst;
      for (const [vid, vlan] of bridgePort ? vlans : []) {
        const msti = this.instances.get(master)?.get(vid) ?? 0;
        const stp = msti === 0 ? bridgePort!.stp : this.#mstStates.get(`${ifindex}/${msti}`) ?? "forwarding";
        if (vlan.stp !== (mst ? stp : "forwarding")) vlans.set(vid, { ...vlan, stp: mst ? stp : "forwarding" });
      }
    }
  }

  #entry(command, link: HostLink, bridge: HostLink) {
    const { op, mac, vid, remove } = command;
    if (vid !== 0 && !this.vlans.get(link.ifindex)?.has(vid)) return;
    const entry = { bridge: bridge.ifindex, ifindex: link.ifindex, vid, mac };
    if (op === "fdb") return this.#setAddress({ ...entry, kind: command.kind ?? "static" }, remove);
    const key = `${link.ifindex}/${vid}/${command.group ?? mac}`;
    if (remove) this.groups.delete(key);
    else this.groups.set(key, { ...entry, permanent: !command.snooped });
    this.#changes.groups.add(key);
  }

  #setAddress(entry, remove = false) {
    const key = hostAddressKey(entry.bridge, entry.vid, entry.mac);
    if (remove) this.addresses.delete(key);
    else this.addresses.set(key, { ...entry, locked: false });
    this.#changes.addresses.add(key);
  }

  #dropEntries(matches) {
    for (const table of ["addresses", "groups"] as const) {
      for (const [key, entry] of this[table]) {
        if (matches(entry) && this[table].delete(key)) this.#changes[table].add(key);
      }
    }
  }
}
