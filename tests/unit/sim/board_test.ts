import assert from "node:assert/strict";
import { SimBoard } from "../../../sim/board/board.ts";
import type { Fault } from "../../../sim/board/faults.ts";
import { farNames, simLayout } from "../../../sim/board/layout.ts";
import { cpu, tree, user } from "./boards.ts";
import { Bench, frame, G1, withPorts } from "./mv88e6xxx/bench.ts";

const HOST = { kind: "host", name: "m" } as const;

Deno.test("a layout gives each busless chip its own bus, and is stable", () => {
  const layout = simLayout(
    tree({ chip: "88e6352", ports: [user(0), user(6), cpu(5)] }, { chip: "88e6390", ports: [] }),
  );
  assert.deepEqual(layout.mdioBuses.map((bus) => bus.name), ["sim-mdio0", "sim-mdio1"]);
  const [inside, outside, conduit] = layout.chips[0].ports;
  assert.deepEqual([inside.phy, outside.phy?.address, conduit.fixedLink?.speed], [undefined, 6, 1000]);
  assert.deepEqual(simLayout(layout.board), layout);
});

Deno.test("far ends get distinct names of at most 15 bytes", () => {
  const labels = ["abcdefghijkl1", "abcdefghijk", "abcdefghijkl2", "lan0", "éééééé"];
  const names = farNames(tree({ chip: "88e6352", ports: labels.map((label, index) => user(index, {}, label)) }));
  assert.deepEqual([...names.values()], [
    "far-abcdefghi~1",
    "far-abcdefghijk",
    "far-abcdefghi~2",
    "far-lan0",
    "far-ééééé",
  ]);
});

Deno.test("boards that cannot be built are refused with the reason", () => {
  const bus = { kind: "mdio", mdio: HOST, address: 0 } as const;
  const twice = { chip: "88e6352", bus, ports: [] };
  assert.throws(() => new SimBoard(tree({ chip: "loop", ports: [] })), /Cannot simulate "loop": there are models only/);
  assert.throws(() => new SimBoard(tree(twice, twice)), /switch 1: address 16 of m is taken/);
  assert.throws(() => new SimBoard(tree({ ...twice, bus: { kind: "spi", device: "s" } })), /is on mdio, not spi/);
  for (
    const [ends, reason] of [["p0 p0", /same port/], ["p0 c0", /not a user port/], ["p0 x", /no port "x"/]] as const
  ) {
    assert.throws(() => new SimBoard(withPorts("88e6352"), { loops: [ends.split(" ") as [string, string]] }), reason);
  }
});

Deno.test("short frames are padded as on a wire", () => {
  using bench = new Bench();
  assert.deepEqual(bench.send("p0", frame({}, 14)).p1, frame({}, 60));
});

Deno.test("a looped cable carries frames and power, and a storm on it ends", () => {
  using bench = new Bench(undefined, { loops: [["p1", "p2"]] });
  assert.deepEqual(bench.sim.ends, ["p0", "p3", "c0"]);
  assert.ok(bench.reach("p0").length > 100);
  assert.ok(bench.sim.dump().stormDrops > 0);
  bench.chip.phy(1, 0, 0x1940);
  assert.equal(bench.chip.port(2, 0x00) & 0x0800, 0);
  assert.deepEqual(bench.reach("p0"), ["p3"]);
});

Deno.test("a PHY on a host bus gates its port", () => {
  const phy = { mdio: HOST, address: 3, clause45: false };
  using bench = new Bench(tree({ chip: "88e6352", ports: [user(0), user(6, { phy })] }));
  bench.chip.port(6, 0x01, 0x003e);
  assert.deepEqual(bench.reach("p0"), ["p6"]);
  bench.sim.mdio(HOST).write(3, 0, 0x1940);
  assert.deepEqual([bench.reach("p0"), bench.reach("p6"), bench.sim.powered("p6")], [[], [], false]);
});

Deno.test("a chip held in reset is silent on its bus and its ports", () => {
  using bench = new Bench();
  const line = bench.sim.resetLine({ tree: 0, index: 0 });
  line.set(true);
  assert.deepEqual([bench.chip.port(0, 0x03), bench.reach("p0"), bench.sim.powered("p0")], [0xffff, [], false]);
  line.set(false);
  assert.deepEqual(bench.reach("p0"), ["c0", "p1", "p2", "p3"]);
});

Deno.test("bus errors strike at the chosen accesses or for the chosen time, and change nothing", () => {
  using bench = new Bench();
  const attempt = (value: number) => {
    try {
      bench.chip.write(0x10, 0x07, value);
      return true;
    } catch (error) {
      assert.match(String(error), /Cannot access MDIO bus sim-mdio0: injected bus error/);
      return false;
    }
  };
  bench.sim.fault({ kind: "bus-error", after: 1, count: 2 });
  assert.deepEqual([2, 3, 4].map(attempt), [true, false, false]);
  assert.equal(bench.chip.port(0, 0x07), 2);
  bench.sim.fault({ kind: "bus-error", milliseconds: 50 });
  assert.deepEqual([0, 49, 50].map((time) => attempt(bench.time = time)), [false, false, true]);
});

Deno.test("a stuck busy bit and a wrong id last until cleared", () => {
  using bench = new Bench();
  const state = () => [bench.chip.read(G1, 0x0b) >> 15, bench.chip.port(0, 0x03) >> 4];
  bench.sim.fault({ kind: "stuck-busy" });
  bench.sim.fault({ kind: "chip-id", chip: 0, id: 0x1230 });
  assert.deepEqual(state(), [1, 0x123]);
  bench.sim.fault({ kind: "clear" });
  assert.deepEqual(state(), [0, 0x352]);
});

Deno.test("bad faults and requests are refused", () => {
  using bench = new Bench();
  for (
    const fault of [null, { kind: "fire" }, { kind: "chip-id" }, { kind: "reset", chip: 3 }, { kind: "reset", id: 1 }]
  ) {
    assert.throws(() => bench.sim.fault(fault as Fault), /Cannot inject the fault: /);
  }
  const requests = [{ op: 99 }, { op: 1, target: 9 }, { op: 1, register: 32 }, { op: 2, value: 0x10000 }, { op: 5 }];
  assert.deepEqual(requests.map((request) => bench.sim.execute(request).status), [22, 19, 22, 22, 19]);
});
