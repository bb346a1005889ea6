/**
 * What the packet engine's pauses between rounds gain, and what they cost in latency.
 *
 * @module
 */
import config from "../../../deno.json" with { type: "json" };
import { Scratch } from "../../support/scratch.ts";
import { UDSA } from "../../support/udsa.ts";
import { markdownTable, median, percentile, progress, type Section } from "../section.ts";
import { busySeconds } from "../system.ts";
import { pacedTcp, pings, tcp } from "../traffic.ts";
import { openSetup, type Setup } from "./setups.ts";
import { lossFreeRate } from "./throughput.ts";

const TCP_SECONDS = 1;
/** Half of a gigabit cable, which leaves the engine time to spare. */
const STREAM = { megabits: 500, seconds: 2 };
const PINGS = 500;
const PING_INTERVAL_SECONDS = 0.003;

async function takeRound(setup: Setup) {
  const sh = (script: string) => setup.lan.sh(script);
  const { rate } = await tcp(sh, TCP_SECONDS);
  const small = await lossFreeRate(setup);
  const before = busySeconds();
  const [gigabits, ping] = await Promise.all([pacedTcp(sh, STREAM), pings(sh, PINGS, PING_INTERVAL_SECONDS)]);
  return { rate, small, cpu: (busySeconds() - before) * 1000 / gigabits, ping };
}

/** Routes with the engine as it is, and with its pacer replaced. The two take turns, and a first round only warms up. */
export async function measurePauses(rounds: number): Promise<Section> {
  using scratch = new Scratch();
  const pacer = { [import.meta.resolve("../../../netdev/packet/pacer.ts")]: import.meta.resolve("./no_pacer.ts") };
  const map = scratch.write("imports.json", JSON.stringify({ imports: { ...config.imports, ...pacer } }));
  await using paced = await openSetup("routed", "packet");
  await using unpaced = await openSetup("routed", "packet", UDSA.toSpliced(-1, 0, "--no-lock", "--import-map", map));
  const results = [];
  for (let round = 0; round <= rounds; round++) {
    progress(`pauses, round ${round} of ${rounds}`);
    results.push([await takeRound(paced), await takeRound(unpaced)]);
  }
  const rows = ["With pauses", "Without"].map((name, column) => {
    const own = results.slice(1).map((round) => round[column]);
    const medians = (["rate", "small", "cpu"] as const).map((key) => median(own.map((round) => round[key])));
    const ping = own.flatMap(({ ping }) => ping);
    return [name, ...medians, median(ping), percentile(ping, 0.99)];
  });
  const heading = [
    "Packet engine",
    "TCP, Gbit/s",
    "60 bytes without loss, kpps",
    "CPU, ms/Gbit",
    "Ping, µs",
    "99th, µs",
  ];
  return { text: `${markdownTable([heading, ...rows])}\n\nMedians of ${rounds} rounds.`, targets: [] };
}
