import assert from "node:assert/strict";
import { concat } from "../../support/frames.ts";
import { type Command, HOST_MAC } from "../core/fake_host.ts";
import { access, everywhere, FelixBench, filtering, frame, join, tagged } from "./bench.ts";

const [A, B] = ["02:00:00:00:00:0a", "02:00:00:00:00:0b"];
const BPDU = "01:80:c2:00:00:00";
const GROUP = "01:00:5e:01:02:03";
const blocked = (link: string): Command => ({ op: "member", link, settings: { stp: "blocking" } });

everywhere("standalone ports reach the host alone, with frames of full size, and count them", async (bench) => {
  for (const label of bench.labels) {
    assert.equal(bench.fromCable(label), `host:${label}`);
    const full = frame({ to: HOST_MAC, vid: 5, length: 1518 });
    assert.equal(bench.fromCable(label, full), `host:${label}.5`);
    assert.deepEqual(bench.fromHost(label, full), [{ port: label, frame: full }]);
  }
  assert.equal(bench.fromCable("a", frame({ to: B })), "", "unicast for others stays away from the host");
  assert.deepEqual(bench.reach("c0"), [], "a frame with no tag leaves by no cable");
  assert.partialDeepStrictEqual(bench.driver.counters(2), { rx_octets: 68 + 1522, rx_broadcast: 1, tx_unicast: 1 });

  const jumbo = frame({ length: 9014 });
  assert.equal(bench.fromCable("a", jumbo), "");
  await bench.apply({ op: "mtu", link: "a", mtu: 9000 }, { op: "up", link: "b", on: false });
  assert.equal(bench.fromCable("a", jumbo), "host:a");
  assert.equal(bench.fromHost("a", jumbo).length, 1);
  assert.equal(bench.fromCable("b"), "");
});

everywhere("links follow the cables", async (bench) => {
  const link = () => bench.driver.pollLink(2);
  const label = bench.sim.board.trees[0].switches[0].ports.find(({ index }) => index === 2).label;
  assert.deepEqual(link(), { up: true, speed: 1000, fullDuplex: true });
  bench.sim.setCable(label, false);
  assert.equal(link().up, false);
  bench.sim.setCable(label, true);
  await bench.apply();
  assert.equal(bench.fromCable(label), `host:${label}`);
});

everywhere("bridges learn apart from each other, and forget on demand", async (bench) => {
  await bench.apply(...join("br0", "a", "b"), ...join("br1", "c", "d"));
  assert.equal(bench.fromCable("a", frame({ from: A, vid: 9 })), "b.9 host:a.9");
  assert.equal(bench.fromCable("d", frame({ from: A })), "c host:d");
  assert.equal(bench.fromCable("b", frame({ from: B, to: A })), "a");
  assert.equal(bench.fromCable("c", frame({ from: B, to: A })), "d");
  assert.equal(bench.fromCable("b", frame({ from: B, to: HOST_MAC })), "host:b");
  const learned = () =>
    bench.driver.addresses().filter((entry) => !entry.static).map(({ bridge, mac }) => `${bridge} ${mac}`).sort();
  assert.deepEqual(learned(), [`1 ${A}`, `1 ${B}`, `2 ${A}`, `2 ${B}`]);
  bench.driver.forgetAddress({ bridge: 2, vid: 0, mac: B });
  bench.driver.forgetAddress({ bridge: 2, vid: 0, mac: HOST_MAC });
  await bench.apply(blocked("a"));
  assert.deepEqual(learned(), [`1 ${B}`, `2 ${A}`]);
  assert.equal(bench.fromCable("c", frame({ from: B, to: HOST_MAC })), "host:c");
});

everywhere("link-local frames pass a blocked port both ways, and are never switched", async (bench) => {
  await bench.apply(filtering("br0"), ...join("br0", "a", "b", "c"), access("a", 1), access("b", 1), tagged("c", 1));
  assert.equal(bench.fromCable("a", frame({ to: BPDU })), "host:a");
  await bench.apply(blocked("a"), blocked("c"));
  assert.equal(bench.fromCable("b").replace(/ ?host:.*/, ""), "");
  for (const label of ["a", "c"]) {
    assert.equal(bench.fromCable(label, frame({ to: BPDU })), `host:${label}`);
    for (const length of [60, 61, 62, 63]) {
      const bpdu = frame({ to: BPDU, length });
      assert.deepEqual(bench.fromHost(label, bpdu), [{ port: label, frame: bpdu }]);
    }
  }
});

everywhere("VLANs are kept apart, and any mix of tagged and untagged ones works", async (bench) => {
  const untagged = (vid: number): Command => ({ op: "vlan", link: "b", vid, untagged: true });
  await bench.apply(
    filtering("br0"),
    ...join("br0", "a", "b", "c"),
    ...[10, 20, 30].map((vid) => tagged("a", vid)),
    ...[untagged(10), untagged(20), access("c", 10), tagged("br0", 10)],
  );
  const flood = (vid: number) => bench.fromCable("a", frame({ vid })).replace(/ ?host:.*/, "");
  assert.deepEqual([0, 10, 20, 30, 40].map(flood), ["", "b c", "b", "", ""]);
  await bench.apply(tagged("b", 30));
  assert.deepEqual([10, 20, 30].map(flood), ["b c", "b", "b.30"]);
  await bench.apply({ op: "vlan", link: "b", vid: 10, remove: true });
  assert.deepEqual([10, 20, 30].map(flood), ["c", "b", "b.30"]);
  assert.equal(bench.fromCable("c"), "a.10 host:c");
  assert.equal(bench.fromCable("a", frame({ vid: 10 })), "c host:a.10");
  for (const [label, bytes] of [["a", frame({ vid: 10 })], ["c", frame()]] as const) {
    assert.deepEqual(bench.fromHost(label, bytes), [{ port: label, frame: bytes }]);
  }
});

everywhere("an 802.1ad header is payload in the port's own VLAN", async (bench) => {
  await bench.apply(filtering("br0"), ...join("br0", "a", "b", "c"), access("a", 1), access("b", 1));
  await bench.apply(tagged("a", 20), tagged("c", 20));
  const plain = frame();
  const service = concat(plain.subarray(0, 12), [0x88, 0xa8, 0, 20], plain.subarray(12));
  assert.deepEqual(bench.sim.inject("a", service).filter(({ port }) => port !== "c0"), [{ port: "b", frame: service }]);
});

everywhere("static addresses, groups, flood flags and isolation steer frames", async (bench) => {
  await bench.apply(
    ...join("br0", ...bench.labels),
    { op: "fdb", link: "c", mac: A, vid: 0 },
    { op: "mdb", link: "b", mac: GROUP, vid: 0 },
    { op: "mdb", link: "d", mac: GROUP, vid: 0 },
    { op: "member", link: "d", settings: { floodUnicast: false, floodBroadcast: false } },
  );
  assert.equal(bench.fromCable("a", frame({ to: A })), "c");
  // Only a host that gets no trapped reports must be in every group.
  const trapsReports = bench.reconciler.fabric.capabilities.trapsSnooping;
  assert.equal(bench.fromCable("a", frame({ to: GROUP })), trapsReports ? "b d" : "b d host:a");
  assert.equal(bench.fromCable("a", frame({ to: B })), "b c");
  await bench.apply(
    { op: "mdb", link: "d", mac: GROUP, vid: 0, remove: true },
    ...["a", "c"].map((link): Command => ({ op: "member", link, settings: { isolated: true } })),
  );
  assert.equal(bench.fromCable("a", frame({ to: GROUP })), trapsReports ? "b" : "b host:a");
  assert.equal(bench.fromCable("a"), "b host:a");
});

everywhere("a bond shares the load among its active ports, and never sends to itself", async (bench) => {
  await bench.apply(...join("bond0", "b", "c"), ...join("br0", "a", "bond0"));
  const exits = () => {
    const sources = Array.from({ length: 16 }, (_, n) => `02:00:00:00:01:0${n.toString(16)}`);
    return [...new Set(sources.map((from) => bench.fromCable("a", frame({ from, to: B }))))].sort();
  };
  assert.equal(bench.fromCable("c", frame({ from: B })), "a host:c");
  assert.deepEqual(exits(), ["b", "c"]);
  await bench.apply({ op: "active", link: "b", on: false });
  assert.deepEqual(exits(), ["c"]);
  assert.equal(bench.fromCable("c", frame({ from: B })), "a host:c");
  await bench.apply({ op: "master", link: "b" });
  assert.deepEqual(exits(), ["c"]);
  assert.equal(bench.fromCable("b"), "host:b");
});

everywhere("a new daemon adopts the chip as it is, while it goes on switching", async (bench) => {
  await bench.apply(
    filtering("br0"),
    ...join("bond0", "c", "d"),
    ...join("br0", "a", "b", "bond0"),
    ...[access("a", 10), access("b", 20), { op: "vlan", link: "b", vid: 10, untagged: true }, tagged("b", 30)],
    tagged("br0", 10),
    ...[tagged("bond0", 10), { op: "mdb", link: "b", mac: GROUP, vid: 10 }, {
      op: "fdb",
      link: "bond0",
      mac: B,
      vid: 10,
    }],
  );
  const probes = [frame(), frame({ to: GROUP }), frame({ to: B })];
  const exits = () => probes.map((bytes) => bench.sim.inject("a", bytes));
  const before = exits();
  assert.deepEqual(before.map(({ length }) => length), [
    3,
    bench.reconciler.fabric.capabilities.trapsSnooping ? 1 : 2,
    1,
  ]);
  const state = bench.state();
  bench.restart(bench.reconciler.numbers);
  // Nearly all of the thousands of accesses only read the VLAN table, so a sample will do.
  let accesses = 0;
  bench.afterWrite = () => accesses++ % 13 === 0 && assert.deepEqual(exits(), before);
  await bench.apply();
  bench.afterWrite = undefined;
  assert.deepEqual(bench.state(), state);
});

everywhere("a chip that was reset, or set up for another tagger, is not adopted", async (bench) => {
  const other = bench.driver.chip.taggers.find((tagger) => tagger !== bench.tagger);
  assert.equal(bench.driver.intact(), true);
  bench.sim.fault({ kind: "reset" });
  assert.equal(bench.driver.intact(), false);
  assert.equal(bench.driver.adopt(bench.tagger), undefined);
  bench.driver.reset(other);
  bench.reconciler.doubt();
  await bench.apply();
  assert.equal(bench.fromCable("a"), "host:a");
});

Deno.test("addresses beyond the free port groups are refused, and their frames flood instead", async () => {
  const labels = [..."abcdefgh"];
  const bench = new FelixBench("vsc9953", "seville", { ...labels, 8: "cpu:c0" });
  const group = (mask: number) => `01:00:5e:01:00:${mask.toString(16).padStart(2, "0")}`;
  const members = (mask: number) => labels.slice(1).filter((_, bit) => mask >> bit & 1);
  const masks = Array.from({ length: 60 }, (_, index) => index + 1);
  await bench.apply(
    ...join("br0", ...labels),
    ...masks.flatMap((mask) => members(mask).map((link) => ({ op: "mdb", link, mac: group(mask), vid: 0 }))),
  );
  const refused = bench.reconciler.overflow(0).map(({ mac }) => mac);
  assert.equal(refused.length, 60 - 46);
  for (const mask of masks) {
    const wanted = refused.includes(group(mask)) ? labels.slice(1) : members(mask);
    assert.deepEqual(bench.reach("a", { to: group(mask) }), wanted);
  }
});

Deno.test("with ocelot-8021q each port has the CPU port that it was given", async () => {
  const bench = new FelixBench("vsc9959", "ocelot-8021q", { 0: "a", 1: "b", 4: "cpu:c0", 5: "cpu:c1" });
  bench.conduits = [0, 1];
  await bench.apply(...join("br0", "a", "b"));
  assert.deepEqual([bench.send("a"), bench.send("b", { to: HOST_MAC })], [["b", "c0"], ["c1"]]);
  assert.deepEqual(bench.fromHost("b").map(({ port }) => port), ["b"]);
});

Deno.test("the NPI port moves once all user ports have, and those in between stay closed", async () => {
  const bench = new FelixBench("vsc9959", "ocelot", { 0: "a", 1: "b", 4: "cpu:c0", 5: "cpu:c1" });
  const after = async (...conduits: number[]) => {
    bench.conduits = conduits;
    bench.host.run({ op: "up", link: "a", on: true });
    await bench.apply();
    return [bench.send("a"), bench.send("b")];
  };
  assert.deepEqual(await after(0, 0), [["c0"], ["c0"]]);
  assert.deepEqual(await after(0, 1), [["c0"], []]);
  assert.deepEqual(await after(1, 1), [["c1"], ["c1"]]);
  assert.deepEqual(bench.fromHost("b").map(({ port }) => port), ["b"]);
});

Deno.test("frames that reach the CPU port module are extracted through its registers", async () => {
  for (const chip of ["vsc7512", "vsc9959"]) {
    const bench = new FelixBench(chip, "ocelot-8021q");
    await bench.apply();
    bench.datapath();
    bench.driver.registers.write("port2.linkLocal", 0xffff);
    const label = chip === "vsc7512" ? "b" : "c";
    // The payload looks like each of the words by which the chip signals.
    const signals = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((code) => [0x80, 0, 0, code]);
    const frames = [0, 1, 2, 3].map((extra) => concat(frame({ to: BPDU, length: 60 }), signals, new Uint8Array(extra)));
    for (const bytes of frames) bench.sim.inject(label, bytes);
    bench.driver.pollLink(2);
    assert.deepEqual(bench.extracted, frames.map((frame) => ({ port: 2, frame })));
    bench.assertNoReports();
  }
});

for (const tagger of ["ocelot", "ocelot-8021q"]) {
  Deno.test(`${tagger}: a daemon that dies in the middle of a change leaks nothing, and the next completes it`, async () => {
    const bench = new FelixBench("vsc9959", tagger);
    const there = [...join("br0", "b"), access("b", 10), tagged("b", 20)];
    await bench.apply(filtering("br0"), ...join("br0", "a"), access("a", 10), ...join("br1", "c", "b"));
    await bench.apply(...there);
    const wanted = bench.state();
    for (let after = 0, struck = true; struck; after += 11) {
      await bench.apply(...join("br1", "b"));
      bench.sim.fault({ kind: "bus-error", after, count: 1 });
      struck = await bench.apply(...there).then(() => false, () => true);
      bench.sim.fault({ kind: "clear" });
      assert.match(bench.reach("b").join(), /^[ac]?$/, `after ${after} accesses`);
      assert.ok(struck || after > 50, "the change made hardly any accesses");
      bench.restart(bench.reconciler.numbers);
      await bench.apply();
      assert.deepEqual(bench.state(), wanted, `after ${after} accesses`);
    }
    bench.assertNoReports();
  });
}

Deno.test("more untagged VLANs beside a tagged one than the TCAM holds send the port to software", async () => {
  const bench = new FelixBench("vsc9959");
  const untagged = Array.from(
    { length: 300 },
    (_, n): Command => ({ op: "vlan", link: "b", vid: 100 + n, untagged: true }),
  );
  await bench.apply(filtering("br0"), ...join("br0", "a", "b"), tagged("a", 10), tagged("a", 399), ...untagged);
  assert.match(bench.fromCable("a", frame({ vid: 399 })), /^b /);
  await bench.apply(tagged("b", 10));
  assert.equal(bench.fromCable("a", frame({ vid: 10 })), "host:a.10");
  assert.equal(bench.fromCable("b", frame({ vid: 10 })), "host:b.10");

  await bench.apply({ op: "vlan", link: "b", vid: 10, remove: true });
  await bench.apply(...untagged.map((command) => ({ ...command, untagged: false })));
  assert.match(bench.fromCable("a", frame({ vid: 399 })), /^b\.399 /);
  bench.assertNoReports();
});
