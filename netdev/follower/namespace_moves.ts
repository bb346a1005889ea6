/**
 * Follows chosen interfaces when the user moves them to another network namespace.
 *
 * @module
 */
import type { HostLink } from "../../core/types/host.ts";
import { Errno } from "../../ffi/errno.ts";
import { getLink } from "../../ffi/netlink/link.ts";
import { IFLA, type Link, parseLink, RTM_LINK, RTNLGRP_LINK } from "../../ffi/netlink/link_message.ts";
import { NetlinkSocket, unlessErrno } from "../../ffi/netlink/socket.ts";

/** Where an interface is, if not under its first ifindex. */
interface Place {
  /** Our id for its namespace; undefined once it is back here, where it had to take another ifindex. */
  readonly namespace?: number;
  readonly ifindex: number;
  readonly kind: string;
  /** The ifindex that it was seen to leave there with. */
  leftAs?: number;
}

/** Bounds one drain: other namespaces are not ours to keep quiet. */
const MAX_DATAGRAMS = 1000;

/** The pinned interfaces, by the ifindex that they were pinned under. One that moves on to a third namespace is lost. */
export class NamespaceMoves implements Disposable {
  /** Silent until an interface first leaves; then it hears of links in every namespace that we have an id for. */
  readonly events: NetlinkSocket = new NetlinkSocket("route");
  readonly #pinned = new Set<number>();
  readonly #places = new Map<number, Place>();
  /** Heard of while reading, for the next `drain` to return. */
  #concerned: number[] = [];

  /** Every pinned ifindex. */
  get all(): number[] {
    return [...this.#pinned];
  }

  add(ifindex: number): void {
    this.#pinned.add(ifindex);
  }

  has(ifindex: number): boolean {
    return this.#pinned.has(ifindex);
  }

  /** Takes the notification that a link is gone from this namespace. */
  noteDeletion({ ifindex, kind, attributes }: Link): void {
    const namespace = attributes.s32(IFLA.newNamespace);
    const pin = this.#pinned.has(ifindex) ? ifindex : this.#pinsAt(ifindex).find((pin) => this.#isHome(pin));
    if (namespace === undefined || pin === undefined) return;
    this.#places.set(pin, { namespace, ifindex: attributes.s32(IFLA.newIfindex) ?? ifindex, kind });
    // Without the privilege for this, the follower's poll has to do.
    unlessErrno([Errno.EPERM], () => this.events.listenToAllNamespaces());
    this.events.subscribe(RTNLGRP_LINK);
  }

  /** Takes the waiting notifications, and returns the pins that they may concern. */
  drain(): number[] {
    const concerned = this.#concerned.splice(0);
    for (let count = 0; count < MAX_DATAGRAMS; count++) {
      const messages = this.events.receive();
      if (messages === undefined) break;
      if (messages === "lost") concerned.push(...this.#places.keys());
      else for (const { type, payload } of messages) concerned.push(...this.#note(type, parseLink(payload)));
    }
    return concerned;
  }

  /**
   * A pinned interface that is not in its first place, shown as a standalone port that wants every frame: what is built
   * on it elsewhere cannot be seen from here. Undefined for any other.
   */
  read(socket: NetlinkSocket, pin: number): HostLink | undefined {
    const link = this.#locate(socket, pin);
    if (link === undefined) return undefined;
    const { name, kind, up, carrier, mtu, address } = link;
    return { ifindex: pin, name, kind, up, carrier, mtu, address, promiscuity: 1, master: 0, lower: 0 };
  }

  /** Whether `read` answers for this ifindex. */
  isAway(pin: number): boolean {
    return this.#places.has(pin);
  }

  [Symbol.dispose](): void {
    this.events.close();
  }

  #note(type: number, link: Link | undefined): number[] {
    if (link === undefined) return [];
    const pins = this.#pinsAt(link.ifindex);
    const leftAs = type === RTM_LINK.delete ? link.attributes.s32(IFLA.newIfindex) : undefined;
    for (const pin of pins) {
      if (leftAs !== undefined) this.#places.get(pin)!.leftAs = leftAs;
    }
    return pins;
  }

  #locate(socket: NetlinkSocket, pin: number): Link | undefined {
    const place = this.#places.get(pin);
    if (place === undefined) return undefined;
    // EINVAL: the namespace is gone.
    const there = unlessErrno([Errno.EINVAL], () => getLink(socket, place.ifindex, place.namespace));
    if (there !== undefined) return there;

    // It may have left since the last drain, and the notification says under which ifindex.
    this.#concerned = this.drain();
    this.#places.delete(pin);
    const ifindex = place.leftAs;
    if (ifindex === undefined || this.#pinned.has(ifindex)) return undefined;
    const here = getLink(socket, ifindex);
    if (here?.kind !== place.kind) return undefined;
    this.#places.set(pin, { ifindex, kind: place.kind });
    return here;
  }

  #pinsAt(ifindex: number): number[] {
    return [...this.#places].filter(([, place]) => place.ifindex === ifindex).map(([pin]) => pin);
  }

  #isHome(pin: number): boolean {
    return this.#places.get(pin)?.namespace === undefined;
  }
}
