import assert from "node:assert/strict";
import { MV88E6XXX_MODELS } from "../../../../sim/mv88e6xxx/chip.ts";
import { BROADCAST } from "../../../support/frames.ts";
import { cpu, tree, user } from "../boards.ts";
import { A, B, Bench, frame, G1, G2, withPorts } from "./bench.ts";

Deno.test("each model has an id of its own, and switches between two ports from power-on", () => {
  const ids = MV88E6XXX_MODELS.map(({ chip, hasPhy }) => {
    const users = chip === "88e6185" ? [0, 1] : [0, 1, 2, 3, 4].filter(hasPhy).slice(0, 2);
    using bench = new Bench(tree({ chip, ports: users.map((index) => user(index)) }));
    assert.deepEqual(bench.reach(`p${users[0]}`), [`p${users[1]}`], chip);
    return bench.chip.port(0, 0x03) >> 4;
  });
  assert.equal(new Set(ids).size, ids.length);
  assert.ok([0x352, 0x390, 0x341, 0x1a7, 0x165].every((id) => ids.includes(id)));
});

Deno.test("multi-chip addressing uses one address, so that two chips share a bus", () => {
  const at = (address: number) => ({ kind: "mdio", mdio: { kind: "host", name: "m" }, address } as const);
  using bench = new Bench(tree({ chip: "88e6352", bus: at(2), ports: [] }, { chip: "88e6390", bus: at(4), ports: [] }));
  const { chip } = bench;
  chip.run(2, 0, 0x1800 | 0x10 << 5 | 3);
  chip.run(4, 0, 0x1800 | 3);
  assert.deepEqual([chip.read(2, 1) >> 4, chip.read(4, 1) >> 4, chip.read(0x10, 3)], [0x352, 0x390, 0xffff]);
});

Deno.test("touching a unit before seeing its busy bit clear is a violation", () => {
  using bench = new Bench();
  bench.chip.write(G1, 0x0b, 0xc000);
  bench.chip.read(G1, 0x0c);
  bench.chip.write(G1, 0x0b, 0xc000);
  assert.deepEqual(bench.complaints(), [
    "violation: global1: atu_data was read before the busy bit was seen clear",
    "violation: global1: atu_operation was written before the busy bit was seen clear",
  ]);
  bench.time = 100;
  bench.chip.read(G1, 0x0c);
});

Deno.test("unknown registers, table entries and features are reported", () => {
  using bench = new Bench();
  bench.chip.port(1, 0x1f);
  bench.chip.port(1, 0x04, 0x087f);
  bench.chip.write(G2, 0x1a, 0x3000);
  bench.chip.phy(0, 30);
  assert.deepEqual(bench.complaints(), [
    "unimplemented: port1: read of register 0x1f",
    "unimplemented: port1: control.header",
    "unimplemented: global2: scratch entry 0x30",
    "unimplemented: PHY 0: read of register 30 in page0",
  ]);
});

Deno.test("GetNext walks one database in order, and ends at the broadcast address", () => {
  using bench = new Bench();
  for (const [fid, mac] of [[7, B], [7, A], [8, "02:00:00:00:00:0c"]] as const) {
    bench.chip.loadAddress(fid, mac, 2, 0xe);
  }
  const walked = [BROADCAST, A, B].map((after) => bench.chip.nextAddress(7, after));
  assert.deepEqual(walked, [[A, 0x2e], [B, 0x2e], [BROADCAST, 0]]);
  bench.chip.loadAddress(7, A, 0, 0);
  assert.deepEqual(bench.chip.nextAddress(7, BROADCAST), [B, 0x2e]);
});

Deno.test("a move to nowhere removes one port's learned addresses and no others", () => {
  using bench = new Bench();
  bench.send("p0");
  bench.send("p1", frame({ from: B }));
  bench.chip.loadAddress(1, B, 2, 0xe);
  bench.chip.write(G1, 0x0c, 0xf1f);
  bench.chip.run(G1, 0x0b, 0x2000);
  assert.deepEqual(bench.table("atu").map((row) => [row.fid, row.mac]), [[0, A], [1, B]]);
});

Deno.test("a full ATU refuses a static address with a violation, but gives up a learned one", () => {
  using bench = new Bench(withPorts("88e6161"));
  const mac = (number: number) => `02:00:00:00:${number.toString(16).padStart(4, "0").match(/../g)!.join(":")}`;
  bench.send("p0", frame({ from: "02:00:00:01:00:00" }));
  for (let number = 0; number < 1024; number++) bench.chip.loadAddress(0, mac(number), 2, 0xe);
  assert.equal(bench.chip.read(G1, 0x00) & 0x08, 0);
  bench.chip.loadAddress(0, mac(1024), 2, 0xe);
  assert.equal(bench.chip.run(G1, 0x0b, 0x7000) & 0xf0, 0x10);
  assert.equal(bench.table("atu").filter((row) => row.static).length, 1024);
  assert.equal(bench.chip.read(G2, 0x0e), 256);
});

Deno.test("the VTU reads back in each generation's layout", () => {
  using old = new Bench(withPorts("88e6185"));
  [0x1005, 0x3321, 0x3333, 0x0033].forEach((value, index) => old.chip.write(G1, 0x06 + index, value));
  old.chip.run(G1, 0x05, 0x3a0b);
  old.chip.write(G1, 0x06, 0x0fff);
  assert.equal(old.chip.run(G1, 0x05, 0x4000), 0x4a0b);
  assert.deepEqual([old.chip.read(G1, 0x06), old.table("vtu")[0].fid], [0x1005, 0xab]);

  using wide = new Bench(withPorts("88e6390", [1], 0));
  [0x1005, 0xfff9, 0x002f].forEach((value, index) => wide.chip.write(G1, 0x06 + index, value));
  wide.chip.run(G1, 0x05, 0x3000);
  assert.deepEqual(wide.table("vtu")[0].members, ["untagged", "tagged", ...Array(8).fill("none"), "tagged"]);
  wide.chip.run(G1, 0x05, 0x4000);
  assert.equal(wide.chip.read(G1, 0x06), 0x2fff);
});

Deno.test("counters are captured and read by each generation's command", () => {
  for (const [name, capture] of [["88e6352", 0x5c40], ["88e6161", 0x5c01], ["88e6390", 0x5040]] as const) {
    using bench = new Bench(withPorts(name, [1, 2], 4));
    bench.send("p1", frame({}, 100));
    bench.chip.run(G1, 0x1d, capture);
    bench.send("p1");
    const counters = [0x00, 0x06, 0x09, 0x04].map((counter) => {
      bench.chip.run(G1, 0x1d, 0x4000 | counter);
      return bench.chip.read(G1, 0x1f);
    });
    assert.deepEqual(counters, [104, 1, 1, 0], name);
  }
});

Deno.test("a PHY's link shows in the port's status, and interrupts through Global 2", () => {
  using bench = new Bench();
  const { chip } = bench;
  assert.equal(chip.port(2, 0x00), 0x1e0f);
  chip.phy(2, 19);
  chip.phy(2, 18, 0x0400);
  chip.write(G2, 0x01, 0x0004);
  assert.equal(chip.read(G1, 0x00) & 0x80, 0);
  bench.sim.setCable("p2", false);
  assert.deepEqual([chip.port(2, 0x00), chip.read(G2, 0x00), chip.read(G1, 0x00) & 0x80], [0x100f, 4, 0x80]);
  assert.equal(chip.phy(2, 19), 0x0400);
  assert.equal(chip.read(G1, 0x00) & 0x80, 0);
});

Deno.test("bare MII pins pass frames unless the link is forced down, at the wire's speed", () => {
  using bench = new Bench();
  const passes = [0x0003, 0x003d, 0x003e, 0x001e].map((control) => {
    bench.chip.port(5, 0x01, control);
    return bench.reach("p0").includes("c0");
  });
  assert.deepEqual(passes, [true, false, true, false]);
});

Deno.test("a lane needs its power and its C_Mode, which the 88E6341 locks", () => {
  using bench = new Bench(tree({ chip: "88e6341", ports: [user(1), cpu(5, { phyMode: "2500base-x", inBand: true })] }));
  const { chip } = bench;
  chip.port(5, 0x00, 0x000b);
  assert.deepEqual([chip.port(5, 0x00) & 0xf, bench.reach("p1")], [0x9, []]);
  chip.port(5, 0x1a, 0xa000);
  chip.port(4, 0x1a, 0xc000 | 7 << 10 | 0x15 << 5);
  chip.port(5, 0x00, 0x000b);
  assert.deepEqual([chip.lane(0x15, 0xa003), bench.reach("p1")], [0xac00, ["c0"]]);
  chip.lane(0x15, 0x2000, 0x1940);
  assert.deepEqual([chip.lane(0x15, 0xa003), bench.reach("p1"), bench.sim.powered("c0")], [0, [], false]);
});

Deno.test("the 88E6185's PHYs can be reached only with the polling unit stopped", () => {
  using bench = new Bench(withPorts("88e6185"));
  assert.equal(bench.chip.read(1, 2), 0xffff);
  assert.deepEqual(bench.complaints(), ["violation: PHY 0x01 was accessed while the PHY polling unit ran"]);
  bench.chip.write(G1, 0x04, 0);
  assert.deepEqual([bench.chip.read(G1, 0x00) >> 14, bench.chip.read(1, 2)], [2, 0x7564]);
});

Deno.test("a software reset keeps the settings; a hardware reset keeps only the EEPROM", () => {
  using bench = new Bench();
  const { chip } = bench;
  chip.port(0, 0x07, 99);
  chip.write(G2, 0x15, 0x1234);
  chip.run(G2, 0x14, 0x3005);
  chip.run(G1, 0x04, 0x4000);
  assert.equal(chip.port(0, 0x07), 99);
  bench.sim.fault({ kind: "reset" });
  chip.run(G2, 0x14, 0x4005);
  assert.deepEqual([chip.port(0, 0x07), chip.read(G2, 0x15), bench.reach("p0").length], [1, 0x1234, 4]);
});

Deno.test("the PTP clock counts 8 ns periods, and stamps the messages that were asked for", () => {
  using bench = new Bench();
  const { chip } = bench;
  const words = (port: number, register: number, count: number) => {
    chip.run(G2, 0x16, 0x6000 | port << 8 | register);
    return Array.from({ length: count }, () => chip.read(G2, 0x17));
  };
  for (const [port, register, value] of [[0xf, 0, 0x88f7], [0xf, 1, 1], [1, 0, 0x0800]]) {
    chip.write(G2, 0x17, value);
    chip.run(G2, 0x16, 0x3000 | port << 8 | register);
  }
  bench.time = 1;
  assert.deepEqual(words(0xe, 0x0e, 2), [125000 & 0xffff, 1]);
  const message = (type: number) => frame({ type: 0x88f7, payload: Uint8Array.of(type, ...Array(30).fill(0), 42) });
  bench.send("p1", message(8));
  assert.deepEqual(words(1, 0x08, 1), [0]);
  bench.send("p1", message(0));
  assert.deepEqual(words(1, 0x08, 4), [1, 125000 & 0xffff, 1, 42]);
});

Deno.test("a trace names registers and fields", () => {
  const lines: string[] = [];
  using bench = new Bench(undefined, { trace: (line) => lines.push(line) });
  bench.chip.write(0x12, 0x04, 0x0401);
  assert.deepEqual(lines.slice(-1), ["chip0 write port2.control = 0x0401 snoop state=0x1"]);
});
