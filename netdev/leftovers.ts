/**
 * Finds and removes the interfaces that an engine has left, without any saved state.
 *
 * @module
 */
import { deleteLink, listLinks } from "../ffi/netlink/link.ts";
import type { Link } from "../ffi/netlink/link_message.ts";
import type { NetlinkSocket } from "../ffi/netlink/socket.ts";
import { hiddenNamespaceOf, isTrunk } from "./bpf/trunk.ts";
import type { Engine } from "./engine.ts";
import { markOf } from "./port_mark.ts";

/** A port's interface. Its daemon may still be running: that daemon then holds the claim on the conduit. */
export interface LeftoverPort {
  readonly link: Link;
  readonly label: string;
  /** The first conduit of its tree. Release 0.1.0 did not note it. */
  readonly conduit?: string;
  readonly engine: Engine["name"];
}

const ENGINES: Readonly<Record<string, Engine["name"] | undefined>> = { tun: "packet", veth: "bpf" };
/** What release 0.1.0 wrote on the other end of a port, which it kept beside the port. */
const VISIBLE_PEER = /^udsa's end of (.+); leave it alone$/;

/** Every port of udsa's in the socket's namespace. */
export function findLeftoverPorts(socket: NetlinkSocket): LeftoverPort[] {
  const links = new Map(listLinks(socket).map((link) => [link.ifindex, link]));
  const trunks = new Map(links.values().filter(isTrunk).map((trunk) => [hiddenNamespaceOf(trunk), markOf(trunk)]));
  return [...links.values()].flatMap((link): LeftoverPort[] => {
    const engine = ENGINES[link.kind];
    const tree = isTrunk(link) ? undefined : trunks.get(hiddenNamespaceOf(link));
    // A daemon may have died between making a veth and marking it.
    const mark = markOf(link) ?? (tree && { conduit: tree.conduit, label: link.name });
    const label = mark?.label ?? VISIBLE_PEER.exec(links.get(link.link)?.alias ?? "")?.[1];
    return engine && label ? [{ link, label, conduit: mark?.conduit, engine }] : [];
  });
}

/** Deletes ports, and the trunk and hidden namespace behind them unless other ports here use those. */
export function removeLeftoverPorts(socket: NetlinkSocket, ports: readonly Pick<LeftoverPort, "link">[]): void {
  for (const { link } of ports) deleteLink(socket, link.ifindex);
  const behind = new Set(ports.map(({ link }) => hiddenNamespaceOf(link)));
  removeIdle(socket, (trunk) => behind.has(hiddenNamespaceOf(trunk)));
}

/** Deletes the trunks of a tree, given by its first conduit, that no port here uses. Ports elsewhere go with them. */
export function removeIdleTrunks(socket: NetlinkSocket, conduit: string): void {
  removeIdle(socket, (trunk) => markOf(trunk)?.conduit === conduit);
}

function removeIdle(socket: NetlinkSocket, chosen: (trunk: Link) => boolean): void {
  const links = listLinks(socket);
  const used = new Set(links.filter((link) => !isTrunk(link)).map(hiddenNamespaceOf));
  for (const trunk of links.filter(isTrunk).filter(chosen)) {
    if (!used.has(hiddenNamespaceOf(trunk))) deleteLink(socket, trunk.ifindex);
  }
}
