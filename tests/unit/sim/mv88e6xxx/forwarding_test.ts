import assert from "node:assert/strict";
import * as fc from "fast-check";
import { BROADCAST, EtherType } from "../../../support/frames.ts";
import { cpu, link, tree, user } from "../boards.ts";
import { A, B, Bench, frame, G1, G2, withPorts, withTag } from "./bench.ts";

const BPDU = frame({ to: "01:80:c2:00:00:00" });
const SECURE = 0x2c80;

function withCpu(): Bench {
  const bench = new Bench();
  bench.chip.dsaPort(5);
  bench.chip.write(G1, 0x1a, 0xff5f);
  return bench;
}

Deno.test("an unmanaged chip floods from power-on, and a managed one stays dark", () => {
  using bench = new Bench();
  assert.deepEqual(bench.reach("p0"), ["p1", "p2", "p3"]);
  using managed = new Bench(undefined, { unmanaged: false });
  assert.deepEqual(managed.reach("p0"), []);
  assert.equal(managed.sim.powered("p0"), false);
});

Deno.test("a learned address gets its frames alone, moves, and ages out", () => {
  using bench = new Bench();
  bench.send("p1", frame({ from: B }));
  assert.deepEqual(bench.reach("p0", frame({ to: B })), ["p1"]);
  bench.send("p2", frame({ from: B }));
  bench.time = 280_000;
  assert.deepEqual(bench.reach("p0", frame({ to: B })), ["p2"]);
  bench.time = 331_000;
  assert.deepEqual(bench.reach("p0", frame({ to: B })), ["p1", "p2", "p3"]);
});

Deno.test("a shorter ageing time counts from when it is set", () => {
  using bench = new Bench();
  bench.time = 40_000;
  bench.send("p0");
  bench.chip.write(G1, 0x0a, 0x0010);
  assert.equal(bench.table("atu")[0].state, 7);
  bench.time += 15_001;
  assert.deepEqual(bench.table("atu"), []);
});

Deno.test("an ageing time of zero keeps addresses, and an empty association vector learns none", () => {
  using bench = new Bench();
  bench.chip.write(G1, 0x0a, 0);
  bench.chip.port(0, 0x0b, 0);
  bench.send("p0");
  bench.send("p1", frame({ from: B }));
  bench.time = 1e9;
  assert.deepEqual(bench.table("atu"), [{ fid: 0, mac: B, state: 7, static: false, ports: [1] }]);
});

Deno.test("the port VLAN map limits even a known address, and databases keep addresses apart", () => {
  using bench = new Bench();
  bench.send("p3", frame({ from: B }));
  bench.chip.port(0, 0x06, 0b0110);
  assert.deepEqual(bench.reach("p0", frame({ to: B })), []);
  bench.chip.port(0, 0x06, 0x1000 | 0b0110);
  assert.deepEqual(bench.reach("p0", frame({ to: B })), ["p1", "p2"]);
});

Deno.test("each port state decides on learning, forwarding and management frames", () => {
  const outcomes = [0, 1, 2, 3].map((state) => {
    using bench = withCpu();
    bench.chip.write(G2, 0x05, 0x0008);
    bench.chip.port(0, 0x04, 0x007c | state);
    const forwards = bench.reach("p0").length > 0;
    return [bench.reach("p0", BPDU).join(), bench.table("atu").length, forwards, bench.reach("p1").includes("p0")];
  });
  assert.deepEqual(outcomes, [["", 0, false, false], ["c0", 0, false, false], ["c0", 1, false, false], [
    "c0",
    1,
    true,
    true,
  ]]);
});

Deno.test("flood bits hold back unknown addresses only, and MapDA off makes all unknown", () => {
  using bench = new Bench();
  bench.chip.port(1, 0x04, 0x007b);
  bench.chip.port(2, 0x04, 0x0077);
  assert.deepEqual(bench.reach("p0", frame({ to: B })), ["p2", "p3"]);
  assert.deepEqual(bench.reach("p0"), ["p1", "p3"]);
  bench.chip.loadAddress(0, BROADCAST, 0b0100, 0x7);
  assert.deepEqual(bench.reach("p0"), ["p2"]);
  bench.chip.port(0, 0x08, 0x2000);
  assert.deepEqual(bench.reach("p0"), ["p1", "p3"]);
});

Deno.test("frames to and from the CPU carry DSA and EDSA tags", () => {
  using bench = withCpu();
  bench.chip.write(G1, 0x1c, 3);
  assert.deepEqual(bench.send("p2").c0, withTag(frame(), 0xc3, 0x10, 0x00, 0x01));
  assert.deepEqual(bench.send("c0", withTag(frame(), 0x43, 0x08, 0, 0)), { p1: frame() });
  assert.deepEqual(bench.send("c0", withTag(frame(), 0x63, 0x09, 0xa0, 7)), { p1: withTag(frame(), 0x81, 0, 0xb0, 7) });
  assert.deepEqual(bench.reach("c0", withTag(frame(), 0x42, 0x08, 0, 0)), []);

  bench.chip.port(5, 0x04, 0x333f);
  bench.chip.port(5, 0x0f, 0xdada);
  assert.deepEqual(bench.send("p2").c0, withTag(frame(), 0xda, 0xda, 0, 0, 0xc3, 0x10, 0x00, 0x01));
  assert.deepEqual(bench.send("c0", withTag(frame(), 0xda, 0xda, 0, 0, 0x43, 0x08, 0, 0)), { p1: frame() });
});

Deno.test("with 802.1Q off a tag is payload; with it on, the tag becomes the DSA tag", () => {
  using bench = withCpu();
  assert.deepEqual(bench.send("p0", frame({ vid: 9 })).c0, withTag(frame({ vid: 9 }), 0xc0, 0, 0, 1));
  bench.chip.port(0, 0x08, 0x2480);
  assert.deepEqual(bench.send("p0", frame({ vid: 9 }, 64)).c0, withTag(frame(), 0xe0, 0, 0, 9));
});

Deno.test("the VTU tags, untags and confines a VLAN, and reports what it refuses", () => {
  using bench = new Bench();
  const { chip } = bench;
  chip.loadVlan(10, "ut-m");
  for (const port of [0, 1, 2]) chip.port(port, 0x08, SECURE);
  chip.port(0, 0x07, 10);
  assert.deepEqual(bench.reach("p0"), [], "the VLAN's spanning tree is not loaded");
  chip.run(G1, 0x05, 0x7000);
  chip.loadTree(0);
  assert.deepEqual(bench.send("p0"), { p1: frame({ vid: 10 }, 64), p3: frame() });
  assert.deepEqual(bench.send("p1", frame({ vid: 10 }, 64)), { p0: frame(), p3: frame({ vid: 10 }, 64) });

  for (const [vid, violation] of [[10, 0x42], [11, 0x22]]) {
    assert.deepEqual(bench.reach("p2", frame({ vid })), []);
    assert.equal(chip.read(G1, 0x00) & 0x20, 0x20);
    assert.equal(chip.run(G1, 0x05, 0x7000) & 0xff, violation);
    assert.equal(chip.read(G1, 0x06), vid);
    assert.equal(chip.read(G1, 0x00) & 0x20, 0);
  }
  chip.port(0, 0x08, SECURE | 0x0100);
  assert.deepEqual(bench.reach("p0"), []);
});

Deno.test("a VLAN's spanning tree overrides the port states", () => {
  using bench = new Bench();
  bench.chip.loadTree(4, [0, 1, 3, 0]);
  bench.chip.loadVlan(1, "uuuu", { sid: 4 });
  for (const port of [0, 1, 2, 3]) bench.chip.port(port, 0x08, SECURE);
  for (const port of [2, 3]) bench.chip.port(port, 0x04, 0x007d);
  assert.deepEqual(bench.reach("p0"), ["p2"]);
  assert.deepEqual(bench.reach("p1"), []);
});

Deno.test("snooping traps IGMP and MLD, and nothing like them", () => {
  using bench = withCpu();
  bench.chip.port(0, 0x04, 0x047f);
  const ipv4 = (protocol: number) =>
    frame({ type: EtherType.ipv4, payload: Uint8Array.of(0x45, 0, 0, 28, 0, 0, 0, 0, 1, protocol) });
  const icmpv6 = (type: number) =>
    frame({ type: EtherType.ipv6, payload: Uint8Array.of(0x60, ...Array(39).fill(0), 58, 0, 5, 2, 0, 0, 1, 0, type) });
  for (const trapped of [ipv4(2), icmpv6(143)]) {
    assert.deepEqual(bench.send("p0", trapped), { c0: withTag(trapped, 0x00, 0x02, 0x00, 0x01) });
    assert.equal(bench.reach("p1", trapped).length, 4);
  }
  for (const other of [ipv4(1), icmpv6(135)]) assert.equal(bench.reach("p0", other).length, 4);
});

Deno.test("every generation traps reserved addresses only once it is told to", () => {
  const setups: [string, number, (bench: Bench) => void][] = [
    ["88e6352", 5, ({ chip }) => [chip.write(G2, 0x05, 8), chip.write(G1, 0x1a, 0x0050)]],
    ["88e6185", 9, ({ chip }) => [chip.write(G2, 0x05, 8), chip.port(1, 0x08, 0x00c9)]],
    ["88e6390", 0, ({ chip }) => [chip.update(G1, 0x1a, 0x0001), chip.update(G1, 0x1a, 0x30e0)]],
    ["88e6393x", 0, ({ chip }) => [chip.port(1, 0x0e, 0xa001), chip.port(1, 0x0e, 0xb8e0)]],
  ];
  for (const [name, cpuPort, setUp] of setups) {
    using bench = new Bench(tree({ chip: name, ports: [user(1), user(2), cpu(cpuPort, { phyMode: "gmii" })] }));
    bench.chip.dsaPort(cpuPort);
    assert.deepEqual(bench.reach("p1", BPDU), ["c0", "p2"], name);
    setUp(bench);
    assert.deepEqual(bench.send("p1", BPDU), { c0: withTag(BPDU, 0x00, 0x08, 0x00, 0x01) }, name);
  }
});

Deno.test("a locked port passes only loaded addresses, and names the others", () => {
  using bench = new Bench();
  bench.chip.port(1, 0x04, 0x407f);
  bench.chip.port(1, 0x0b, 0x2002);
  assert.deepEqual(bench.reach("p1"), []);
  assert.equal(bench.chip.read(G1, 0x00) & 0x08, 0x08);
  assert.equal(bench.chip.run(G1, 0x0b, 0x7000) & 0xf0, 0x20);
  assert.deepEqual([bench.chip.shownAddress(), bench.chip.read(G1, 0x0c) & 0xf], [A, 1]);
  bench.chip.loadAddress(0, A, 0b0100, 0xe);
  assert.deepEqual(bench.reach("p1"), []);
  assert.equal(bench.chip.run(G1, 0x0b, 0x7000) & 0xf0, 0x40);
  bench.chip.loadAddress(0, A, 0b0010, 0xe);
  assert.deepEqual(bench.reach("p1"), ["p0", "p2", "p3"]);
});

Deno.test("policy discards by address and traps by VLAN", () => {
  using bench = withCpu();
  bench.chip.loadAddress(0, B, 0b0010, 0x8);
  bench.chip.port(0, 0x0e, 0xc000);
  assert.deepEqual([bench.reach("p0", frame({ to: B })), bench.reach("p2", frame({ to: B }))], [[], ["p1"]]);
  bench.chip.loadTree(0);
  bench.chip.loadVlan(1, "mmmm-m", { policy: true });
  bench.chip.port(0, 0x0e, 0x0800);
  assert.deepEqual(bench.send("p0"), { c0: withTag(frame(), 0x00, 0x02, 0x10, 0x01) });
});

Deno.test("monitor ports get a copy of what a port receives and sends", () => {
  using bench = new Bench();
  for (const port of [0, 1]) bench.chip.port(port, 0x06, 1 << 1 - port);
  bench.chip.write(G1, 0x1a, 0x23ff);
  bench.chip.port(0, 0x08, 0x20b0);
  assert.deepEqual([bench.reach("p0"), bench.reach("p1")], [["p1", "p2"], ["p0", "p3"]]);
});

Deno.test("a trunk is one port: to learning, to floods, and in the DSA tag", () => {
  using bench = withCpu();
  for (const port of [1, 2]) bench.chip.port(port, 0x05, 0x4300);
  bench.chip.update(G2, 0x08, 3 << 11 | 0b0110);
  for (let mask = 0; mask < 8; mask++) bench.chip.update(G2, 0x07, mask << 12 | 0x7f & ~(mask % 2 ? 2 : 4));
  const fromTrunk = bench.send("p1", frame({ from: B }));
  assert.deepEqual(Object.keys(fromTrunk), ["p0", "p3", "c0"]);
  assert.deepEqual([...fromTrunk.c0.subarray(12, 14)], [0xc0, 3 << 3 | 4]);
  const members = ["10", "11"].flatMap((last) => bench.reach("p0", frame({ to: B, from: `02:00:00:00:00:${last}` })));
  assert.deepEqual(members.sort(), ["p1", "p2"]);
});

Deno.test("a cascade routes by the device map, and the PVT confines frames from another chip", () => {
  using bench = new Bench(tree(
    { chip: "88e6352", ports: [user(0), user(1), cpu(5), link(6, 1, 5)] },
    { chip: "88e6352", ports: [user(2), link(5, 0, 6)] },
  ));
  const [near, far] = bench.chips;
  for (const [chip, port] of [[near, 5], [near, 6], [far, 5]] as const) chip.dsaPort(port);
  far.write(G1, 0x1c, 1);
  const toFar = withTag(frame(), 0x41, 0x10, 0, 0);
  assert.deepEqual(bench.reach("c0", toFar), []);
  near.update(G2, 0x06, 0x0106);
  assert.deepEqual(bench.send("c0", toFar), { p2: frame() });

  assert.deepEqual(bench.reach("p2"), ["c0", "p0", "p1"]);
  near.write(G2, 0x0c, 0b100010);
  near.run(G2, 0x0b, 0x3012);
  assert.deepEqual(bench.send("p2"), { p1: frame(), c0: withTag(frame(), 0xc1, 0x10, 0, 1) });
});

Deno.test("frame size limits count the FCS, by port or by chip", () => {
  using bench = new Bench();
  const passes = (on: Bench, length: number) => on.reach("p0", frame({}, length)).length > 0;
  assert.deepEqual([passes(bench, 10236), passes(bench, 10237)], [true, false]);
  bench.chip.port(0, 0x08, 0x0080);
  assert.deepEqual([passes(bench, 1518), passes(bench, 1519)], [true, false]);
  using old = new Bench(withPorts("88e6161"));
  assert.equal(passes(old, 1519), false);
  old.chip.write(G1, 0x04, 0x4400);
  assert.deepEqual([passes(old, 1628), passes(old, 1629)], [true, false]);
});

Deno.test("no frame on any port, and no register write, makes a model throw", async () => {
  const write = fc.tuple(fc.nat(31), fc.nat(31), fc.nat(0xffff));
  const bytes = fc.uint8Array({ maxLength: 80, size: "max" });
  const chips = fc.constantFrom("88e6352", "88e6185", "88e6161", "88e6341", "88e6390x", "88e6393x");
  const steps = fc.array(fc.oneof(write, write, bytes), { maxLength: 400, size: "max" });
  await fc.assert(
    fc.property(chips, steps, (chip, steps) => {
      const bench = new Bench(withPorts(chip, [1, 2, 3], 4));
      bench.chip.dsaPort(4);
      for (const step of steps) {
        if (step instanceof Uint8Array) bench.send(step.length % 2 ? "p1" : "c0", step);
        else {
          bench.chip.write(...step);
          assert.equal(bench.chip.read(step[0], step[1]) >>> 16, 0);
        }
      }
      assert.equal(bench.sim.dump().chips[0].chip, chip);
    }),
    { seed: 6352, numRuns: 120 },
  );
});
