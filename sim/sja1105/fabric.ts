/**
 * Where frames go in a running switch: learning, lookup, the forwarding domains, mirroring and management traffic.
 *
 * @module
 */
import { EgressQueues } from "../parts/queues.ts";
import { type Entry, hasPort, pack, sameUnderMask, unpack } from "./bits.ts";
import type { Configuration } from "./config.ts";
import type { Counters } from "./counters.ts";
import type { AddressQuery } from "./fdb.ts";
import {
  CONTROL_HEADER,
  egressStampFrame,
  headerOf,
  META_TYPE,
  metaFrame,
  openControlFrame,
  padded,
  sourceOf,
  TCI,
  typeOf,
  withControlHeader,
  withHeader,
  withOriginInAddress,
} from "./frames.ts";
import { Ingress, type Packet } from "./ingress.ts";
import type { PtpClock } from "./ptp.ts";
import { Shapers } from "./shapers.ts";

/** What the host wants to know of a trapped frame. */
interface Trap {
  readonly origin: boolean;
  readonly stamp: boolean;
}

/** The switch core. */
export class Fabric {
  readonly queues: EgressQueues;
  readonly #shapers: Shapers;
  readonly #ingress: Ingress;
  readonly #ports: readonly number[];

  /** `transmit` returns false if the port cannot send just now. */
  constructor(
    readonly config: Configuration,
    readonly counters: Counters,
    readonly clock: PtpClock,
    readonly transmit: (port: number, frame: Uint8Array) => boolean,
  ) {
    this.#shapers = new Shapers(config, clock);
    this.queues = new EgressQueues(config.context, this.#shapers);
    this.#ingress = new Ingress(config, counters);
    this.#ports = Array.from({ length: config.generation.ports }, (_, port) => port);
  }

  /** Takes a frame from a port's MAC. */
  receive(port: number, wire: Uint8Array): void {
    const { general } = this.config;
    const fromHost = port === general.host_port;
    const fromCascade = this.#inBand ? hasPort(general.casc_port, port) : port === general.casc_port;
    const controlType = this.#inBand ? general.header_type : META_TYPE;
    if (fromCascade && typeOf(wire) === controlType) {
      if (this.#inBand || sourceOf(wire) === this.#avb.srcmeta) return void this.#send(general.host_port, wire);
    }
    if (fromHost && this.#inBand && typeOf(wire) === controlType) return this.#obey(port, wire);

    const packet = this.#ingress.admit(port, wire);
    if (!packet) return;
    const trap = this.#trapFor(packet);
    if (!trap) return this.#forward(packet);
    if (!this.config.learning.no_mgmt_learn) this.#learn(packet);
    if (fromHost) this.#route(packet);
    // The switch that trapped the frame has already said where it came from.
    else this.#trap(packet, fromCascade ? { origin: false, stamp: false } : trap);
  }

  /** Whether management traffic carries control headers, as on the SJA1110. */
  get #inBand(): boolean {
    return this.config.generation.number === 3;
  }

  get #avb(): Readonly<Entry> {
    return this.config.tables.avb_params[0] ?? {};
  }

  #portsOf(mask: number): number[] {
    return this.#ports.filter((port) => hasPort(mask, port));
  }

  #trapFor({ destination }: Packet): Trap | undefined {
    const { general } = this.config;
    const filter = [0, 1].find((n) => {
      const [mask, result] = [general[`mac_flt${n}`], general[`mac_fltres${n}`]];
      return sameUnderMask(destination, result, mask) && sameUnderMask(result, 0, 2 ** 48 - 1 - mask);
    });
    if (filter === undefined) return undefined;
    return { origin: general[`incl_srcpt${filter}`] === 1, stamp: general[`send_meta${filter}`] === 1 };
  }

  #query({ tag, port }: Packet, macaddr: number): AddressQuery {
    return { macaddr, vlanid: tag.vid, iotag: tag.type === this.config.general.tpid ? 0 : 1, srcport: port };
  }

  /** Returns false if the frame must be dropped because of its source address. */
  #learn(packet: Packet): boolean {
    const { addresses, learning, general, tables } = this.config;
    const { port, frame } = packet;
    if (frame[6] & 1) return true;
    const query = this.#query(packet, sourceOf(frame));
    const known = addresses.find(query);
    const exempt = port === general.host_port && learning.no_enf_hostprt;
    if (known?.enfport && !hasPort(known.destports, port) && !exempt) return false;
    return !tables.mac_config[port].dyn_learn || addresses.learn(query) || !hasPort(learning.drpnolearn, port);
  }

  #forward(packet: Packet): void {
    const { tables, general, addresses } = this.config;
    const { port, kind, destination, tag, vlan } = packet;
    if (!tables.mac_config[port].ingress) return;
    const link = tables.vl_lookup.find((link) =>
      link.port === port && link.macaddr === destination && link.vlanid === tag.vid && link.vlanprior === tag.pcp
    );
    if (link) return this.#deliver(packet, link.destports);
    if (!this.#learn(packet)) return this.counters.add(port, "n_drops_nolearn");

    const domains = tables.l2_forwarding[port];
    const known = kind === "broadcast" ? undefined : addresses.find(this.#query(packet, destination));
    if (known?.trap && port !== general.host_port) return this.#trap(packet, { origin: true, stamp: false });
    const wanted = known?.destports ?? (kind === "broadcast" ? domains.bc_domain : domains.fl_domain);
    if (known && kind === "unicast") {
      for (const egress of this.#portsOf(wanted & ~domains.reach_port)) this.counters.add(egress, "n_not_reach");
    }
    this.#deliver(packet, wanted & domains.reach_port & vlan.vlan_bc);
  }

  /** Sends ordinary traffic, which obeys each port's `egress` flag, and its mirror copy. */
  #deliver(packet: Packet, destports: number): void {
    const { tables, general } = this.config;
    const { port, vlan } = packet;
    if (destports === 0) this.counters.add(port, "n_drops_noroute");
    let mirrored = tables.mac_config[port].ing_mirr === 1 || hasPort(vlan.ving_mirr, port);
    const emit = (egress: number): boolean => {
      if (tables.mac_config[egress].egress) return this.#emit(packet, egress);
      this.counters.add(egress, "n_egr_disabled");
      return false;
    };
    for (const egress of this.#portsOf(destports)) {
      if (emit(egress) && (tables.mac_config[egress].egr_mirr || hasPort(vlan.vegr_mirr, egress))) mirrored = true;
    }
    const monitor = general.mirr_port;
    if (mirrored && monitor in this.#ports && !hasPort(destports, monitor)) emit(monitor);
  }

  #trap(packet: Packet, trap: Trap): void {
    const { general, generation } = this.config;
    if (!(general.host_port in this.#ports)) return;
    const origin = { switchId: general.switchid, port: packet.port };
    const stamp = trap.stamp ? this.clock.stamp() : undefined;
    const mark = (frame: Uint8Array): Uint8Array => {
      if (!this.#inBand) return trap.origin ? withOriginInAddress(frame, origin) : frame;
      return trap.origin || trap.stamp ? withControlHeader(frame, general.header_type, origin, stamp) : frame;
    };
    const sent = this.#emit(packet, general.host_port, general.hostprio, mark);
    if (!sent || this.#inBand || stamp === undefined) return;
    const partial = BigInt.asUintN(generation.number === 1 ? 24 : 32, stamp);
    this.#send(general.host_port, metaFrame(this.#avb, packet.frame, origin, partial));
  }

  /** A management frame from the host takes the route that was set for it, once. Without one it is dropped. */
  #route(packet: Packet): void {
    const route = this.config.routes.find((route) => route.enfport && route.macaddr === packet.destination);
    if (!route) return this.counters.add(packet.port, "n_drops_noroute");
    route.enfport = 0;
    for (const egress of this.#portsOf(route.destports)) {
      const sent = this.#emit(packet, egress, this.config.general.hostprio);
      if (sent && route.takets) this.clock.stampEgress(egress, route.tsreg);
    }
  }

  /** An SJA1110 control frame from the host names its switch and ports in a trailer. */
  #obey(port: number, wire: Uint8Array): void {
    const { general, context } = this.config;
    const header = unpack(CONTROL_HEADER, [headerOf(wire)]);
    if (!header.fromHost) return this.counters.add(port, "n_drops_noroute");
    if (!header.hasTrailer || header.updateTc) {
      return context.report("unimplemented", "control frames without a trailer, or that update the correction field");
    }
    const opened = openControlFrame(wire, header.position);
    if (!opened) return this.counters.add(port, "n_sizeerr");
    const { trailer, frame } = opened;
    if (trailer.switchId !== general.switchid) {
      return this.#portsOf(general.casc_port).forEach((cascade) => this.#send(cascade, wire));
    }
    const packet = this.#ingress.admit(port, frame);
    if (!packet) return;
    for (const egress of this.#portsOf(trailer.destports)) {
      if (!this.#emit(packet, egress, trailer.priority) || !header.takeStamp) continue;
      const origin = { switchId: general.switchid, port: egress };
      this.#send(port, egressStampFrame(this.#avb, general.header_type, origin, trailer.id, this.clock.stamp()));
    }
  }

  /** The queue that a packet takes at a port, and the priority in its tag there. */
  #priorities({ port, tag }: Packet, egress: number): { queue: number; pcp: number } {
    const { l2_forwarding, pcp_remapping } = this.config.tables;
    const atEgress = (priority: number): number => l2_forwarding[this.#ports.length + priority][`vlan_pmap[${egress}]`];
    if (this.#inBand) {
      const pcp = pcp_remapping[port]?.[`egrpcp[${tag.pcp}]`] ?? 0;
      return { pcp, queue: atEgress(pcp) };
    }
    const queue = l2_forwarding[port][`vlan_pmap[${tag.pcp}]`];
    return { queue, pcp: atEgress(queue) };
  }

  #emit(packet: Packet, egress: number, forcedQueue?: number, mark?: (frame: Uint8Array) => Uint8Array): boolean {
    const { queue, pcp } = this.#priorities(packet, egress);
    if (!this.config.tables.mac_config[egress][`enabled[${forcedQueue ?? queue}]`]) {
      this.counters.add(egress, "n_qfull");
      return false;
    }
    const { frame, tag, vlan } = packet;
    const tagged = hasPort(vlan.tag_port, egress);
    const wire = tagged ? withHeader(frame, tag.type, pack(TCI, { ...tag, pcp }, 1)[0]) : frame;
    return this.#send(egress, mark?.(wire) ?? wire, forcedQueue ?? queue);
  }

  #send(port: number, frame: Uint8Array, queue: number = this.config.general.hostprio): boolean {
    if (!(port in this.#ports)) return false;
    const wire = padded(frame);
    if (!this.#shapers.inUse) return this.transmit(port, wire);
    // A frame that has to wait counts as sent.
    let sent = true;
    if (this.queues.submit(port, queue, wire.length, () => sent = this.transmit(port, wire))) return sent;
    this.counters.add(port, "n_qfull");
    return false;
  }
}
