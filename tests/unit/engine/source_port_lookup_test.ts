import assert from "node:assert/strict";
import { datapathOf } from "../../../daemon/tree/datapath.ts";
import { SourcePortLookup } from "../../../daemon/tree/source_port_lookup.ts";
import { SourceTable } from "../../../netdev/packet/source_table.ts";
import { Codec, HEADROOM } from "../../../taggers/codec.ts";
import { sja1105 } from "../../../taggers/formats/sja1105.ts";
import { HOST_MAC } from "../core/fake_host.ts";
import { access, cascade, filtering, frame, HostBench, join, STATION } from "../sja1105/bench.ts";

/** A bridge over three chips, with the packet engine's table in front of the daemon's `SourcePortLookup`. */
async function start(...commands) {
  const bench = await HostBench.start(cascade("sja1105q"), ...join("br0", "a", "b", "c", "d"), ...commands);
  const table = new SourceTable();
  let delivered;
  const unlearned = [];
  const engine = { setSourcePort: (key, slot) => table.set(key, slot), deliver: (slot) => delivered = slot };
  const stations = new SourcePortLookup(engine, (slot, { mac }) => mac !== HOST_MAC && unlearned.push([slot, mac]) > 0);
  for (const [sw, driver] of bench.drivers) stations.connect(sw, driver);
  const datapath = { ...datapathOf(bench.reconciler.situation, sja1105, [1]), locatesSenders: true };
  stations.update(datapath);
  const codec = new Codec(sja1105.description, datapath.view);
  codec.locator = (source, bytes, sender) => table.find(source, bytes, sender);
  return {
    unlearned,
    review: () => stations.review(new Map(bench.drivers.entries().map(([sw, driver]) => [sw, driver.addresses()]))),
    /** The port on which the host gets a frame, and by which path. */
    arrive(label, options = {}) {
      const wire = bench.sim.inject(label, frame(options)).find(({ port }) => port === "c0").frame;
      const buffer = Uint8Array.of(...new Uint8Array(HEADROOM), ...wire);
      if (codec.receive(buffer, HEADROOM, wire.length) === "pass") return `${bench.labels[codec.slot]} fast`;
      assert.ok(stations.receive(0, wire));
      return `${bench.labels[delivered]} slow`;
    },
  };
}

const VLAN = [filtering(true), ...["a", "b", "c", "d", "br0"].map((link) => access(link, 10))];

for (const [name, commands] of [["a bridge", []], ["a VLAN", VLAN]]) {
  Deno.test(`A frame that names only ${name} reaches its sender's port, and follows the sender's moves`, async () => {
    const { arrive, review } = await start(...commands);
    const unicast = { to: HOST_MAC };
    assert.deepEqual([arrive("d", unicast), arrive("d", unicast)], ["d slow", "d fast"]);
    review();
    assert.equal(arrive("d", unicast), "d fast");
    assert.deepEqual([arrive("b"), arrive("b", unicast)], ["b slow", "b fast"], "a broadcast shows a move at once");
    assert.equal(arrive("a", unicast), "b fast");
    review();
    assert.deepEqual([arrive("a", unicast), arrive("a", unicast)], ["a slow", "a fast"]);
  });
}

Deno.test("A storm from one sender does not stay on the slow path", async () => {
  const { arrive, review } = await start();
  const paths = Array.from({ length: 100 }, () => arrive("c"));
  assert.deepEqual(paths, [...Array(16).fill("c slow"), ...Array(84).fill("c fast")]);
  review();
  assert.equal(arrive("c"), "c fast");
});

Deno.test("A sender that no chip has learned is put on the port that does not learn", async () => {
  const { arrive } = await start({ op: "member", link: "c", settings: { learning: false } });
  assert.equal(arrive("c"), "c slow");
});

Deno.test("The bridge is made to forget a sender whose port is only a guess", async () => {
  const roamed = { op: "fdb", link: "wlan0", mac: STATION, vid: 0, kind: "learned" };
  const { arrive, unlearned } = await start(...join("br0", "wlan0"), roamed);
  assert.deepEqual([arrive("c", { to: HOST_MAC }), arrive("c", { to: HOST_MAC })], ["a slow", "a slow"]);
  assert.deepEqual(unlearned, [[0, STATION], [0, STATION]]);
});
