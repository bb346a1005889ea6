import { UsageError } from "../../core/errors.ts";
import { askDaemon } from "../../daemon/control/client.ts";
import type { Stats, Status } from "../../daemon/reports/reports.ts";
import { namedPorts, PORTS_ARGUMENT, reportedName } from "../arguments.ts";
import { type CommandSpec, type Invocation, JSON_OPTION } from "../command.ts";
import { print, printJson } from "../output.ts";
import { formatPrometheus } from "../prometheus.ts";
import { runtimeDir } from "../runtime_dir.ts";
import { formatStats } from "../stats_format.ts";

const MAX_INTERVAL_SECONDS = 86_400;

/** `udsa stats`. */
export const command: CommandSpec = {
  name: "stats",
  summary: "Show the counters of the ports and chips, and every dropped frame by reason",
  arguments: [PORTS_ARGUMENT],
  options: [
    JSON_OPTION,
    { syntax: "--prometheus", help: "print Prometheus text" },
    { syntax: "--all", help: "also show the counters that are zero" },
    { syntax: "--watch", help: "go on, showing rates per second; with --json, one line of totals each time" },
    { syntax: "--interval <seconds>", help: "how often to read with --watch", default: "1" },
  ],
  examples: ["udsa stats", "udsa stats --watch wan", "udsa stats --prometheus > /var/lib/node_exporter/udsa.prom"],
  run,
};

async function run({ args, flag, value }: Invocation): Promise<void> {
  if (flag("json") && flag("prometheus")) throw new UsageError("Cannot print both --json and --prometheus");
  const interval = Number(value("interval"));
  if (!(interval > 0 && interval <= MAX_INTERVAL_SECONDS)) {
    throw new UsageError(`Cannot use --interval ${value("interval")}: it takes seconds, up to ${MAX_INTERVAL_SECONDS}`);
  }
  let last: { stats: Stats; at: number } | undefined;
  while (true) {
    const stats = await only(await askDaemon<Stats>(runtimeDir(), { command: "stats" }), args);
    const at = performance.now();
    if (flag("json")) printJson(stats);
    else if (flag("prometheus")) {
      print(formatPrometheus(stats, await askDaemon<Status>(runtimeDir(), { command: "status" })));
    } else {
      if (flag("watch") && Deno.stdout.isTerminal()) console.clear();
      else if (last) print("");
      print(
        formatStats(stats, { all: flag("all"), since: last && { stats: last.stats, seconds: (at - last.at) / 1000 } }),
      );
    }
    if (!flag("watch")) return;
    last = { stats, at };
    await new Promise((resolve) => setTimeout(resolve, interval * 1000));
  }
}

async function only(stats: Stats, words: readonly string[]): Promise<Stats> {
  if (words.length === 0) return stats;
  const known = stats.trees.flatMap(({ ports }) => ports.map(({ name }) => name));
  // Only the status knows what a port's interface is called now.
  const names = await Array.fromAsync(words, async (word) => {
    if (known.includes(word)) return word;
    return reportedName(namedPorts(await askDaemon<Status>(runtimeDir(), { command: "status" }), [word])[0]);
  });
  return {
    trees: stats.trees.map((tree) => ({ ...tree, ports: tree.ports.filter(({ name }) => names.includes(name)) })),
  };
}
