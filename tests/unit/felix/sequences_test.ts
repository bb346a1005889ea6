// The addresses, values and order are those of Linux's ocelot library, felix_vsc9959.c and mdio-mscc-miim.c.
import assert from "node:assert/strict";
import { assertSets, BusLog, fixed, mode, wired } from "../chips/bus_log.ts";
import { CONTINUE, DROP, flower, matchall, mirror, police, tc, to } from "../traffic/support.ts";
import { BPDU } from "../sja1105/bench.ts";
import { frame, join } from "./bench.ts";

const [SYS, REW, GCB, QS, QSYS, ANA] = [0x10000, 0x30000, 0x70000, 0x80000, 0x800000, 0x880000];
const dev = (port: number, offset: number) => 0x1e0000 + 0x10000 * port + offset;
const SMALL = wired("vsc7512", 0, { 1: "", 2: "", 3: "" });

Deno.test("a VSC7512 is set up as under Linux, whatever a reset leaves in its registers", async () => {
  const external = `${mode("sgmii")}\nphy-handle = { switch-bus = "external", address = 4 }`;
  const log = await assertSets(wired("vsc7512", 0, { 1: "", 4: external }), [
    [GCB + 0x54, 0xc000, 0xc000],
    [GCB + 0x58, 0, 0xc000],
    [SYS + 0x510, 0x88a8],
    [SYS + 0x514 + 4 * 11, 0x0a, 0x1e],
    [ANA + 0x9000, 0x800, 0x800],
    [ANA + 0x903c, 0, 0x870],
    [ANA + 0x7108, 0x08, 0xf8],
    [REW + 0x88, 0x20, 0x20],
    [dev(4, 0x48), 1],
    [dev(4, 0x4c), 1],
    [dev(4, 0x50), 0x100],
    [dev(4, 0x54), 0],
    [dev(4, 0x5c), 0],
    // No port or priority has anything reserved.
    ...[0, 87, 216, 224, 235, 254, 256, 512, 768].map((index) => [QSYS + 0x12000 + 8 * index, 0] as const),
  ]);
  assert.deepEqual(log.valuesOf(GCB + 0xf0), [0, 0x1ff], "the PHYs' reset");
  assert.deepEqual(log.valuesOf(dev(1, 0x34)), [0x1043, 0x43], "the seed for back-off");
  log.assertOrder(...Array.from({ length: 11 }, (_, port) => [SYS + 0x578, 0x7f << 10 | port] as const));
  assert.equal(log.valuesOf(ANA + 0x8b3c)[0], 5, "the MAC table's first command");
  assert.equal(log.valuesOf(ANA + 0x8b44)[0], 3, "the VLAN table's first command");
  log.assertOrder([ANA + 0x8b48, 4095], [ANA + 0x8b44, 2]);
  for (const [base, rows, defaults] of [[0x40000, 1024, 11], [0x50000, 256, 1], [0x60000, 64, 13]]) {
    const emptyCache = [[base + 0x8, 0], [base + 0x108, ~0], [base + 0x208, 0], [base + 0x308, 0], [base + 0x388, 0]];
    const fill = 4 << 22 | 4;
    log.assertOrder(...emptyCache, [base + 4, rows], [base, fill | 3 << 19], [base + 4, rows + defaults], [
      base,
      fill | 1 << 21,
    ]);
  }
});

Deno.test("a MAC starts at its link's speed and duplex before its port is enabled", async () => {
  for (
    const [speed, full, macMode, code] of [[10, false, 0x00, 3], [100, true, 0x01, 2], [1000, true, 0x11, 1]] as const
  ) {
    const log = await BusLog.start(wired("vsc7512", 0, { 4: fixed("sgmii", speed, full) }));
    const settings = [[dev(4, 0x20), macMode], [dev(4, 0), code], [SYS + 0x680, code << 26], [
      dev(4, 0x1c),
      0x11,
    ]] as const;
    log.assertOrder(...settings, [QSYS + 0x11244, 0x4000, 0x4000]);
    log.assertLast(...settings);
  }
});

const FLUSH = { stop: QSYS + 0x11204, flush: REW + 0x88 };

Deno.test("when a link goes down, the port's queues are flushed before its MAC is reset", async () => {
  const log = await BusLog.start(SMALL);
  log.leave([[SYS + 0x54c, 1, 1], [SYS + 0x60c, 1, 1]]);
  log.clear();
  log.bench.sim.setCable("p1", false);
  await log.settle();
  const flushing = [FLUSH.flush, 2, 2] as const;
  log.assertOrder(
    [dev(1, 0x1c), 0x01],
    [QSYS + 0x11238, 0, 0x4000],
    [FLUSH.stop, 2, 2],
    [SYS + 0x54c, 0, 1],
    flushing,
    [FLUSH.stop, 0, 2],
    [FLUSH.flush, 0, 2],
    [dev(1, 0), 0xc1],
  );
  log.assertOrder([SYS + 0x60c, 0, 1], flushing);
});

Deno.test("a daemon that takes over ends a flush that the last one died in", async () => {
  const log = await BusLog.start(SMALL);
  log.leave([[FLUSH.stop, 2, 2], [FLUSH.flush, 2, 2]]);
  log.clear();
  await log.bench.crash();
  log.assertLast([FLUSH.stop, 0, 2], [FLUSH.flush, 0, 2], [ANA + 0x900c, 0]);
});

Deno.test("a policer, and the one that discards, are written whole", async () => {
  const log = await BusLog.start(SMALL);
  const { bench } = log;
  log.leave([[ANA + 0x7174, 0, 0x201ff]]);
  await bench.apply(
    ...join("br0", "p1", "p2"),
    tc("p1", matchall(police(1_000_000, 8192), CONTINUE)),
    tc("p2", flower(to(BPDU), DROP)),
  );
  const policer = (index: number, offset: number) => ANA + 0x4000 + 0x20 * index + offset;
  log.assertLast([policer(1, 0), 240 << 6 | 2], [policer(1, 8), 20 << 5 | 1 << 3 | 1], [
    ANA + 0x7174,
    0x201d3,
    0x201ff,
  ]);
  log.assertLast(
    ...[0, 0, 20 << 5 | 3 << 3 | 1, 0x7fffff, 0x7fffff].map((value, word) => [policer(191, 4 * word), value] as const),
  );
  // Frames of every kind are looked up by their Ethernet header. For IPv6, Linux has another way to the same end.
  log.assertLast([ANA + 0x721c, 0x5569, 0x7feb]);
});

Deno.test("a mirror that moves has no destination but its old one and its new one", async () => {
  const log = await BusLog.start(SMALL);
  const { bench } = log;
  await bench.apply(...join("br0", "p1", "p2", "p3"));
  log.clear();
  for (const to of ["p2", "p3"]) await bench.apply(tc("p1", matchall(mirror(bench, to), CONTINUE)));
  assert.deepEqual(log.valuesOf(ANA + 0x9040).filter(Boolean), [1 << 2, 1 << 3]);
});

Deno.test("a frame goes in through the registers between a start and an end, with a word for its FCS", async () => {
  const log = await BusLog.start(wired("vsc7512", 0, { 1: "" }, 'tagger = "ocelot-8021q"'));
  log.clear();
  log.bench.harness.send(0, frame({ to: BPDU, length: 66 }).toHex());
  assert.deepEqual(log.valuesOf(QS + 0x34), [1 << 21 | 1 << 18, 1 << 21 | 1 << 19 | 2 << 16]);
  assert.deepEqual([log.valuesOf(QS + 0x2c).length, log.valuesOf(QS + 0x2c).at(-1)], [4 + 17 + 1, 0]);
});

const VSC9959 = wired("vsc9959", 4, { 0: "", 1: fixed("sgmii", 100) });
const SECOND = 1_000_000_000n;

Deno.test("the PTP clock is started, set and stepped as under Linux", async () => {
  const log = await BusLog.start(VSC9959);
  const [pin, high, low, nanoseconds] = [0x90080, 0x90084, 0x90088, 0x9008c];
  const { ptp } = log.bench.driver;
  ptp.set(0x1234_5678_9abcn * SECOND + 987_654_321n);
  log.assertLast([SYS + 0xf20, 30 << 2], [0x287f44, ~0], [0x287f48, ~0], [0x900a0, 4]);
  log.assertOrder([pin, 0], [low, 0x5678_9abc], [high, 0x1234], [nanoseconds, 987_654_321], [pin, 1 << 3]);
  log.clear();
  ptp.step(-5n);
  log.assertOrder([pin, 0], [low, 0], [high, 0], [nanoseconds, -5], [pin, 4 << 3]);
  ptp.tune(-2000);
  log.assertLast([0x900a8, 500_000_000], [0x900a4, 3]);
});

Deno.test("a VSC9959's schedule is loaded, replaced and removed as under Linux", async () => {
  const qsys = (offset: number) => 0x200000 + offset;
  const [config, control, longest] = [qsys(0xf684), qsys(0xf698), (queue: number) => qsys(0xf588 + 0x1c * queue)];
  const log = await BusLog.start(VSC9959, [[control, 0xfe, 0x1ff]]);
  const { bench } = log;
  bench.driver.ptp.set(0x12_0000_0034n * SECOND);
  const entries = [{ gates: 0x01, nanoseconds: 50_000 }, { gates: 0xfe, nanoseconds: 999_950_000 }];
  await bench.set("p1", { schedule: { baseTime: "123456", entries } });
  log.assertOrder([control, 0x101, 0x1ff], [qsys(0xf454), 0x0100], [qsys(0xf458), 50_000], [qsys(0xf454), 0xfe01], [
    qsys(0xf458),
    999_950_000,
  ], [control, 0x10101]);
  log.assertLast(
    [config, 0xffff21],
    [qsys(0xf440), 123_456],
    [qsys(0xf444), 0x35],
    [qsys(0xf448), 2 << 16 | 0x12],
    [qsys(0xf44c), 1_000_000_000],
    [qsys(0xf450), 0],
    // 50 µs less 33 ns hold 624 bytes at 100 Mbit/s, of which 20 are the gap and the preamble.
    [longest(0), 604],
    [longest(1), 0],
    [qsys(0xf6a0), 1526],
  );

  // Linux refuses to replace a schedule that has yet to start while the gates are enabled.
  log.clear();
  log.leave([[qsys(0xf41c), 1 << 24, 1 << 24]]);
  await bench.set("p1", { schedule: { baseTime: "0", entries } });
  log.assertOrder([config, 0, 1], [config, 1, 1], [control, 0x10101]);

  await bench.set("p1", { schedule: null });
  log.assertLast([config, 0, 1], [longest(0), 0]);
});
