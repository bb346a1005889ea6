/**
 * What to do with the interfaces that an earlier daemon left.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { userPorts } from "../../core/types/routing.ts";
import type { Tree } from "../../core/types/topology.ts";
import { getLink } from "../../ffi/netlink/link.ts";
import type { Link } from "../../ffi/netlink/link_message.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { removeReceiveProgram } from "../../netdev/bpf/conduit_hook.ts";
import { restoreConduit } from "../../netdev/conduit/conduit.ts";
import { removeLeftoverPorts } from "../../netdev/leftovers.ts";
import type { SavedTree } from "./saved_state.ts";

/** What the engines make ports of. */
const PORT_KINDS = ["tun", "veth"];

/** The wiring of a tree, as far as a chip's set-up depends on it. */
export function wiringOf(tree: Tree): string {
  const switches = tree.switches.map(({ index, chip, ports, remoteManagement }) => {
    const wired = ports.map((port) => {
      const far = port.role === "link" ? `${port.peer.switch}.${port.peer.port}` : port.role === "cpu" && port.conduit;
      return [
        port.index,
        port.role,
        far || (port.role === "user" && port.label),
        port.phyMode,
        port.rxDelayPs,
        port.txDelayPs,
      ];
    });
    return [index, chip, wired, ...remoteManagement ? ["remote-management"] : []];
  });
  return JSON.stringify([tree.tagger, switches]);
}

/** The interfaces that remain of a saved tree, by label. */
function remains(socket: NetlinkSocket, saved: SavedTree | undefined): Map<string, Link> {
  const links = new Map<string, Link>();
  for (const { label, ifindex } of saved?.ports ?? []) {
    const link = ifindex < 0 ? undefined : getLink(socket, ifindex || label);
    if (link && PORT_KINDS.includes(link.kind)) links.set(label, link);
  }
  return links;
}

/**
 * The interfaces to take over, by label. Those that this board and engine have no use for are deleted, but only once
 * it is clear that no other interface has a port's name.
 */
export function inheritPorts(socket: NetlinkSocket, tree: Tree, engine: string, saved?: SavedTree): Map<string, Link> {
  const links = remains(socket, saved);
  const ours = new Set(links.values().map(({ ifindex }) => ifindex));
  const labels = userPorts(tree).map(({ label }) => label);
  for (const label of labels) {
    const holder = links.has(label) ? undefined : getLink(socket, label);
    if (holder && !ours.has(holder.ifindex)) {
      throw new UdsaError(`Cannot open ${label}: the name is taken by another interface`);
    }
  }
  for (const { label, ifindex } of saved?.ports ?? []) {
    const link = links.get(label);
    // Without an ifindex, its daemon died while creating it.
    if (!link || (ifindex !== 0 && saved?.engine === engine && labels.includes(label))) continue;
    removeLeftoverPorts(socket, [{ link }]);
    links.delete(label);
  }
  if (saved?.engine === "bpf" && engine !== "bpf") {
    for (const { ifindex } of saved.conduits) removeReceiveProgram(ifindex);
  }
  return links;
}

/** Removes what is left of a tree that the board no longer has. */
export function discardTree(socket: NetlinkSocket, saved: SavedTree): void {
  for (const link of remains(socket, saved).values()) removeLeftoverPorts(socket, [{ link }]);
  for (const conduit of saved.conduits) restoreConduit(socket, conduit);
}
