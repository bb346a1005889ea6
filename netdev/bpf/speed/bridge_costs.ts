/**
 * Sets the spanning tree costs that a bridge would have worked out from the real speeds.
 *
 * The kernel does not tell whether a cost is its own or was set. So one counts as the user's if it is neither what udsa
 * last set nor, on a member that has just joined, what the kernel starts with. It then stays until the member leaves.
 *
 * @module
 */
import { Errno } from "../../../ffi/errno.ts";
import { nestedAttribute, u32Attribute } from "../../../ffi/netlink/attributes.ts";
import { getLink } from "../../../ffi/netlink/link.ts";
import {
  AF_BRIDGE,
  IFLA,
  IFLA_INFO,
  type Link,
  linkHeader,
  parseLink,
  RTM_LINK,
  RTNLGRP_LINK,
} from "../../../ffi/netlink/link_message.ts";
import { NetlinkSocket, unlessErrno } from "../../../ffi/netlink/socket.ts";
import { pathCost } from "./path_cost.ts";

const IFLA_BRPORT_COST = 3;
const NOTE = /^member (\d+) of bridge (\d+): cost (?:(\d+)|set by the user)$/;

/** A bridge's member: a port, or a bond that has one. */
export interface Member {
  readonly link: Link;
  /** Its real speed; undefined without a link. */
  readonly speed?: number;
  /** The speeds that the kernel may have taken it to have. */
  readonly reported: readonly (number | undefined)[];
}

interface Membership {
  readonly bridge: number;
  /** What udsa set; undefined if the cost is the user's. */
  readonly cost?: number;
  /** It may have left and joined again since. */
  doubted: boolean;
}

/** Undefined for an interface that is in no bridge. */
export function costOf({ family, attributes }: Link): number | undefined {
  if (family === AF_BRIDGE) return attributes.nested(IFLA.protocolInfo).u32(IFLA_BRPORT_COST);
  const info = attributes.nested(IFLA.linkInfo);
  if (info.string(IFLA_INFO.memberKind) !== "bridge") return undefined;
  return info.nested(IFLA_INFO.memberData).u32(IFLA_BRPORT_COST);
}

/** The costs of one tree's ports and of their bonds. */
export class BridgeCosts {
  readonly #netlink: NetlinkSocket;
  /** By the member's ifindex. */
  readonly #memberships = new Map<number, Membership>();

  /** `notes` are those that an earlier daemon kept from `noteOn`. */
  constructor(netlink: NetlinkSocket, notes: readonly string[]) {
    this.#netlink = netlink;
    for (const [, member, bridge, cost] of notes.map((note) => NOTE.exec(note)).filter((parts) => parts !== null)) {
      const ours = cost !== undefined;
      this.#memberships.set(+member, { bridge: +bridge, cost: ours ? +cost : undefined, doubted: ours });
    }
  }

  /** Takes a notification, which may be the only sign that a member left before it joined again. */
  hear({ ifindex, master }: Link): void {
    const membership = this.#memberships.get(ifindex);
    if (membership && membership.bridge !== master) membership.doubted = true;
  }

  /** Notifications were lost. */
  doubt(): void {
    for (const membership of this.#memberships.values()) membership.doubted ||= membership.cost !== undefined;
  }

  /** Forgets every member but these. */
  keepOnly(ifindexes: ReadonlySet<number>): void {
    for (const ifindex of this.#memberships.keys()) if (!ifindexes.has(ifindex)) this.#memberships.delete(ifindex);
  }

  /** Sets a member's cost, unless it is the user's. */
  follow({ link, speed, reported }: Member): void {
    const present = costOf(link)!;
    const known = this.#memberships.get(link.ifindex);
    const joined = known?.bridge !== link.master || known.doubted;
    const kernels = joined && reported.some((speed) => pathCost(speed) === present);
    const ours = known?.bridge === link.master && known.cost === present;
    let cost: number | undefined;
    // As in the kernel, a member keeps its cost when it loses its link.
    if (ours || kernels) cost = speed === undefined && !kernels ? present : pathCost(speed);
    if (cost !== undefined && cost !== present && !this.#replace(link.ifindex, present, cost)) cost = undefined;
    this.#memberships.set(link.ifindex, { bridge: link.master, cost, doubted: false });
  }

  /** What the next daemon must know of a member; empty if nothing. */
  noteOn(ifindex: number): string {
    const membership = this.#memberships.get(ifindex);
    if (!membership) return "";
    return `member ${ifindex} of bridge ${membership.bridge}: cost ${membership.cost ?? "set by the user"}`;
  }

  /** False if the user set one meanwhile, as a script does in its next line. That one is then in force. */
  #replace(ifindex: number, present: number, wanted: number): boolean {
    using events = new NetlinkSocket("route");
    events.subscribe(RTNLGRP_LINK);
    const link = getLink(this.#netlink, ifindex);
    if (link && (costOf(link) ?? present) !== present) return false;
    this.#set(ifindex, wanted);
    let users: number | undefined;
    for (let messages = events.receive(); messages; messages = events.receive()) {
      for (const { payload } of messages === "lost" ? [] : messages) {
        const heard = parseLink(payload);
        const cost = heard?.ifindex === ifindex ? costOf(heard) : undefined;
        if (cost !== undefined && cost !== present && cost !== wanted) users = cost;
      }
    }
    if (users !== undefined) this.#set(ifindex, users);
    return users === undefined;
  }

  #set(ifindex: number, cost: number): void {
    const header = linkHeader(ifindex);
    header[0] = AF_BRIDGE;
    const parts = [header, nestedAttribute(IFLA.protocolInfo, [u32Attribute(IFLA_BRPORT_COST, cost)])];
    const request = () =>
      this.#netlink.request({ type: RTM_LINK.set, parts }, "set the cost of", `interface ${ifindex}`);
    // It has just gone, or left its bridge.
    unlessErrno([Errno.ENODEV, Errno.EOPNOTSUPP, Errno.EINVAL], request);
  }
}
