import assert from "node:assert/strict";
import { cpu, user } from "../boards.ts";
import { A, B, Bench, BUSY, frame, header, lookup, status } from "./bench.ts";

Deno.test("each chip answers with its identifier, and its PHYs with theirs on the host's bus", () => {
  for (const [chip, id, phy] of [["qca8327", 0x1204, 0xd034], ["qca8337", 0x1302, 0xd036]] as const) {
    using bench = new Bench(chip);
    assert.equal(bench.read(0), id);
    assert.deepEqual([0, 4, 5].map((address) => bench.mdio.read(address, 3)), [phy, phy, 0xffff]);
  }
});

Deno.test("the writes of Linux's driver leave what a real QCA8327 shows after them", () => {
  using bench = new Bench("qca8327", [cpu(0, { phyMode: "sgmii" })]);
  const change = (address: number, clear: number, set: number) =>
    bench.write(address, bench.read(address) & ~clear | set);
  change(0xe0, 0xc00000, 0x400010);
  change(0x618, 0xffff, 0x2a);
  change(0x620, 0, 0x400);
  bench.run(0x34, 0x01000000, 0x20000);
  change(0x34, 0, 0x100000);
  bench.writeAll([0x30, 1], [0x04, 0x80080], [status(0), 0x7e]);
  change(0x10, 0, 0x80);
  // From a TP-Link Archer C7 v2.
  const real = { 0x30: 0x80000001, 0x34: 0x01100000, 0x78: 0x5ee, 0x7c: 0x7e, 0xe0: 0xc74164d0, 0xe4: 0x2a545 };
  for (const [address, value] of Object.entries({ ...real, 0x100: 0, 0x618: 0x50e8002a, 0x620: 0x4f0 })) {
    assert.equal(bench.read(Number(address)), value, `register ${Number(address).toString(16)}`);
  }
});

Deno.test("each half of a register takes effect by itself", () => {
  using bench = new Bench();
  bench.mdio.write(0x18, 0, 3);
  bench.mdio.write(0x11, 0x16, 0x0004);
  assert.equal(bench.exits("p1", frame()), "p2");
  assert.equal(bench.read(lookup(1)), 0x140004);
});

Deno.test("the MDIO master cuts the PHYs off the host's bus, and has its answer only once it is seen idle", () => {
  using bench = new Bench();
  const last = bench.run(0x3c, 0x48000000 | 2 << 21 | 3 << 16);
  assert.deepEqual([last & 0xffff, bench.read(0x3c) & 0xffff], [0, 0xd036]);
  assert.equal(bench.mdio.read(2, 3), 0xffff);
  bench.run(0x3c, 0x40000000 | 2 << 21 | 0x1800);
  assert.equal(bench.sim.powered("p3"), false);
  bench.write(0x3c, 0);
  assert.equal(bench.mdio.read(2, 0), 0x1800);
  assert.deepEqual(bench.complaints(), []);
});

Deno.test("a software reset opens every port again, and leaves the PHYs as they were", () => {
  using bench = new Bench();
  bench.mdio.write(3, 0, 0x1800);
  bench.write(lookup(1), 0);
  bench.run(0, 0);
  assert.equal(bench.exits("p1", frame()), "p2 p3");
  bench.mdio.write(3, 0, 0x9800);
  assert.equal(bench.exits("p1", frame()), "p2 p3 p4");
});

Deno.test("the model complains of what a chip would not take, and of what it lacks", () => {
  using bench = Bench.managed();
  bench.writeAll([0x78, 9018], [0x60c, BUSY | 1], [0x600, 0], [0x30, 3], [0x400, 0]);
  bench.time = 100;
  for (const held of [true, false]) bench.sim.resetLine({ tree: 0, index: 0 }).set(held);
  assert.deepEqual(bench.complaints(), [
    "the frame size was changed while the MAC of port 0 or 6 ran",
    "atu: the data was written before the busy bit was seen clear",
    "switch.modules.acl",
    "write to register 0x00400",
    "the reset was shorter than 10 ms",
  ]);
});

Deno.test("a QCA8327's PHY must not be powered down, and loses its link if forced to 1000 Mbit/s", () => {
  using bench = new Bench("qca8327");
  bench.mdio.write(0, 0, 0x0140);
  assert.deepEqual([bench.sim.powered("p1"), bench.complaints()], [false, []]);
  bench.mdio.write(0, 0, 0x1800);
  assert.match(bench.complaints().join(), /PHY 0: it was powered down/);
});

Deno.test("a stuck chip keeps its busy bits, and does nothing", () => {
  using bench = new Bench();
  bench.sim.fault({ kind: "stuck-busy" });
  assert.throws(() => bench.vlan(5, "UUUUUUU"), /stays busy/);
  assert.deepEqual(bench.table("vtu"), []);
});

Deno.test("a walk of the address table finds each entry of a port or a VLAN once", () => {
  using bench = new Bench();
  for (let n = 1; n <= 9; n++) bench.address(2, `02:00:00:00:00:0${n}`, 0x10000 << n % 3, (n % 2 + 1) << 8 | 0xf);
  const walk = (command: number, third: number) => {
    const found = [];
    bench.address(command, "00:00:00:00:00:00", 0, third);
    for (; bench.read(0x608) & 0xf; bench.run(0x60c, command)) found.push(bench.read(0x600));
    return found.sort();
  };
  assert.deepEqual(walk(6, 0), [1, 2, 3, 4, 5, 6, 7, 8, 9]);
  assert.deepEqual(walk(0x4106, 0), [1, 4, 7]);
  assert.deepEqual(walk(0x8006, 0x100), [2, 4, 6, 8]);
  bench.address(6, "00:00:00:00:00:00");
  for (const command of [3, 6]) bench.run(0x60c, command);
  assert.equal(bench.read(0x608), 0, "it went on from an entry that had gone");
});

Deno.test("flushes spare static entries unless told otherwise, and a purge of nothing says so", () => {
  using bench = new Bench();
  bench.exits("p1", frame({ from: A }));
  bench.address(2, B, 0x20000, 0x10f);
  const left = (command: number) => (bench.run(0x60c, command), bench.table("atu").map(({ mac }) => mac));
  assert.deepEqual([left(0x205), left(0x105), left(4), left(0x115)], [[B, A], [B], [B], []]);
  assert.equal(bench.address(3, B, 0, 0x100) & 0x1000, 0x1000);
});

Deno.test("a full address table gives up a learned address for a static one, and then refuses and keeps saying so", () => {
  using bench = new Bench();
  bench.exits("p1", frame({ from: A }));
  bench.address(2, B, 0x20000, 0xf);
  const load = (vid: number) => (bench.write(0x608, vid << 8 | 0xf), bench.run(0x60c, 2) & 0x1000);
  for (let vid = 1; vid < 2048; vid++) assert.equal(load(vid), 0);
  assert.deepEqual([load(2048), load(1)], [0x1000, 0x1000]);
  bench.write(0x60c, 0x1000);
  assert.equal(load(1), 0);
});

Deno.test("the VLAN table is walked in order, and an unused entry has no members", () => {
  using bench = new Bench();
  for (const vid of [4095, 7]) bench.vlan(vid, "TUU----");
  assert.deepEqual([0, 7, 4095].map((vid) => bench.run(0x614, vid << 16 | 5) >> 16), [7, 4095, 0]);
  bench.run(0x614, 8 << 16 | 6);
  assert.equal(bench.read(0x610), 0x3fff0);
});

Deno.test("a read clears a counter unless the chip is told to keep it", () => {
  using bench = Bench.managed();
  bench.exits("p1", frame({}, 100));
  assert.deepEqual([0x1100, 0x1100, 0x1120, 0x113c, 0x1254].map((at) => bench.read(at)), [1, 0, 1, 104, 1]);
  bench.write(0x34, 0x100000);
  assert.deepEqual([bench.read(0x1354), bench.read(0x1354)], [1, 1]);
});

Deno.test("a MAC that follows its PHY runs whatever its enable bits say, and a forced one needs the right speed", () => {
  using bench = new Bench();
  const exits = (word: number) => (bench.write(status(2), word), bench.exits("p1", frame()));
  assert.deepEqual([0x200, 0, 0x4d, 0x4e].map(exits), ["p2 p3 p4", "p3 p4", "p3 p4", "p2 p3 p4"]);
});

Deno.test("RGMII needs the board's delays, and the two ports can exchange their pins", () => {
  using bench = new Bench("qca8337", [cpu(6)]);
  bench.writeAll([0x624, 0x7f7f7f], [status(0), 0x7e], [status(6), 0x7e], [0x0c, 0x07600000]);
  assert.equal(bench.exits("p1", frame()), "p2 p3 p4");
  bench.write(0x08, 0x01000000);
  assert.equal(bench.exits("p1", frame()), "c0 p2 p3 p4");
  bench.writeAll([0x0c, 0], [0x04, 0x87600000], [lookup(1), 0x140001]);
  assert.equal(bench.exits("p1", frame()), "c0");
});

Deno.test("the SerDes needs the PLL that its board asks for, but not on a QCA8327, and no negotiation if fixed", () => {
  for (const [chip, right, wrong] of [["qca8337", 0xde, 0xd0], ["qca8327", 0xd0, 0xde]] as const) {
    using bench = new Bench(chip, [cpu(6, { phyMode: "sgmii", vendorProperties: { "qca,sgmii-enable-pll": [] } })]);
    bench.writeAll([status(6), 0x7e], [lookup(1), 0x140040], [0x0c, 0x80]);
    const exits = (serdes: number, straps: number) => {
      bench.writeAll([0xe0, 0xc7416400 | serdes], [0x10, straps]);
      return bench.exits("p1", frame());
    };
    assert.deepEqual([exits(wrong, 0x80), exits(right, 0), exits(right, 0x80)], ["", "", "c0"]);
    bench.write(0x04, 0x80000);
    assert.equal(exits(right, 0x80), "", "with the other clock edge");
  }
});

Deno.test("port 6 learns of its link from a SerDes that negotiates in the right role", () => {
  using bench = new Bench("qca8327", [cpu(0), user(6, { phyMode: "1000base-x", inBand: true })]);
  bench.writeAll([0x0c, 0x80], [status(6), 0x200], [header(6), 0]);
  const link = (serdes: number) => (bench.write(0xe0, serdes), bench.read(status(6)) & 0x14f);
  assert.deepEqual([link(0x800010), link(0x10)], [0, 0x14e]);
  assert.equal(bench.exits("p6", frame()), "p1 p2 p3 p4");
});
