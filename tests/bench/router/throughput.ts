/**
 * A router's work on this machine's kernel: each engine against the same work without tags, within one run.
 *
 * @module
 */
import { fileURLToPath } from "node:url";
import { Namespace } from "../../support/namespace.ts";
import { barChart } from "../chart.ts";
import { ENGINES, tcpWithEachOffload } from "../paths.ts";
import { markdownTable, median, progress, type Section, type Target } from "../section.ts";
import { tcp } from "../traffic.ts";
import { type Job, openSetup, type Ports, type Setup } from "./setups.ts";
import { LAN_HOST, Sink, smallPacket, WAN_HOST } from "./work.ts";

const SOURCE = fileURLToPath(new URL("run_source.ts", import.meta.url));
const TCP_SECONDS = 1;
const TRIAL_SECONDS = 0.25;
const SOURCE_PACKETS = 1_000_000;
const FIRST_TRIAL_PACKETS = 200_000;
/** The search ends when its bounds are this close, as a share of the upper. */
const PRECISION = 0.02;
const LOWEST_RATE = 10_000;
/** What counts as no loss. A virtual machine's processors stop now and then, whatever runs on them. */
const LOSS = 0.001;

const NAMES: Record<Ports, string> = { baseline: "No tags", bpf: "BPF engine", packet: "Packet engine" };

/** Has the conduit receive a frame `count` times, and returns at how many a second it did. */
async function feed(namespace: Namespace, wire: Uint8Array, count: number, rate: number): Promise<number> {
  const ns = Number(await namespace.sh(`${Deno.execPath()} run -A ${SOURCE} c0 ${wire.toHex()} ${count} ${rate}`));
  return count / ns * 1e9;
}

/** The source's own rate, in thousands a second, where its packets are dropped on arrival. */
async function sourceRate(): Promise<number> {
  await using namespace = await Namespace.create();
  await namespace.sh("ip link add c0 up type veth peer name far; ip link set far up");
  return await feed(namespace, smallPacket(LAN_HOST, WAN_HOST), SOURCE_PACKETS, 0) / 1000;
}

/** The highest rate, in thousands a second, at which small packets all get through. */
async function lossFreeRate({ router, exit, wire }: Setup): Promise<number> {
  await using sink = await Sink.on((script) => router.sh(script), exit);
  const trial = async (count: number, rate: number) => {
    const before = await sink.count();
    return { rate: await feed(router, wire, count, rate), whole: await sink.count() - before >= count * (1 - LOSS) };
  };
  const flatOut = await trial(FIRST_TRIAL_PACKETS, 0);
  if (flatOut.whole) return flatOut.rate / 1000;
  let [low, high, best] = [0, flatOut.rate, 0];
  while (high - low > PRECISION * high && high > LOWEST_RATE) {
    const rate = Math.round((low + high) / 2);
    const count = Math.ceil(rate * TRIAL_SECONDS / 1000) * 1000;
    let result = await trial(count, rate);
    // One stop of a processor would otherwise cap the whole search.
    if (!result.whole) result = await trial(count, rate);
    if (result.whole) [low, best] = [rate, Math.max(best, result.rate)];
    else high = rate;
  }
  return best / 1000;
}

/** One job's medians for the baseline and each engine. Each round visits them in turn, and the first only warms up. */
async function measureJob(job: Job, rounds: number) {
  await using stack = new AsyncDisposableStack();
  const rows = [];
  for (const ports of ["baseline", ...ENGINES] as const) {
    rows.push({ ports, setup: stack.use(await openSetup(job, ports)), tcp: [] as number[][], small: [] as number[] });
  }
  const alone = [];
  for (let round = 0; round <= rounds; round++) {
    progress(`${job}, round ${round} of ${rounds}`);
    if (round > 0) alone.push(await sourceRate());
    for (const row of rows) {
      const stream = async () => (await tcp((script) => row.setup.lan.sh(script), TCP_SECONDS)).rate;
      const rates = row.ports === "baseline" ? await tcpWithEachOffload(row.setup.ends, stream) : [await stream()];
      const small = await lossFreeRate(row.setup);
      if (round === 0) continue;
      rates.forEach((rate, variant) => (row.tcp[variant] ??= []).push(rate));
      row.small.push(small);
    }
  }
  const source = median(alone);
  const medians = rows.map(({ ports, tcp, small }) => ({
    ports,
    tcp: Math.max(...tcp.map(median)),
    small: median(small),
    // The others work on the source's processor. Its time would bring every share closer to 1.
    net: ports === "packet" ? median(small) : 1 / (1 / median(small) - 1 / source),
  }));
  const [baseline] = medians;
  return medians.map((row) => ({ ...row, job, tcpShare: row.tcp / baseline.tcp, smallShare: row.net / baseline.net }));
}

/** Routes with NAT between two ports, and bridges between a port and a foreign one. */
export async function measureRouter(rounds: number): Promise<Section> {
  const rows = [...await measureJob("routed", rounds), ...await measureJob("bridged", rounds)];
  const labels = rows.map(({ ports, job }) => `${NAMES[ports]}, ${job}`);
  const table = markdownTable([
    ["Path", "TCP, Gbit/s", "Share", "60 bytes without loss, kpps", "Less the source", "Share"],
    ...rows.map((row, index) => [labels[index], row.tcp, row.tcpShare, row.small, row.net, row.smallShare]),
  ]);
  const targets = ([["bpf", 0.9, 0.8], ["packet", 0.45, 0.45]] as const).flatMap(([engine, tcp, small]): Target[] => {
    const { tcpShare, smallShare } = rows.find(({ ports, job }) => ports === engine && job === "routed")!;
    return [
      { what: `${NAMES[engine]}, routed: share of TCP`, measured: tcpShare, bound: "at least", limit: tcp },
      { what: `${NAMES[engine]}, routed: share of 60 bytes`, measured: smallShare, bound: "at least", limit: small },
    ];
  });
  const chart = barChart(labels, [
    { title: "TCP, Gbit/s", values: rows.map(({ tcp }) => tcp) },
    { title: "60 bytes, less the source, kpps", values: rows.map(({ net }) => net) },
  ]);
  return { text: `${table}\n\nMedians of ${rounds} rounds.`, targets, files: { "performance.svg": chart } };
}
