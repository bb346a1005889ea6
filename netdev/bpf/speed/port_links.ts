/**
 * Shows the ports' links. A veth has a carrier, but reports 10 Gbit/s whatever it is told; so what bridges and bonds
 * would conclude from the real speed is concluded here.
 *
 * @module
 */
import { LINK_DOWN, type LinkState } from "../../../core/driver/driver.ts";
import type { Log } from "../../../core/log.ts";
import { Errno, SystemError } from "../../../ffi/errno.ts";
import type { Fd } from "../../../ffi/fd.ts";
import { type LinkMode, linkModeOf } from "../../../ffi/net/ethtool.ts";
import { inNamespace } from "../../../ffi/net/namespace.ts";
import { getLink, listLinks } from "../../../ffi/netlink/link.ts";
import { IFLA, type Link } from "../../../ffi/netlink/link_message.ts";
import { type NetlinkSocket, unlessErrno } from "../../../ffi/netlink/socket.ts";
import type { Port } from "../port.ts";
import { activeMember, type Aggregation, aggregation, type Bond, bondSpeed } from "./bond_choices.ts";
import { type MemberLink, readBond, setActiveMember } from "./bond_link.ts";
import { BridgeCosts, costOf, type Member } from "./bridge_costs.ts";
import { VETH_SPEED } from "./path_cost.ts";

/** A bond announces little of what it does, so one is read again this often. */
const REVIEW_MS = 500;

/** The links of one tree's ports. */
export class PortLinks implements Disposable {
  readonly #ports: readonly Port[];
  readonly #netlink: NetlinkSocket;
  readonly #namespace: Fd;
  readonly #log: Log;
  readonly #costs: BridgeCosts;
  /** By slot: the real link, once it is known; whether the port is kept without carrier; and what its note says. */
  readonly #links: (LinkState | undefined)[] = [];
  readonly #standby: boolean[] = [];
  readonly #notes: string[];
  /** By ifindex, each as it was at the last review. */
  #bonds = new Map<number, { readonly bond: Bond; readonly aggregation: Aggregation }>();
  /** Whether the last review found an adopted port whose link has yet to be read. */
  #waiting = false;
  #timer?: ReturnType<typeof setTimeout>;

  /** `namespace` is the one that `netlink` is in. */
  constructor(ports: readonly Port[], netlink: NetlinkSocket, namespace: Fd, log: Log) {
    this.#ports = ports;
    this.#netlink = netlink;
    this.#namespace = namespace;
    this.#log = log;
    this.#notes = ports.map((port) => port.note);
    this.#costs = new BridgeCosts(netlink, this.#notes);
  }

  /** The cost comes first, since a bridge starts to use it when the carrier appears. */
  set(slot: number, link: LinkState): void {
    this.#links[slot] = link;
    if (this.#waiting || getLink(this.#netlink, this.#ports[slot].ifindex)?.master) this.review();
    this.#ports[slot].setCarrier(link.up && !this.#standby[slot]);
  }

  /** Takes the kernel's notifications. */
  hear(links: readonly Link[], lost: boolean): void {
    for (const link of links) this.#costs.hear(link);
    if (lost) this.#costs.doubt();
    const concerns = ({ ifindex }: Link): boolean =>
      this.#bonds.has(ifindex) || this.#ports.some((port) => port.ifindex === ifindex);
    if (lost || links.some(concerns)) this.review();
  }

  /** Brings the bridges and bonds in line. `settled`: nothing has just changed. */
  review(settled = false): void {
    let again = true;
    try {
      again = this.#review(settled);
    } catch (error) {
      // The user is changing the same things, and the next review sees the result.
      if (!(error instanceof SystemError)) throw error;
      this.#log.debug(error.message);
    }
    if (!again || this.#timer !== undefined) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      inNamespace(this.#namespace, () => this.review(true));
    }, REVIEW_MS);
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
  }

  /** Says whether another review is due, even if nothing is announced. */
  #review(settled: boolean): boolean {
    // Those that are in another namespace are out of reach.
    const links = this.#ports.map(({ ifindex, peer }) => {
      const link = getLink(this.#netlink, ifindex);
      return link?.attributes.u32(IFLA.link) === peer ? link : undefined;
    });
    // Until then, the earlier daemon's conclusions stand.
    this.#waiting = links.some((link, slot) => link?.carrier && !this.#links[slot]);
    if (this.#waiting) return false;
    const masters = new Set(links.map((link) => link && costOf(link) === undefined ? link.master : 0));
    const bonds = [...masters].flatMap((ifindex) => ifindex === 0 ? [] : getLink(this.#netlink, ifindex) ?? [])
      .filter(({ kind }) => kind === "bond");
    this.#followBonds(bonds);

    const members = [
      ...links.flatMap((link, slot): Member[] =>
        link ? [{ link, speed: this.#modeOf(slot)?.speed, reported: [VETH_SPEED] }] : []
      ),
      ...bonds.map((link): Member => ({
        link,
        speed: bondSpeed(this.#bonds.get(link.ifindex)!.bond),
        reported: [reportedMode(link)?.speed, VETH_SPEED, 2 * VETH_SPEED],
      })),
    ].filter(({ link }) => costOf(link) !== undefined);
    this.#costs.keepOnly(new Set(members.map(({ link }) => link.ifindex)));
    // Not every change to an interface that is down is announced, so its user is given time to set a cost first.
    const due = members.filter(({ link }) => link.up || settled);
    for (const member of due) this.#costs.follow(member);
    links.forEach((link, slot) => {
      const note = link ? this.#costs.noteOn(link.ifindex) || this.#costs.noteOn(link.master) : "";
      if (note !== this.#notes[slot]) this.#ports[slot].note = this.#notes[slot] = note;
    });
    return bonds.length > 0 || due.length < members.length;
  }

  #followBonds(bonds: readonly Link[]): void {
    const all = bonds.length > 0 ? listLinks(this.#netlink) : [];
    const before = this.#bonds;
    this.#bonds = new Map(bonds.map((link) => {
      const bond = readBond(link, all.filter(({ master }) => master === link.ifindex).map((one) => this.#member(one)));
      return [link.ifindex, { bond, aggregation: aggregation(bond, before.get(link.ifindex)?.aggregation) }];
    }));
    this.#setStandby(new Set([...this.#bonds.values()].flatMap(({ aggregation }) => aggregation.standby)));
    for (const [ifindex, { bond }] of this.#bonds) {
      const active = before.has(ifindex) ? activeMember(before.get(ifindex)!.bond, bond) : undefined;
      if (active !== undefined) setActiveMember(this.#netlink, ifindex, active);
    }
  }

  #setStandby(ifindexes: ReadonlySet<number>): void {
    this.#ports.forEach((port, slot) => {
      const standby = ifindexes.has(port.ifindex);
      if (standby === (this.#standby[slot] ?? false)) return;
      this.#standby[slot] = standby;
      port.setCarrier(this.#modeOf(slot) !== undefined && !standby);
      if (standby) {
        this.#log.info(`${port.label}: on standby, without carrier, as its bond uses links of another speed`);
      }
    });
  }

  #member(link: Link): MemberLink {
    const slot = this.#ports.findIndex(({ ifindex }) => ifindex === link.ifindex);
    return { link, ours: slot >= 0, mode: slot >= 0 ? this.#modeOf(slot) : reportedMode(link) };
  }

  #modeOf(slot: number): LinkMode | undefined {
    const link = this.#links[slot] ?? LINK_DOWN;
    return link.up ? link : undefined;
  }
}

function reportedMode({ name }: Link): LinkMode | undefined {
  return unlessErrno([Errno.ENODEV, Errno.EOPNOTSUPP], () => linkModeOf(name));
}
