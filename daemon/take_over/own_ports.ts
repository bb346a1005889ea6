/**
 * Our side of a take-over: the ports that a runtime folder's daemon has made, whether or not it still runs.
 *
 * @module
 */
import { messageOf } from "../../core/errors.ts";
import { type Log, SILENT_LOG } from "../../core/log.ts";
import { getLink, listLinks } from "../../ffi/netlink/link.ts";
import type { Link } from "../../ffi/netlink/link_message.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { findLeftoverPorts, removeIdleTrunks, removeLeftoverPorts } from "../../netdev/leftovers.ts";
import { setBoardRecord } from "../state/board_record.ts";
import { discardTree } from "../state/leftover_ports.ts";
import { recoverTrees } from "../state/recover.ts";
import { StateFile } from "../state/saved_state.ts";
import { lossesOf } from "./carry/left_behind.ts";
import { snapshot } from "./carry/snapshot.ts";
import type { Carried, PortRecord } from "./records.ts";

/** By label. The last release's TAPs have no mark, and a state file may be lost, so both are asked. */
export function ownPorts(socket: NetlinkSocket, runtimeDir: string, { conduits }: Carried): Map<string, Link> {
  const ports = new Map<string, Link>();
  for (const tree of new StateFile(runtimeDir, SILENT_LOG).trees.values()) {
    for (const { label, ifindex } of tree.ports) {
      const link = ifindex ? getLink(socket, ifindex) : undefined;
      if (link?.kind === "tun" || link?.kind === "veth") ports.set(label, link);
    }
  }
  for (const { label, link, conduit = "" } of findLeftoverPorts(socket)) {
    if (conduits.includes(conduit)) ports.set(label, link);
  }
  return ports;
}

/** Brings a record up to date with those of our ports that are the truth. They are then `saved`. */
export function withOwnPorts(socket: NetlinkSocket, runtimeDir: string, carried: Carried): Carried {
  const keyOf = (label: string): string =>
    Object.keys(carried.ports).find((key) => carried.ports[key].label === label) ?? `label/${label}`;
  const live = [...ownPorts(socket, runtimeDir, carried)]
    .map(([label, link]) => ({ key: keyOf(label), label, link }))
    .filter(({ key, link }) => {
      const state = carried.ports[key]?.state ?? "applied";
      return state === "applied" || (state === "left" && link.up);
    });
  if (live.length === 0) return carried;

  const links = new Map(live.map(({ key, link }) => [key, link]));
  const earlier = Object.fromEntries(Object.entries(carried.ports).map(([key, port]) => [key, port.configuration]));
  const configurations = snapshot(socket, links, earlier);
  const losses = lossesOf(socket, links, listLinks(socket));
  const ports: Record<string, PortRecord> = { ...carried.ports };
  for (const { key, label, link } of live) {
    const loss = link.up && !carried.forced ? losses.get(key)!.find(({ restricts }) => restricts) : undefined;
    const keepDown = loss && `udsa cannot carry this over: ${loss.what}`;
    ports[key] = { ...ports[key], label, configuration: { ...configurations[key], keepDown }, state: "saved" };
  }
  return { ...carried, ports };
}

/** Removes whatever a dead daemon left: it holds the names that the kernel's ports need, and the conduit's frames. */
export function removeOwnPorts(socket: NetlinkSocket, runtimeDir: string, carried: Carried, log: Log): void {
  const steps = [
    (): void => {
      const state = new StateFile(runtimeDir, log);
      recoverTrees(socket, state, []);
      for (const tree of state.trees.values()) discardTree(socket, tree);
      state.remove();
      setBoardRecord(runtimeDir, undefined);
    },
    (): void => {
      removeLeftoverPorts(socket, findLeftoverPorts(socket).filter((port) => carried.conduits.includes(port.conduit!)));
      for (const conduit of carried.conduits) removeIdleTrunks(socket, conduit);
    },
  ];
  for (const step of steps) {
    try {
      step();
    } catch (error) {
      log.warn(messageOf(error));
    }
  }
}
