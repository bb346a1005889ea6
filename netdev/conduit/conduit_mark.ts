/**
 * A conduit's original settings, kept on the conduit itself as an alternative name, so that it can be restored
 * whatever becomes of the daemon and its files.
 *
 * @module
 */
import { Errno } from "../../ffi/errno.ts";
import { altNames, changeAltName } from "../../ffi/netlink/alt_names.ts";
import { getLink } from "../../ffi/netlink/link.ts";
import type { Link } from "../../ffi/netlink/link_message.ts";
import { type NetlinkSocket, unlessErrno } from "../../ffi/netlink/socket.ts";

/** A conduit as it was before the first daemon. */
export interface SavedConduit {
  readonly name: string;
  readonly ifindex: number;
  readonly mtu: number;
  readonly up: boolean;
  readonly promiscuous: boolean;
}

/** Whose a conduit is. */
export interface ConduitOwner {
  /** The board's name for the first conduit of its tree, by which the ports' marks go. */
  readonly first: string;
  /** Hexadecimal digits that stand for the daemon's runtime folder, if it has one. */
  readonly owner?: string;
}

/** What a mark says. */
export interface ConduitMark extends ConduitOwner {
  readonly original: SavedConduit;
}

/** No interface's name has a colon. The ifindex at the end keeps the whole unique. */
const MARK = /^_udsa-was:([^:]+):mtu(\d+):(up|down):(promisc|nopromisc):([^:]+):([0-9a-f]*):\d+$/;

/** Undefined for an interface that has none. */
export function conduitMarkOf(link: Link): ConduitMark | undefined {
  const [, name, mtu, state, mode, first, owner] = altNames(link).map((text) => MARK.exec(text)).find(Boolean) ?? [];
  if (name === undefined) return undefined;
  const settings = { mtu: Number(mtu), up: state === "up", promiscuous: mode === "promisc" };
  return { original: { name, ifindex: link.ifindex, ...settings }, first, owner: owner || undefined };
}

/** Gives an interface this mark in place of any other, or none. */
export function setConduitMark(socket: NetlinkSocket, ifindex: number, mark: ConduitMark | undefined): void {
  const link = getLink(socket, ifindex);
  if (!link) return;
  const wanted = mark && textOf(mark);
  const present = altNames(link).filter((text) => MARK.test(text));
  unlessErrno([Errno.ENODEV], () => {
    if (wanted && !present.includes(wanted)) changeAltName(socket, ifindex, "new", wanted);
    for (const text of present) if (text !== wanted) changeAltName(socket, ifindex, "delete", text);
  });
}

function textOf({ original: { name, ifindex, mtu, up, promiscuous }, first, owner = "" }: ConduitMark): string {
  const settings = [`mtu${mtu}`, up ? "up" : "down", promiscuous ? "promisc" : "nopromisc"];
  return ["_udsa-was", name, ...settings, first, owner, ifindex].join(":");
}
