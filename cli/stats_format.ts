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

/** What passed between a port and the host, by name. */
export function hostCounters({ host }: PortStats): Counters {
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
  const faults = stats.trees.filter(({ fault }) => fault).map(({ index, fault }) =>
    `FAULT in tree ${index}, so chip counters are missing: ${fault}\n`
  );
  return faults.join("") + stats.trees.flatMap(sections).map(([heading, counters]) => {
    const rows = Object.entries(counters).filter(([, value]) => all || value !== 0).map(([name, value]) => {
      if (!since) return [name, value];
      // A counter that went back was reset with its chip.
      const grown = value - (before.get(heading)?.[name] ?? 0);
      return [name, value, Math.round((grown < 0 ? value : grown) / since.seconds), "/s"];
    });
    return rows.length === 0 ? `${heading}: nothing` : `${heading}\n${table(rows, "  ")}`;
  }).join("\n");
}
