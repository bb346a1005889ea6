/**
 * Counters and health in Prometheus's text format.
 *
 * @module
 */
import type { PortStatus, Stats, Status, TreeStats, TreeStatus } from "../daemon/reports/reports.ts";
import { hostCounters } from "./stats_format.ts";

type Labels = Readonly<Record<string, string | number>>;
/** A metric whose name ends in `_total` is a counter, and any other a gauge. */
type Add = (metric: string, help: string, labels: Labels, value: number | boolean) => void;

const BYTES_PER_MEGABIT = 125_000;

/** The metrics of the ports that `stats` has; with `status`, of their health too. */
export function formatPrometheus(stats: Stats, status?: Status): string {
  const families = new Map<string, string[]>();
  const add: Add = (metric, help, labels, value) => {
    const type = metric.endsWith("_total") ? "counter" : "gauge";
    const lines = families.get(metric) ?? [`# HELP ${metric} ${help}`, `# TYPE ${metric} ${type}`];
    const pairs = Object.entries(labels).map(([key, text]) => `${key}="${escapeLabel(String(text))}"`);
    lines.push(`${metric}{${pairs.join(",")}} ${Number(value)}`);
    families.set(metric, lines);
  };
  for (const tree of stats.trees) {
    if (status) addHealth(add, tree, status.trees.find(({ index }) => index === tree.index)!);
    addCounters(add, tree);
  }
  return [...families.values()].flat().join("\n");
}

function addHealth(add: Add, stats: TreeStats, { index: tree, fault, repairs, conduits, switches }: TreeStatus): void {
  const faulty = (fault ?? stats.fault) !== undefined;
  add("udsa_fault", "1 while a tree's chips cannot be reached or do not match their configuration.", { tree }, faulty);
  add("udsa_repairs_total", "How often a tree's chips had to be read back or reset.", { tree }, repairs);
  for (const { name, state } of conduits) {
    add("udsa_conduit_up", "1 while a conduit is there and up.", { tree, name }, state === "up");
  }
  for (const { switch: sw, port, name } of stats.ports) {
    const status = switches.find(({ index }) => index === sw)!.ports.find(({ index }) => index === port)!;
    addPort(add, { tree, switch: sw, port, name }, status);
  }
}

function addPort(add: Add, labels: Labels, { role, up, link, problem, features }: PortStatus): void {
  add("udsa_port_up", "1 while a port is administratively up.", labels, up);
  add("udsa_link_up", "1 while a port has a link, as last read.", labels, link.up);
  add(
    "udsa_link_speed_bytes",
    "A link's speed in bytes a second; 0 while down.",
    labels,
    link.speed * BYTES_PER_MEGABIT,
  );
  add("udsa_link_full_duplex", "1 while a link is in full duplex.", labels, link.fullDuplex);
  if (role !== "user") return;
  add("udsa_port_fault", "1 while a port is up and could pass no traffic even with a cable.", labels, !!problem);
  const inSoftware = features.filter(({ where }) => where === "software");
  add("udsa_port_fallbacks", "How many of a port's features are done in software.", labels, inSoftware.length);
  for (const feature of new Set(features.map(({ feature }) => feature))) {
    const fallen = inSoftware.some((other) => other.feature === feature);
    add("udsa_fallback", "1 while a feature in use on a port is done in software.", { ...labels, feature }, fallen);
  }
}

function addCounters(add: Add, { index: tree, ports, drops }: TreeStats): void {
  for (const port of ports) {
    const labels = { tree, switch: port.switch, port: port.port, name: port.name };
    for (const [name, value] of Object.entries(hostCounters(port))) {
      add(`udsa_host_${name}_total`, "Traffic between a user port and the host.", labels, value);
    }
    for (const [counter, value] of Object.entries(port.chip)) {
      add("udsa_chip_total", "A counter of the chip, by its ethtool name.", { ...labels, counter }, value);
    }
    for (const [filter, value] of Object.entries(port.filters ?? {})) {
      add("udsa_filter_hits_total", "Frames that a tc filter matched in the chip.", { ...labels, filter }, value);
    }
    if (port.policed !== undefined) {
      add("udsa_policed_frames_total", "Frames that a port's tc policers dropped in the chip.", labels, port.policed);
    }
  }
  for (const [reason, value] of Object.entries(drops)) {
    add("udsa_dropped_frames_total", "Frames that udsa dropped.", { tree, reason }, value);
  }
}

function escapeLabel(text: string): string {
  return text.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n");
}
