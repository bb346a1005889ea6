/**
 * Finds out whether frames pass both ways between a port and whatever is on its cable. It works below bridges and
 * firewalls, and needs no address.
 *
 * @module
 */
import { parseMac } from "../../core/mac.ts";
import { PacketSocket } from "../../ffi/net/packet.ts";
import { AF_BRIDGE, IFLA, IFLA_INFO, type Link } from "../../ffi/netlink/link_message.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { Family } from "../take_over/carry/addresses.ts";
import { readVlans } from "../take_over/carry/bridge_member.ts";
import { listNeighbours } from "../take_over/carry/neighbours.ts";
import { stackOf } from "../take_over/carry/snapshot.ts";
import { arpProbe, echoProbe, isAnswer, madeUpAddress, type Tags, type Target } from "./probes.ts";

const VLAN = { id: 1, protocol: 5 } as const;
const BRIDGE_VLAN_PROTOCOL = 8;
const DOT1Q = 0x8100;
const UNTAGGED = 0x4;
/** Of neighbours, and of VLANs, on one port. */
const MOST_PROBES = 8;
/** A busy port must not keep the others from being read. */
const MOST_FRAMES = 2000;

/** Whom to ask on a cable. */
export interface Audience {
  readonly targets: readonly Target[];
  readonly vlans: readonly Tags[];
}

function dataOf(link: Link | undefined): Link["attributes"] | undefined {
  return link?.attributes.nested(IFLA.linkInfo).nested(IFLA_INFO.data);
}

/** The neighbours that the host knows to be behind a port, and no others: a probe must not tell a WAN of the LAN. */
export function audienceOf(socket: NetlinkSocket, port: Link, links: readonly Link[]): Audience {
  const find = (ifindex: number): Link | undefined => links.find((link) => link.ifindex === ifindex);
  const tagsOf = (link: Link | undefined): Tags => {
    if (!link || link === port || link.kind === "veth") return [];
    const data = link.kind === "vlan" ? dataOf(link) : undefined;
    return [
      ...tagsOf(find(link.link)),
      ...data ? [[data.be16(VLAN.protocol) ?? DOT1Q, data.u16(VLAN.id)!] as const] : [],
    ];
  };
  const stack = stackOf(port, links);
  const bridge = find(port.master)?.kind === "bridge" ? find(port.master) : undefined;
  const stations = bridge ? listNeighbours(socket, AF_BRIDGE, port.ifindex).filter((entry) => entry.bridge) : [];
  const vlans = bridge ? readVlans(socket, port) : [];
  const bridgeTags = (vid: number): Tags =>
    vlans.some(({ first, last, flags }) => first <= vid && vid <= last && flags & UNTAGGED)
      ? []
      : [[dataOf(bridge)?.be16(BRIDGE_VLAN_PROTOCOL) ?? DOT1Q, vid]];

  const targets = listNeighbours(socket, Family.ipv4).flatMap(({ ifindex, ip, mac }): Target[] => {
    if (!ip || mac?.length !== 6 || mac[0] & 1) return [];
    const own = stack.some((link) => link.ifindex === ifindex);
    const above = bridge && stackOf(bridge, links).some((link) => link.ifindex === ifindex);
    const station = above ? stations.find((entry) => entry.mac?.toHex() === mac.toHex()) : undefined;
    if (!own && !station) return [];
    return [{ mac: mac.toHex(), ip: ip.toHex(), tags: station?.vid ? bridgeTags(station.vid) : tagsOf(find(ifindex)) }];
  }).slice(0, MOST_PROBES);
  const all = [
    ...stack.map(tagsOf),
    ...targets.map(({ tags }) => tags),
    ...vlans.map(({ first }) => bridgeTags(first)),
  ];
  return { targets, vlans: [...new Map(all.map((tags) => [tags.join(), tags])).values()].slice(0, MOST_PROBES) };
}

/** One port under test. */
export class Cable implements Disposable {
  /** Whether a probe has been answered. */
  answered = false;
  /** How many frames have come in. */
  heard = 0;
  readonly #socket: PacketSocket;
  readonly #source = madeUpAddress();

  constructor(readonly ifindex: number, readonly audience: Audience) {
    this.#socket = PacketSocket.open(ifindex);
  }

  /** Sends the probes from the port's present address. */
  ask(port: Link): void {
    const from = parseMac(port.address);
    for (const target of this.audience.targets) this.#socket.send(arpProbe(from, target));
    for (const tags of this.audience.vlans) this.#socket.send(echoProbe(from, this.#source, tags));
  }

  /** Reads what has come in. */
  listen(): void {
    for (let count = 0; count < MOST_FRAMES && !this.answered; count++) {
      const frame = this.#socket.receive();
      if (!frame) return;
      this.heard++;
      this.answered = isAnswer(frame, this.#source, this.audience.targets);
    }
  }

  [Symbol.dispose](): void {
    this.#socket.close();
  }
}
