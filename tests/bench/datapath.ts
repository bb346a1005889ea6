/**
 * Throughput, packet rate and latency of every datapath, within one run.
 *
 * @module
 */
import { barChart } from "./chart.ts";
import { bareVeth, daemon, type EndMaker, openPath, type Path, relay } from "./paths.ts";
import { markdownTable, median, percentile, progress, type Section, type Target } from "./section.ts";
import { busySeconds, residentMegabytes } from "./system.ts";
import { pings, smallPackets, tcp } from "./traffic.ts";

const TCP_SECONDS = 2;
const UDP_SECONDS = 1;
const PINGS = 400;
const PING_INTERVAL_SECONDS = 0.001;

const PATHS = {
  "Bare veth": bareVeth,
  "C relay": relay,
  "Packet engine, 4 ports": daemon("packet", 4),
  "Packet engine, 40 ports": daemon("packet", 40),
  "BPF engine, 4 ports": daemon("bpf", 4),
  "BPF engine, 40 ports": daemon("bpf", 40),
} satisfies Record<string, EndMaker>;

type Name = keyof typeof PATHS;

/** One path's measurements, a value for each round, or for each ping. */
class Samples {
  readonly tcp: number[] = [];
  readonly cpu: number[] = [];
  readonly small: number[] = [];
  readonly ping: number[] = [];

  constructor(readonly path: Path) {}

  async takeRound(): Promise<void> {
    const sh = (script: string) => this.path.near.sh(script);
    const before = busySeconds();
    const { rate, gigabits } = await tcp(sh, TCP_SECONDS);
    this.cpu.push((busySeconds() - before) * 1000 / gigabits);
    this.tcp.push(rate);
    this.small.push((await smallPackets(sh, UDP_SECONDS)).rate);
    this.ping.push(...await pings(sh, PINGS, PING_INTERVAL_SECONDS));
  }
}

/** Each round visits every path in turn, so that whatever else the machine does meets them all alike. */
export async function measureDatapaths(rounds: number): Promise<Section> {
  await using stack = new AsyncDisposableStack();
  const samples = new Map<Name, Samples>();
  for (const name of Object.keys(PATHS) as Name[]) {
    samples.set(name, new Samples(stack.use(await openPath(PATHS[name]))));
  }
  progress("datapaths, a round to warm up");
  for (const { path } of samples.values()) await new Samples(path).takeRound();
  for (let round = 1; round <= rounds; round++) {
    progress(`datapaths, round ${round} of ${rounds}`);
    for (const path of samples.values()) await path.takeRound();
  }
  return {
    text: tableOf(samples, rounds),
    targets: targetsOf(samples),
    files: { "performance.svg": chartOf(samples) },
  };
}

function tableOf(samples: Map<Name, Samples>, rounds: number): string {
  const rows = [...samples].map(([name, { tcp, cpu, small, ping, path }]) => [
    name,
    median(tcp),
    median(cpu),
    median(small),
    median(ping),
    percentile(ping, 0.99),
    path.processes.length === 0 ? "" : Math.max(...path.processes.map(({ pid }) => residentMegabytes(pid))),
  ]);
  const heading = ["Path", "TCP, Gbit/s", "CPU, ms/Gbit", "60 bytes, kpps", "Ping, µs", "99th, µs", "Memory, MB"];
  return `${markdownTable([heading, ...rows])}\n\nMedians of ${rounds} rounds.`;
}

function targetsOf(samples: Map<Name, Samples>): Target[] {
  const ratio = (kind: "tcp" | "small" | "ping", name: Name, base: Name) =>
    median(samples.get(name)![kind]) / median(samples.get(base)![kind]);
  const [packet, bpf] = ["Packet engine, 4 ports", "BPF engine, 4 ports"] as const;
  const targets: [string, number, Target["bound"], number][] = [
    ["Packet engine: TCP over bare veth's", ratio("tcp", packet, "Bare veth"), "at least", 0.5],
    ["Packet engine: 60 bytes over the C relay's", ratio("small", packet, "C relay"), "at least", 1.3],
    ["BPF engine: TCP over bare veth's", ratio("tcp", bpf, "Bare veth"), "at least", 0.7],
    ["BPF engine: 60 bytes over bare veth's", ratio("small", bpf, "Bare veth"), "at least", 0.6],
    ["BPF engine: ping over bare veth's", ratio("ping", bpf, "Bare veth"), "at most", 2],
  ];
  return targets.map(([what, measured, bound, limit]) => ({ what, measured, bound, limit }));
}

function chartOf(samples: Map<Name, Samples>): string {
  const values = (kind: "tcp" | "small" | "ping") => [...samples.values()].map((path) => median(path[kind]));
  return barChart([...samples.keys()], [
    { title: "TCP, Gbit/s", values: values("tcp") },
    { title: "60-byte frames, kpps", values: values("small") },
    { title: "Ping, µs (less is better)", values: values("ping") },
  ]);
}
