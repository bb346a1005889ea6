/**
 * Gathers the reports on a running tree.
 *
 * @module
 */
import { featuresOf } from "../../core/reconciler/features.ts";
import { stpOf } from "../../core/reconciler/wanted_state.ts";
import { filterName } from "../../core/types/filters.ts";
import type { HostState } from "../../core/types/host.ts";
import { slotOf } from "../../core/types/routing.ts";
import type { Port, Switch } from "../../core/types/topology.ts";
import type { RunningTree } from "../tree/running_tree.ts";
import type { AddressReport, PortStats, PortStatus, TreeStats, TreeStatus } from "./reports.ts";

function slotIn({ reconciler }: RunningTree, sw: Switch, port: Port): number {
  return slotOf(reconciler.fabric.users, { switch: sw.index, port: port.index });
}

function nameOf(sw: Switch, port: Port): string {
  if (port.role === "link") return `link ${sw.index}.${port.index}`;
  return port.role === "user" ? port.label : port.conduit;
}

/** The state of a tree. */
export function statusOf(running: RunningTree, host: HostState): TreeStatus {
  const { name, reason } = running.interfaces.chosenEngine;
  return {
    index: running.tree.index,
    tagger: running.tagging.tagger.name,
    engine: { name, reason },
    fault: running.fault,
    repairs: running.repairs,
    conduits: running.interfaces.conduits.map(({ status }) => status),
    switches: running.tree.switches.map((sw) => ({
      index: sw.index,
      chip: running.drivers.get(sw.index)!.chip.name,
      ports: sw.ports.map((port) => portStatus(running, host, sw, port)),
    })),
  };
}

function portStatus(running: RunningTree, host: HostState, sw: Switch, port: Port): PortStatus {
  const { index, role } = port;
  const link = running.interfaces.links.state({ switch: sw.index, port: index });
  if (role !== "user") {
    return { index, role, conduit: role === "cpu" ? port.conduit : undefined, up: true, link, features: [] };
  }
  const slot = slotIn(running, sw, port);
  const { ifindexes, conduits } = running.interfaces.binding;
  const own = host.links.get(ifindexes[slot]);
  const { situation } = running.reconciler;
  return {
    index,
    role,
    label: port.label,
    interface: own?.name,
    conduit: running.interfaces.conduits[conduits[slot]].name,
    up: own?.up ?? false,
    link,
    mtu: own?.mtu,
    stp: situation && stpOf(situation, slot),
    features: situation ? featuresOf(situation, slot, running.reconciler.overflow(sw.index)) : [],
  };
}

/** The counters of a tree. */
export function statsOf(running: RunningTree): TreeStats {
  const counters = running.interfaces.engine.counters().ports;
  const ports = running.tree.switches.flatMap((sw) =>
    sw.ports.map((port): PortStats => ({
      switch: sw.index,
      port: port.index,
      role: port.role,
      name: nameOf(sw, port),
      host: counters[slotIn(running, sw, port)],
      chip: running.drivers.get(sw.index)!.counters?.(port.index) ?? {},
      filters: filterHits(running, sw, port),
      policed: running.drivers.get(sw.index)!.policerDrops?.(port.index),
    }))
  );
  return { index: running.tree.index, ports, drops: running.tagging.drops() };
}

function filterHits(running: RunningTree, sw: Switch, port: Port): Record<string, number> | undefined {
  const origins = running.reconciler.situation?.offload.ports[slotIn(running, sw, port)]?.filters?.origins;
  const hits = origins && running.drivers.get(sw.index)!.ruleHits?.(port.index);
  return hits && Object.fromEntries(origins.map((filter, index) => [filterName(filter), hits[index]]));
}

/** The addresses that a tree's chips hold. */
export function addressesOf(running: RunningTree): AddressReport[] {
  const bridges = [...running.reconciler.situation?.offload.bridges.values() ?? []];
  return running.tree.switches.flatMap((sw) =>
    (running.drivers.get(sw.index)!.addresses?.() ?? []).map((address): AddressReport => ({
      tree: running.tree.index,
      switch: sw.index,
      mac: address.mac,
      vid: address.vid,
      bridge: bridges.find(({ number }) => number === address.bridge)?.link.name,
      ports: sw.ports.filter(({ index }) => address.ports.includes(index)).map((port) => nameOf(sw, port)),
      static: address.static,
    }))
  );
}
