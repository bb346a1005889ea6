/**
 * What happens to a frame before anything decides where it goes: tag filters, the VLAN lookup and policing.
 *
 * @module
 */
import { type Entry, hasPort, unpack } from "./bits.ts";
import type { Configuration } from "./config.ts";
import { type Counters, FCS_LENGTH } from "./counters.ts";
import { destinationOf, headerOf, TCI, typeOf, withoutHeader } from "./frames.ts";

/** A frame that was let in. */
export interface Packet {
  readonly port: number;
  /** Without its outer VLAN header. */
  readonly frame: Uint8Array;
  readonly destination: number;
  readonly kind: "unicast" | "multicast" | "broadcast";
  /** The header that it came with, or that its port gave it. */
  readonly tag: { readonly type: number; readonly pcp: number; readonly dei: number; readonly vid: number };
  /** Its row of `vlan_lookup`. */
  readonly vlan: Readonly<Entry>;
}

/** The number of priorities, and of queues on a port. */
export const PRIORITIES = 8;
const BROADCAST = 2 ** 48 - 1;
const IPV4 = 0x0800;
/** Every 8 µs a policer gains `rate` / 64 bytes. */
const BYTES_PER_MS = 125 / 64;
const RATE_PER_MBIT = 64;

/** The entrance of a running switch. */
export class Ingress {
  readonly #buckets = new Map<Entry, { level: number; at: number }>();

  constructor(readonly config: Configuration, readonly counters: Counters) {}

  /** Lets a frame in, or counts why not. */
  admit(port: number, wire: Uint8Array): Packet | undefined {
    const verdict = this.#classify(port, wire);
    const reason = typeof verdict === "string" ? verdict : this.#police(verdict, wire.length + FCS_LENGTH);
    if (reason === undefined) return verdict as Packet;
    this.counters.add(port, reason);
  }

  /** Returns the packet, or the counter for its drop. */
  #classify(port: number, wire: Uint8Array): Packet | string {
    const { general, tables, vlans } = this.config;
    const mac = tables.mac_config[port];
    const type = typeOf(wire);
    const tagged = type === general.tpid || type === general.tpid2;
    const frame = tagged ? withoutHeader(wire) : wire;
    if (!tagged && mac.drpuntag) return "n_drops_utag";
    if (tagged) {
      const double = type === general.tpid2 && typeOf(frame) === general.tpid;
      if (double && mac.drpdtag) return "n_drops_dtag";
      if (!double && type === general.tpid2 && mac.drpsotag) return "n_drops_sotag";
      if (!double && type === general.tpid && mac.drpsitag) return "n_drops_sitag";
    }
    if (mac.drpnona664 && typeOf(frame) !== IPV4) return "n_n664err";

    const { pcp, dei, vid } = tagged ? unpack(TCI, [headerOf(wire)]) : { pcp: mac.vlanprio, dei: 0, vid: 0 };
    const takesPortVlan = !tagged || (vid === 0 && mac.retag === 1);
    const tag = { type: tagged ? type : general.tpid, pcp, dei, vid: takesPortVlan ? mac.vlanid : vid };
    const vlan = vlans.get(tag.vid);
    // Membership only limits which tags a port may send: it need not be a member of its own default VLAN.
    if (!vlan || (!takesPortVlan && !hasPort(vlan.vmemb_port, port))) return "n_vlanerr";

    const destination = destinationOf(frame);
    const kind = destination === BROADCAST ? "broadcast" : frame[0] & 1 ? "multicast" : "unicast";
    return { port, frame, destination, kind, tag, vlan };
  }

  /** Returns the counter for the packet's drop, if it is dropped. */
  #police({ port, kind, tag }: Packet, length: number): string | undefined {
    const { generation, tables, context } = this.config;
    const table = tables.l2_policing;
    // The entries for broadcast, then multicast, follow those for each port and priority, and may be left out.
    const special = { unicast: Infinity, broadcast: PRIORITIES, multicast: PRIORITIES + 1 }[kind];
    const lookup = table[generation.ports * special + port] ?? table[port * PRIORITIES + tag.pcp] ?? table[0];
    const policer = table[lookup.sharindx];
    if (!policer || length > policer.maxlen) return "n_sizeerr";
    // A simulated cable can be faster than the real one, which could never exceed this rate.
    if (policer.rate >= generation.speeds[tables.mac_config[port].speed] * RATE_PER_MBIT) return undefined;

    const now = context.now();
    const bucket = this.#buckets.get(policer) ?? { level: policer.smax, at: now };
    const level = Math.min(policer.smax, bucket.level + (now - bucket.at) * policer.rate * BYTES_PER_MS);
    this.#buckets.set(policer, { level: level < length ? level : level - length, at: now });
    return level < length ? "n_polerr" : undefined;
  }
}
