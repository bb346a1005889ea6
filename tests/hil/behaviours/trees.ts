/**
 * What takes more than one CPU port, chip or tree.
 *
 * @module
 */
import assert from "node:assert/strict";
import { cpuPorts } from "../../../core/types/routing.ts";
import { BROADCAST } from "../../support/frames.ts";
import { outputOf } from "../../support/process.ts";
import { type Behaviour, type Bench, BRIDGE, BURST, SECOND_BRIDGE } from "../bench.ts";

const HOST = "192.0.2.1";

/** The first tree's conduits. */
function conduitsOf({ host }: Bench): string[] {
  return cpuPorts(host.board.trees[0]).map(({ conduit }) => conduit);
}

async function moveTo(bench: Bench, port: string, conduit: string): Promise<void> {
  const { daemon } = bench.host.setup;
  if (daemon) {
    const result = await daemon.command(["conduit", "set", port, conduit]);
    const refusal = /with the tagger .* by one CPU port/.exec(result.stderr);
    if (refusal) bench.skip(refusal[0]);
    outputOf(result, `udsa conduit set ${port} ${conduit}`);
  } else {
    const { code, stderr } = await bench.host.setup.shell(`ip link set dev ${port} type dsa conduit ${conduit}`);
    if (code !== 0) bench.skip(`Linux does not move the port: ${stderr.trim()}`);
  }
  await bench.wires.awaitLinks();
}

/** The behaviours of larger boards. */
export const TREES: Behaviour[] = [{
  name: "bridges that span the same chips stay apart",
  layout: "cascade",
  async run(bench) {
    const { a, b, c, d } = bench;
    // Whichever chips the ports are on, some of these pairs share a cascade link.
    for (const [one, other] of [[[a, b], [c, d]], [[a, c], [b, d]], [[a, d], [b, c]]]) {
      await bench.bridge(one);
      await bench.bridge(other, "", SECOND_BRIDGE);
      for (const [from, to] of [one, other, one.toReversed(), other.toReversed()]) {
        await bench.expect(from, BROADCAST, [to]);
        await bench.expectOffloadedOrExplained(bench.station(from), (await bench.learn(to)).mac, [to]);
      }
      await bench.configure(`
        ip link delete ${BRIDGE}
        ip link delete ${SECOND_BRIDGE}`);
    }
  },
}, {
  name: "a port moves to another conduit while it is up",
  layout: "conduits",
  async run(bench) {
    const { a, host } = bench;
    await bench.configure(`ip address add ${HOST}/24 dev ${a}`);
    const [address] = await host.read([a], "address");
    for (const conduit of conduitsOf(bench).toReversed()) {
      await moveTo(bench, a, conduit);
      await bench.expectAnswers(a, address, HOST, [a]);
      await bench.expectCrossings(BURST, "rx", bench.station(a), address, [conduit]);
      await bench.expectCrossings(BURST, "rx", bench.station(a), address);
    }
  },
}, {
  name: "of bridged ports on different CPU ports, the host gets one copy from each",
  layout: "conduits",
  async run(bench) {
    const { a, b, c, foreign, host } = bench;
    const [first, second] = conduitsOf(bench);
    await moveTo(bench, a, first);
    await moveTo(bench, b, second);
    await bench.bridge([a, b, c, foreign]);
    await bench.configure(`ip address add ${HOST}/24 dev ${BRIDGE}`);
    const [[address], onForeign] = [await host.read([BRIDGE], "address"), await bench.learn(foreign)];
    for (const [port, other] of [[a, b], [b, a]]) {
      for (const to of [BROADCAST, host.newStation()]) await bench.expect(port, to, [other, c, foreign]);
      for (const to of [BROADCAST, address]) await bench.expectAnswers(port, to, HOST, [port]);
      await bench.expect(port, onForeign.mac, [foreign]);
      await bench.expectOffloaded(bench.station(port), (await bench.learn(other)).mac, [other]);
    }
    await bench.expect(foreign, BROADCAST, [a, b, c]);
  },
}, {
  name: "a bridge over two trees switches within each, and the host joins them",
  layout: "trees",
  async run(bench) {
    const { a, b, foreign, host } = bench;
    const [x, y] = host.portsOf(1);
    if (y === undefined) bench.skip("it needs two cabled ports in the second tree");
    for (const port of [a, x]) assert.deepEqual(await bench.copies(port, BROADCAST), []);
    const members = [a, b, x, y, foreign];
    await bench.bridge(members);
    for (const port of members) await bench.expect(port, BROADCAST, members.filter((other) => other !== port));
    const [onA, onB, onX, onY] = [
      await bench.learn(a),
      await bench.learn(b),
      await bench.learn(x),
      await bench.learn(y),
    ];
    await bench.expectOffloaded(onA, onB.mac, [b]);
    await bench.expectOffloaded(onX, onY.mac, [y]);
    await bench.expect(onA, onY.mac, [y]);
    await bench.learn({ ...onB, port: y });
    // These chips name a frame's port only by having learned its sender, which its first frame cannot bring about.
    if (host.tagger.startsWith("sja11")) {
      assert.ok((await bench.copies(onA, onB.mac, 1)).includes(y));
      await bench.learn({ ...onB, port: y });
    }
    await bench.expect(onA, onB.mac, [y]);
    // The second tree had it behind the host, and learns once that entry is gone.
    await bench.learn({ ...onB, port: y });
    await bench.expectOffloaded(onX, onB.mac, [y]);
  },
}];
