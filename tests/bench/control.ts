/**
 * How fast the chip follows `ip` and `bridge`, and how the cost grows with the size of the tables.
 *
 * @module
 */
import assert from "node:assert/strict";
import { requireLink, setLink } from "../../ffi/netlink/link.ts";
import { Router } from "../net/router.ts";
import { boardText } from "../support/board_text.ts";
import { sleep } from "../support/eventually.ts";
import { Bench } from "../unit/core/bench.ts";
import { markdownTable, median, progress, type Section } from "./section.ts";

const CHANGES = 41;
const REPEATS = 3;
const VLAN_COUNTS = [500, 1000, 2000, 4000];
const ADDRESS_COUNTS = [1000, 2000, 4000, 8000];
/** Linear growth keeps the cost of one entry at 1; quadratic growth would make it 8. */
const GROWTH_LIMIT = 1.5;

interface Cost {
  readonly count: number;
  readonly ms: number;
  readonly accesses: number;
}

/** The control plane. */
export async function measureControl(): Promise<Section> {
  progress("a port joining a bridge");
  const join = await joinTime();
  progress("VLANs");
  const costs = { "VLANs": [] as Cost[], "addresses": [] as Cost[] };
  // Compiling would make the smallest number look dear, and so hide any growth.
  await medianCost(() => vlanCost(VLAN_COUNTS.at(-1)!));
  for (const count of VLAN_COUNTS) costs.VLANs.push(await medianCost(() => vlanCost(count)));
  // Each of these takes seconds, and reading the table back as long again, so one run is enough.
  for (const count of ADDRESS_COUNTS) {
    progress(`${count} addresses`);
    costs.addresses.push(await addressCost(count));
  }
  const rows = Object.entries(costs).flatMap(([what, list]) =>
    list.map(({ count, ms, accesses }) => [`${count} ${what}`, ms, 1000 * ms / count, accesses / count])
  );
  const growth = Object.entries(costs).map(([what, list]) => {
    const [first, last] = [list[0], list.at(-1)!];
    const measured = last.ms / last.count / (first.ms / first.count);
    const title = `Time for each of ${last.count} ${what}, against ${first.count}`;
    return { what: title, measured, bound: "at most" as const, limit: GROWTH_LIMIT };
  });
  return {
    text: markdownTable([["Added at once", "ms", "µs each", "Bus accesses each"], ...rows]),
    targets: [{ what: "A port joins a bridge, ms", measured: join, bound: "at most", limit: 20 }, ...growth],
  };
}

async function medianCost(measure: () => Promise<Cost>): Promise<Cost> {
  const costs = [];
  for (let repeat = 0; repeat < REPEATS; repeat++) costs.push(await measure());
  return { ...costs[0], ms: median(costs.map(({ ms }) => ms)) };
}

/** From before the netlink request until the daemon has said that the model holds the change. */
async function joinTime(): Promise<number> {
  await using router = await Router.create();
  await router.start();
  await router.configure();
  const { netlink } = router.ns;
  const times = [];
  for (let change = 0; change < CHANGES; change++) {
    const master = requireLink(netlink, "br0").ifindex;
    const start = performance.now();
    setLink(netlink, "lan2", { master });
    const [, , lan2] = await router.ports();
    times.push(performance.now() - start);
    assert.deepEqual([lan2.features[0].where, lan2.stp], ["hardware", "forwarding"]);
    setLink(netlink, "lan2", { master: 0 });
    await router.ports();
    await sleep(20);
  }
  return median(times);
}

/** In memory, since not every kernel can filter VLANs. Each VLAN brings an entry for the host's address too. */
async function vlanCost(count: number): Promise<Cost> {
  const bench = new Bench(boardText([["88e6390", { 0: "cpu:c0", 1: "a", 2: "b" }]]));
  await bench.apply(
    { op: "bridge", link: "br0", settings: { vlanFiltering: true } },
    ...["a", "b"].map((link) => ({ op: "master", link, master: "br0" })),
  );
  for (let vid = 1; vid <= count; vid++) bench.host.run(...["a", "b"].map((link) => ({ op: "vlan", link, vid })));
  const cost = await costOf(count, bench.sim, () => bench.apply());
  assert.deepEqual(bench.send("a", { vid: count }), ["b"]);
  return cost;
}

/** Through the kernel's bridge, netlink, the daemon and the sim's socket. */
async function addressCost(count: number): Promise<Cost> {
  await using router = await Router.create(boardText([
    ["88e6390", { 0: "cpu:c0", 1: "lan0", 2: "lan1", 3: "lan2", 4: "wan" }],
  ]));
  await router.start();
  await router.configure();
  const mac = (n: number) => `02:bb:00:00:${n.toString(16).padStart(4, "0").replace(/../, "$&:")}`;
  const lines = Array.from({ length: count }, (_, n) => `fdb add ${mac(n)} dev lan0 master static`);
  const batch = router.udsa.board(lines.join("\n"), "batch");
  const cost = await costOf(count, router.sim, async () => {
    await router.ns.sh(`bridge -batch ${batch}`);
    await router.ports();
  });
  assert.equal((await router.ask("fdb")).filter(({ mac }) => mac.startsWith("02:bb")).length, count);
  return cost;
}

async function costOf(count: number, sim: { dump(): { accesses: number } }, work: () => Promise<void>): Promise<Cost> {
  const before = sim.dump().accesses;
  const start = performance.now();
  await work();
  return { count, ms: performance.now() - start, accesses: sim.dump().accesses - before };
}
