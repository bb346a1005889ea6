/**
 * The forwarding decision: VLAN rules, learning, traps, and the ports that a frame may leave by.
 *
 * @module
 */

import { BROADCAST, isMulticast, macAt, portsOf, word } from "../parts/numbers.ts";
import { type AddressEntry, isStatic, kindOf, NEWEST } from "./address_table.ts";
import { allPorts } from "./chips.ts";
import type { Core } from "./core.ts";
import { emit } from "./egress.ts";
import {
  ADDRESSES_LENGTH,
  etherTypeOf,
  FLAGGED,
  Kind,
  type Packet,
  readTagControl,
  Reason,
  VLAN_TYPE,
} from "./packet.ts";
import { type Port, PortState, SourceFilter, VlanMode } from "./port.ts";
import { type Contents, contentsOf } from "./protocols.ts";
import { Traffic } from "./rate_limiters.ts";
import { Member, type Vlan } from "./vtu.ts";

/** In rising order of precedence. */
const Policy = { normal: 0, mirror: 1, trap: 2, discard: 3 } as const;
/** The device under which the PVT lists trunks. */
const TRUNK_DEVICE = 0x1f;
const TRUNK_HASH = 0x0800;
const TRUNK_MASKS = 8;
const ARP_TYPE = 0x0806;

/** One frame on its way through. */
class Journey {
  readonly #vlan: Vlan | undefined;
  readonly #fid: number;
  readonly #destination: number;
  readonly #source: number;
  /** The trunk that it came from, here or on another chip. */
  readonly #trunk: number | undefined;

  constructor(
    private readonly core: Core,
    private readonly port: Port,
    private readonly packet: Packet,
    private readonly crossChip: boolean,
  ) {
    this.#vlan = core.global1.vtu.find(packet.vid);
    this.#fid = this.#vlan?.fid ?? port.fid;
    this.#destination = macAt(packet.bytes, 0);
    this.#source = macAt(packet.bytes, 6);
    this.#trunk = crossChip && packet.code & FLAGGED ? packet.port : port.trunk;
  }

  run(): void {
    const { core, port } = this;
    const { atu, stats } = core.global1;
    if (core.isReserved(this.#destination, port)) {
      if (this.#withinLimits("management")) this.#toCpu(Reason.management, "cpu");
      return;
    }
    const target = atu.table.find(this.#fid, this.#destination);
    if (target && kindOf(target) === "management") {
      if (!this.#withinLimits("management")) return;
      const trapped = { ...this.packet, kind: Kind.toCpu, code: Reason.management };
      return portsOf(this.#portsOf(target) & ~(1 << port.index)).forEach((to) => emit(core, core.ports[to], trapped));
    }

    const refusal = this.#checkTag() ?? this.#checkVlan();
    if (refusal !== undefined) return this.#filter(refusal);
    const state = this.#stateOf(port);
    if (state < PortState.learning) return this.#filter("port blocking");
    const sender = atu.table.find(this.#fid, this.#source);
    const authorised = sender !== undefined && this.#isHome(sender);
    this.#learn(sender);
    const filter = port.control.get("sourceFilter");
    if (filter === SourceFilter.dropOnLock && !authorised) return this.#filter("source not authorised");
    const banned = sender !== undefined && isStatic(sender) && !sender.trunk && sender.ports === 0;
    if (filter >= SourceFilter.dropOnUnlock && banned) return this.#filter("source banned");
    if (state !== PortState.forwarding) return this.#filter("port learning");

    const contents = contentsOf(this.packet);
    const policy = this.#policy(contents, target, sender);
    if (policy === Policy.discard) return this.#filter("policy");
    if (!this.#withinLimits(target ? "known" : "unknown")) return;
    stats.add(port.index, "in_accepted");
    if (policy === Policy.trap || (filter === SourceFilter.dropToCpu && !authorised)) {
      return this.#toCpu(Reason.policyTrap, "cpu");
    }
    if (policy === Policy.mirror) this.#toCpu(Reason.policyMirror, "mirror");
    if (contents.protocol === "snooped" && port.control.is("snoop")) return this.#toCpu(Reason.snooped, "cpu");
    if (target === undefined) stats.add(port.index, "in_da_unknown");
    this.#switch(port.control2.is("mapDestination") ? target : undefined);
  }

  /** Asks the port's rate limiters, and counts the frame as discarded if they refuse it. */
  #withinLimits(destination: "management" | "known" | "unknown"): boolean {
    const { core, port, packet } = this;
    if (core.global2.rateLimiters.admits(port.index, packet, () => this.#traffic(destination))) return true;
    port.inDiscards.value = port.inDiscards.value + 1 & 0xffff;
    core.global1.stats.add(port.index, "in_discards");
    core.drop(port, "rate limit");
    return false;
  }

  #traffic(destination: "management" | "known" | "unknown"): number {
    if (destination === "management") return Traffic.management;
    const arp = etherTypeOf(this.packet).type === ARP_TYPE ? Traffic.arp : 0;
    if (this.#destination === BROADCAST) return arp | Traffic.broadcast;
    const known = destination === "known";
    if (isMulticast(this.#destination)) return arp | (known ? Traffic.multicast : Traffic.unknownMulticast);
    return arp | (known ? Traffic.unicast : Traffic.unknownUnicast);
  }

  #filter(reason: string): void {
    const { core, port } = this;
    port.inFiltered.value = port.inFiltered.value + 1 & 0xffff;
    core.global1.stats.add(port.index, "in_filtered");
    core.drop(port, reason);
  }

  #toCpu(code: number, destination: "cpu" | "mirror"): void {
    const to = this.core.destination(destination, this.port);
    if (to === undefined) return this.core.drop(this.port, `no ${destination} port`);
    emit(this.core, to, { ...this.packet, kind: Kind.toCpu, code });
  }

  /** A tag that carries only a priority counts as none. */
  #checkTag(): string | undefined {
    const { bytes } = this.packet;
    const tagged = this.crossChip
      ? this.packet.tagged
      : word(bytes, ADDRESSES_LENGTH) === VLAN_TYPE && readTagControl(bytes, ADDRESSES_LENGTH + 2).vid !== 0;
    if (!this.port.control2.is(tagged ? "discardTagged" : "discardUntagged")) return undefined;
    return tagged ? "tagged" : "untagged";
  }

  #checkVlan(): string | undefined {
    const mode = this.port.control2.get("vlanMode");
    const vlan = this.#vlan;
    if (mode === VlanMode.disabled || (vlan && vlan.members[this.port.index] !== Member.none)) return undefined;
    this.core.global1.vtu.violate({ kind: vlan ? "member" : "miss", port: this.port.index, vid: this.packet.vid });
    if (vlan) return mode === VlanMode.secure ? "not a member of the VLAN" : undefined;
    return mode === VlanMode.fallback ? undefined : "unknown VLAN";
  }

  /** A VLAN's spanning tree overrides the port's own state, short of enabling it, wherever 802.1Q is on. */
  #stateOf(port: Port): number {
    const own = port.control.get("state");
    if (own === PortState.disabled || port.control2.get("vlanMode") === VlanMode.disabled) return own;
    return this.#vlan?.states[port.index] || own;
  }

  #portsOf(entry: AddressEntry): number {
    return entry.trunk ? this.core.global2.trunkMap.at(entry.ports) : entry.ports;
  }

  /** Whether an entry places its address where this frame came from. */
  #isHome(entry: AddressEntry): boolean {
    return entry.trunk ? entry.ports === this.#trunk : (entry.ports >> this.port.index & 1) === 1;
  }

  #learn(known: AddressEntry | undefined): void {
    const { association, index: port } = this.port;
    const { atu } = this.core.global1;
    const [fid, mac] = [this.#fid, this.#source];
    if (!association.is("ports") || isMulticast(mac)) return;
    const locked = association.is("locked");
    if (known === undefined && locked) return atu.violate({ kind: "miss", port, fid, mac });
    if (known !== undefined && (locked || isStatic(known))) {
      if (this.#isHome(known)) {
        if (!isStatic(known) && association.is("refreshLocked")) known.state = NEWEST;
      } else if (!association.is("ignoreWrongData")) atu.violate({ kind: "member", port, fid, mac });
      return;
    }
    const ports = this.#trunk ?? association.get("ports");
    const stored = atu.table.store({ fid, mac, state: NEWEST, ports, trunk: this.#trunk !== undefined });
    if (!stored) atu.violate({ kind: "full", port, fid, mac });
  }

  #policy(contents: Contents, target: AddressEntry | undefined, sender: AddressEntry | undefined): number {
    const { port } = this;
    const { protocol } = contents;
    const isUdp = protocol === "udp" || protocol === "dhcp";
    return Math.max(
      target && kindOf(target) === "policy" ? port.policy("destination") : Policy.normal,
      sender && kindOf(sender) === "policy" ? port.policy("source") : Policy.normal,
      this.#vlan?.policy ? port.policy("vlan") : Policy.normal,
      contents.etherType === port.etherType.value ? port.policy("etherType") : Policy.normal,
      protocol === "pppoe" || protocol === "vbas" || protocol === "dhcp" ? port.policy(protocol) : Policy.normal,
      isUdp && isMulticast(this.#destination) ? port.policy("udp") : Policy.normal,
    );
  }

  /** The ports that the frame's origin allows. */
  #reachable(): number {
    const { core, packet } = this;
    const local = this.port.vlanMap.get("ports");
    if (!this.crossChip || core.chip.early) return local;
    return local & core.global2.crossChipPorts(packet.code & FLAGGED ? TRUNK_DEVICE : packet.device, packet.port);
  }

  /** The ports that this pair of addresses may use: one of each trunk, if software has set the masks right. */
  #trunkMask(): number {
    const { trunkMask } = this.core.global2;
    const { bytes } = this.packet;
    // Marvell's hash is not public; this one also depends on every byte of both addresses.
    const mixed = trunkMask.at(0) & TRUNK_HASH
      ? bytes.subarray(0, ADDRESSES_LENGTH).reduce((hash, byte) => hash ^ byte ^ byte >> 3 ^ byte >> 6, 0)
      : bytes[5] ^ bytes[11];
    return trunkMask.at(mixed % TRUNK_MASKS);
  }

  #switch(target: AddressEntry | undefined): void {
    const { core, packet } = this;
    const multicast = isMulticast(this.#destination);
    const floodsAll = this.#destination === BROADCAST && core.global2.management.is("floodBroadcast");
    const mapped = target ? this.#portsOf(target) : allPorts(core.chip);
    const fromLocalTrunk = !this.crossChip && this.#trunk !== undefined;
    const leaving = fromLocalTrunk ? { ...packet, code: FLAGGED, port: this.#trunk } : packet;
    let sent = false;
    for (const index of portsOf(mapped & this.#reachable() & this.#trunkMask())) {
      const to = core.ports[index];
      if (this.#vlan?.members[index] === Member.none) continue;
      if (this.#trunk !== undefined && to.trunk === this.#trunk) continue;
      if (target === undefined && !floodsAll && !to.floods(multicast)) continue;
      if (this.#stateOf(to) !== PortState.forwarding) {
        to.outFiltered.value = to.outFiltered.value + 1 & 0xffff;
        continue;
      }
      emit(core, to, leaving, this.#vlan);
      sent = true;
    }
    if (!sent) this.#filter("no port to leave by");
  }
}

/** Switches a frame that came in by `port`. `crossChip` says that a DSA tag told of its origin and VLAN. */
export function forward(core: Core, port: Port, packet: Packet, crossChip: boolean): void {
  new Journey(core, port, packet, crossChip).run();
}
