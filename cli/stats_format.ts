/**
 * Counters as text.
 *
 * @module
 */
import type { PortStats, Stats, TreeStats } from "../daemon/reports/reports.ts";
import { table } from "./output.ts";

type Counters = Readonly<Record<string, number>>;

/** How to show counters. */
export interface StatsOptions {
  /** Also those that are zero. */
  readonly all?: boolean;
  /** An earlier reading, to show rates against. */
  readonly since?: { readonly stats: Stats; readonly seconds: number };
}

function hostCounters({ host }: PortStats): Counters {
  if (!host) return {};
  return { rx_frames: host.rxFrames, rx_bytes: host.rxBytes, tx_frames: host.txFrames, tx_bytes: host.txBytes };
}

/** Each group of counters under its heading. */
function sections({ index, ports, drops }: TreeStats): [string, Counters][] {
  return [
    ...ports.map((port): [string, Counters] => {
      const host = Object.entries(hostCounters(port)).map(([name, value]) => [`host_${name}`, value]);
      const hits = Object.entries(port.filters ?? {}).map(([name, value]) => [`tc ${name}`, value]);
      const policed: Counters = port.policed === undefined ? {} : { "tc policed": port.policed };
      const counters = { ...Object.fromEntries(host), ...port.chip, ...Object.fromEntries(hits), ...policed };
      return [`${port.name} (switch ${port.switch}, port ${port.port})`, counters];
    }),
    [`dropped by udsa (tree ${index})`, drops],
  ];
}

/** Counters for people. */
export function formatStats(stats: Stats, { all = false, since }: StatsOptions = {}): string {
  const before = new Map(since?.stats.trees.flatMap(sections));
  return stats.trees.flatMap(sections).map(([heading, counters]) => {
    const rows = Object.entries(counters).filter(([, value]) => all || value !== 0).map(([name, value]) => {
      if (!since) return [name, value];
      // A counter that went back was reset with its chip.
      const grown = value - (before.get(heading)?.[name] ?? 0);
      return [name, value, Math.round((grown < 0 ? value : grown) / since.seconds), "/s"];
    });
    return rows.length === 0 ? `${heading}: nothing` : `${heading}\n${table(rows, "  ")}`;
  }).join("\n");
}

/** Counters in Prometheus's text format. */
export function formatPrometheus(stats: Stats): string {
  const families = new Map<string, string[]>();
  const add = (metric: string, help: string, labels: Record<string, string | number>, value: number): void => {
    const lines = families.get(metric) ?? [`# HELP ${metric} ${help}`, `# TYPE ${metric} counter`];
    const pairs = Object.entries(labels).map(([key, text]) => `${key}="${escapeLabel(String(text))}"`);
    lines.push(`${metric}{${pairs.join(",")}} ${value}`);
    families.set(metric, lines);
  };
  for (const { index: tree, ports, drops } of stats.trees) {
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
  return [...families.values()].flat().join("\n");
}

function escapeLabel(text: string): string {
  return text.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n");
}
