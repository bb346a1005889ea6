/**
 * Throughput and latency from one host's port to another's, for every datapath within one run.
 *
 * @module
 */
import { bareVeth, daemon, type EndMaker, openPath, type Path, relay, tcpWithEachOffload } from "./paths.ts";
import { markdownTable, median, percentile, progress, type Section } from "./section.ts";
import { busySeconds } from "./system.ts";
import { pings, tcp } from "./traffic.ts";

const TCP_SECONDS = 1;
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

/** One path's measurements. */
class Samples {
  /** By choice of offloads, and then by round. */
  readonly #streams: { rate: number; cpu: number }[][] = [];
  readonly ping: number[] = [];

  constructor(readonly name: Name, readonly path: Path) {}

  async takeRound(): Promise<void> {
    const { near, far } = this.path;
    const sh = (script: string) => near.sh(script);
    const stream = async () => {
      const before = busySeconds();
      const { rate, gigabits } = await tcp(sh, TCP_SECONDS);
      return { rate, cpu: (busySeconds() - before) * 1000 / gigabits };
    };
    const streams = this.name === "Bare veth" ? await tcpWithEachOffload([near, far], stream) : [await stream()];
    streams.forEach((result, choice) => (this.#streams[choice] ??= []).push(result));
    this.ping.push(...await pings(sh, PINGS, PING_INTERVAL_SECONDS));
  }

  /** The medians with the fastest choice of offloads. */
  get tcp(): { rate: number; cpu: number } {
    return this.#streams
      .map((rounds) => ({ rate: median(rounds.map(({ rate }) => rate)), cpu: median(rounds.map(({ cpu }) => cpu)) }))
      .reduce((best, other) => other.rate > best.rate ? other : best);
  }
}

/** Each round visits every path in turn, so that whatever else the machine does meets them all alike. */
export async function measureDatapaths(rounds: number): Promise<Section> {
  await using stack = new AsyncDisposableStack();
  const samples = new Map<Name, Samples>();
  for (const name of Object.keys(PATHS) as Name[]) {
    samples.set(name, new Samples(name, stack.use(await openPath(PATHS[name]))));
  }
  progress("datapaths, a round to warm up");
  for (const { name, path } of samples.values()) await new Samples(name, path).takeRound();
  for (let round = 1; round <= rounds; round++) {
    progress(`datapaths, round ${round} of ${rounds}`);
    for (const path of samples.values()) await path.takeRound();
  }
  const share = (name: Name) => samples.get(name)!.tcp.rate / samples.get("Bare veth")!.tcp.rate;
  const table = markdownTable([
    ["Path", "TCP, Gbit/s", "Share", "CPU, ms/Gbit", "Ping, µs", "99th, µs"],
    ...[...samples].map((
      [name, { tcp, ping }],
    ) => [name, tcp.rate, share(name), tcp.cpu, median(ping), percentile(ping, 0.99)]),
  ]);
  const measured = share("Packet engine, 4 ports");
  return {
    text: `${table}\n\nMedians of ${rounds} rounds.`,
    targets: [{ what: "Packet engine: share of bare veth's TCP", measured, bound: "at least", limit: 0.5 }],
  };
}
