/**
 * Gives new ports the configuration of those that they replace.
 *
 * Nothing comes up until all that restricts it is in place, and a port for which that fails stays down. A network
 * manager may be doing the same meanwhile, so each step is skipped where it is done already, and a port that someone
 * has put elsewhere, or whose bridge they have deleted, is theirs.
 *
 * @module
 */
import { messageOf, UdsaError } from "../../../core/errors.ts";
import type { Log } from "../../../core/log.ts";
import { Errno, isErrno } from "../../../ffi/errno.ts";
import { getLink, listLinks, requireLink, setLink } from "../../../ffi/netlink/link.ts";
import { IFF, type Link } from "../../../ffi/netlink/link_message.ts";
import type { NetlinkSocket } from "../../../ffi/netlink/socket.ts";
import { addAddress } from "./addresses.ts";
import { addGroup } from "./bridge_member.ts";
import type { CarriedLink, CarriedPort } from "./configuration.ts";
import { enslave, makeUpper, open, rename, setConduit, settingSteps } from "./links.ts";
import { writeBackup, writeMembership } from "./membership.ts";
import { addNeighbour } from "./neighbours.ts";
import { addRoute, nearestFirst, readRoutes, routeIdentity } from "./routes.ts";
import { writeSysctls } from "./sysctls.ts";

/** A network manager that deletes and remakes a bridge or an upper fails the steps that meet it half way. */
const ATTEMPTS = 3;

/** An interface on its way. */
interface Placed {
  readonly link: Link;
  readonly wanted: CarriedLink;
  /** Whether it is ours to set up. */
  readonly ours: boolean;
}

/** A port to configure. */
export interface Arrival {
  readonly key: string;
  readonly ifindex: number;
  readonly port: CarriedPort;
}

class Restorer {
  /** The interfaces that were put into a master here, and which. */
  readonly #enslaved = new Map<number, { readonly master: number; readonly wanted: CarriedLink }>();
  readonly #onceUp: (() => void)[] = [];

  constructor(readonly socket: NetlinkSocket, readonly log: Log) {}

  /** For a step without which less passes, never more. */
  tolerate(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.log[isErrno(error, Errno.ENODEV) ? "debug" : "warn"](`Not carried over: ${messageOf(error)}`);
    }
  }

  /** Ports may have to swap names, so all that change leave theirs first. */
  freeNames(arrivals: readonly Arrival[]): void {
    const wanted = new Set(arrivals.flatMap(({ port }) => port.links.map(({ name }) => name)));
    for (const { ifindex, port } of arrivals) {
      const link = getLink(this.socket, ifindex);
      if (!link || link.name === port.links[0].name || !wanted.has(link.name)) continue;
      this.tolerate(() => rename(this.socket, link, `renaming${ifindex}`));
    }
  }

  /** Does all for a port that comes before setting it up. Undefined if it must stay down. */
  prepare({ ifindex, port }: Arrival): Placed[] | undefined {
    let reason = port.keepDown;
    for (let attempt = 0; attempt < ATTEMPTS && port.keepDown === undefined; attempt++) {
      try {
        return this.#place(ifindex, port);
      } catch (error) {
        reason = messageOf(error);
      }
    }
    this.log.warn(`${port.links[0].name} is left down, since it would pass more than it did. ${reason}`);
    for (const [member, { master, wanted }] of this.#enslaved) {
      const link = getLink(this.socket, member);
      if (link?.master !== master || !port.links.includes(wanted)) continue;
      this.tolerate(() => {
        setLink(this.socket, member, { up: false, master: 0 });
        open(this.socket, link, wanted, false);
      });
    }
  }

  #place(ifindex: number, port: CarriedPort): Placed[] {
    const { socket } = this;
    const links = new Map<string, Link>();
    for (const wanted of port.links) {
      const found = wanted.upper ? this.#upper(wanted, port, links) : requireLink(socket, ifindex);
      if (!found) continue;
      // A firewall knows it by its name.
      if (found.name !== wanted.name) rename(socket, found, wanted.name);
      const link = requireLink(socket, found.ifindex);
      if (port.conduit !== undefined) this.tolerate(() => setConduit(socket, link, port.conduit!));
      for (const step of settingSteps(socket, link, wanted)) this.tolerate(step);
      writeSysctls(wanted.name, wanted.sysctls, (text) => this.log.warn(`Not carried over: ${text}`));
      links.set(wanted.name, requireLink(socket, link.ifindex));
    }
    // An upper takes its frames before a bridge sees them, so all uppers come first.
    return port.links.filter(({ name }) => links.has(name)).map((wanted) => {
      const { ifindex } = links.get(wanted.name)!;
      const ours = this.#join(requireLink(socket, ifindex), wanted);
      return { link: requireLink(socket, ifindex), wanted, ours };
    });
  }

  /** Without an upper its frames are dropped, unless its lower has a master that would pass them on. */
  #upper(wanted: CarriedLink, port: CarriedPort, made: ReadonlyMap<string, Link>): Link | undefined {
    const lower = made.get(wanted.upper!.lower);
    if (!lower) return undefined;
    if (port.links.find(({ name }) => name === lower.name)?.membership) return makeUpper(this.socket, wanted, lower);
    let upper: Link | undefined;
    this.tolerate(() => upper = makeUpper(this.socket, wanted, lower));
    return upper;
  }

  #join(link: Link, wanted: CarriedLink): boolean {
    const { membership } = wanted;
    const master = membership && getLink(this.socket, membership.master);
    if (membership && master?.kind !== membership.kind) {
      this.log.info(`${link.name} is left to whoever removed ${membership.master}`);
      return false;
    }
    if (link.master !== 0 && link.master !== master?.ifindex) {
      this.log.info(`${link.name} is left to whoever gave it another master`);
      return false;
    }
    if (!membership || !master) return true;
    if (link.master === 0) {
      this.#enslaved.set(link.ifindex, { master: master.ifindex, wanted });
      try {
        enslave(this.socket, link, master);
      } catch (error) {
        open(this.socket, link, wanted, false);
        throw error;
      }
    }
    writeMembership(this.socket, link, membership);
    return true;
  }

  /** Addresses come before anything is up: without its own networks, a router would send them to its default route. */
  address({ link, wanted, ours }: Placed): void {
    if (!ours) return;
    const { socket } = this;
    const { backup, stations = [], groups = [] } = wanted.membership ?? {};
    if (backup !== undefined) this.tolerate(() => writeBackup(socket, link, backup));
    for (const station of stations) this.tolerate(() => addNeighbour(socket, link, station));
    for (const group of groups) this.tolerate(() => addGroup(socket, link, group));
    for (const address of wanted.addresses) {
      this.tolerate(() => {
        const rest = addAddress(socket, link, address);
        if (rest) this.#onceUp.push(rest);
      });
    }
    for (const neighbour of wanted.neighbours) this.#onceUp.push(() => addNeighbour(socket, link, neighbour));
  }

  /** Returns whether that went well. */
  open({ link, wanted, ours }: Placed): boolean {
    let opened = false;
    this.tolerate(() => {
      if (ours || this.#enslaved.has(link.ifindex)) {
        open(this.socket, link, wanted, ours && (wanted.flags & IFF.up) !== 0);
      }
      opened = true;
    });
    return opened;
  }

  finish(ports: readonly CarriedPort[]): void {
    for (const step of this.#onceUp) this.tolerate(step);
    const links = listLinks(this.socket);
    const names = new Map(links.map(({ ifindex, name }) => [ifindex, name]));
    const indexes = new Map(links.map(({ ifindex, name }) => [name, ifindex]));
    const present = new Set(readRoutes(this.socket, (ifindex) => names.get(ifindex)).map(routeIdentity));
    for (const route of nearestFirst(ports.flatMap(({ routes }) => routes))) {
      if (present.has(routeIdentity(route))) continue;
      present.add(routeIdentity(route));
      const indexOf = (name: string): number => {
        if (name === "" || indexes.has(name)) return indexes.get(name) ?? 0;
        throw new UdsaError(`Cannot add a route by ${name}: there is no such interface`);
      };
      this.tolerate(() => addRoute(this.socket, route, route.hops.map(({ link }) => indexOf(link))));
    }
  }
}

/** A bond takes the address of its first member, so the one that gave it goes first again. */
function bondGiversFirst(arrivals: readonly Arrival[]): Arrival[] {
  const gave = ({ port: { links: [{ address, membership }] } }: Arrival): number =>
    Number(membership?.kind === "bond" && membership.masterAddress === address);
  return arrivals.toSorted((a, b) => gave(b) - gave(a));
}

/** Configures ports, and returns the keys of those that are as they were or are a manager's. It can be repeated. */
export function restore(socket: NetlinkSocket, arrivals: readonly Arrival[], log: Log): string[] {
  const restorer = new Restorer(socket, log);
  restorer.freeNames(arrivals);
  const prepared = bondGiversFirst(arrivals).flatMap((arrival) => {
    const placed = restorer.prepare(arrival);
    return placed ? [{ ...arrival, placed }] : [];
  });
  for (const link of prepared.flatMap(({ placed }) => placed)) restorer.address(link);
  const whole = prepared.filter(({ placed }) => placed.map((link) => restorer.open(link)).every(Boolean));
  restorer.tolerate(() => restorer.finish(prepared.filter(({ placed }) => placed[0].ours).map(({ port }) => port)));
  return whole.map(({ key }) => key);
}
