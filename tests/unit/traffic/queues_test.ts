import assert from "node:assert/strict";
import { decodeFrame } from "../../support/frames.ts";
import { bridged, configure, frame, pauseFrame, reach, resetAndRepair, restart } from "./support.ts";

const MS = 1_000_000;
/** 8 Mbit/s: about one frame of 1000 bytes a millisecond. */
const SHAPER = { idleSlope: 8000, sendSlope: -992_000, hiCredit: 12, loCredit: -1488 };
const cycle = (baseTime, ...intervals) => ({
  schedule: { baseTime: String(baseTime), entries: intervals.map(([gates, nanoseconds]) => ({ gates, nanoseconds })) },
});

/** Lets time pass, and returns the user ports that waiting frames have left by. */
function wait(bench, milliseconds) {
  bench.advance(milliseconds);
  return bench.sim.advance().map(({ port }) => port).filter((port) => bench.labels.includes(port)).sort();
}

/** Waits for the next time at which the switch's clock is this far into a cycle of 10 ms. */
function waitForPhase(bench, milliseconds) {
  const phase = Number(bench.drivers.get(0).ptp.time() % BigInt(10 * MS)) / MS;
  return wait(bench, (milliseconds - phase + 10) % 10);
}

for (const chip of ["88e6352", "vsc9959"]) {
  Deno.test(`a ${chip} obeys pause frames as it is set to, through a restart and a reset`, async () => {
    const bench = await bridged(chip);
    const pauses = () => {
      bench.sim.inject("a", pauseFrame());
      const [atOnce, later] = [bench.reach("b"), wait(bench, 100)];
      assert.deepEqual([...later, ...atOnce], ["a", "c"]);
      return later.length > 0;
    };
    const negotiated = pauses();
    for (const pause of [negotiated, !negotiated]) {
      await configure(bench, { a: { pause } });
      for (const event of [() => {}, restart, resetAndRepair]) {
        await event(bench);
        assert.equal(pauses(), pause);
      }
    }
    await configure(bench, {});
    assert.equal(pauses(), negotiated);
  });
}

Deno.test("a VSC9959 sends pause frames when a port's frames pile up, unless it is set not to", async () => {
  for (const pause of [true, false]) {
    const bench = await bridged("vsc9959");
    await configure(bench, { a: { pause }, b: { shapers: { 0: SHAPER } } });
    const sent = Array.from({ length: 60 }).flatMap(() => bench.sim.inject("a", frame({ length: 1000 })));
    const types = sent.filter(({ port }) => port === "a").map(({ frame }) => decodeFrame(frame).type);
    assert.deepEqual(types, pause ? [0x8808] : []);
  }
});

for (const chip of ["vsc9959", "sja1105t", "sja1105q", "sja1110a"]) {
  Deno.test(`a ${chip} shapes one priority of one port, through a restart and a reset`, async () => {
    const bench = await bridged(chip);
    const gigabit = bench.drivers.get(0).pollLink(bench.reconciler.fabric.users[1].port).speed >= 1000;
    const shaper = gigabit ? SHAPER : { ...SHAPER, sendSlope: -92_000 };
    const burst = (label) => Array.from({ length: 40 }).flatMap(() => reach(bench, label, frame({ length: 1000 })));
    const atB = (ports) => ports.filter((port) => port === "b").length;
    await configure(bench, { a: { priority: 5 }, b: { shapers: { 5: shaper } } });
    for (const event of [() => {}, restart, resetAndRepair]) {
      await event(bench);
      const atOnce = burst("a");
      assert.equal(atOnce.filter((port) => port === "c").length, 40);
      assert.ok(atB(atOnce) <= 5, `${atB(atOnce)} frames left at once`);
      assert.equal(atB(burst("c")), 40);
      const early = atB(wait(bench, 20));
      assert.ok(Math.abs(early - 20) <= 1, `${early} frames left in 20 ms`);
      assert.equal(atB(atOnce) + early + atB(wait(bench, 100)), 40);
    }
    bench.binding = { settings: [{ priority: 5 }] };
    await restart(bench);
    assert.equal(atB(burst("a")), 40);
    assert.deepEqual(bench.sim.reports(), []);
  });

  Deno.test(`a ${chip} opens two ports' gates by its clock, through a restart, a reset and a step`, async () => {
    const bench = await bridged(chip);
    const turns = [[0x20, 4 * MS], [0xdf, 6 * MS]];
    await configure(bench, { a: { priority: 5 }, b: cycle(0, ...turns), c: cycle(5 * MS, ...turns) });
    const step = () => bench.drivers.get(0).ptp.step(BigInt(1003 * MS));
    for (const event of [() => {}, restart, resetAndRepair, step]) {
      await event(bench);
      wait(bench, 200);
      waitForPhase(bench, 2);
      assert.deepEqual([bench.reach("a"), bench.reach("c")], [["b"], ["a"]]);
      assert.deepEqual(waitForPhase(bench, 4.5), ["b"]);
      assert.deepEqual(waitForPhase(bench, 7), ["c"]);
      assert.deepEqual(bench.reach("a"), ["c"]);
      assert.deepEqual(waitForPhase(bench, 1), ["b"]);
    }
    bench.binding = { settings: [{ priority: 5 }] };
    await restart(bench);
    assert.deepEqual(bench.reach("a"), ["b", "c"]);
    assert.deepEqual(bench.sim.reports(), []);
  });
}

Deno.test("a VSC9959 drops the frames that are too long for their gate, rather than queue them for ever", async () => {
  const bench = await bridged("vsc9959");
  await configure(bench, { b: cycle(0, [0x01, 5000], [0xfe, 995_000]) });
  wait(bench, 200);
  const delivered = (length) => [...reach(bench, "a", frame({ length })), ...wait(bench, 5)].sort();
  assert.deepEqual([delivered(1500), delivered(200)], [["c"], ["b", "c"]]);
});

Deno.test("shapers and schedules that are malformed, or beyond an SJA1105, are refused", async () => {
  const eight = { shapers: { ...Array(8).fill(SHAPER) } };
  const cases = [
    [{ a: { shapers: { 1: { ...SHAPER, sendSlope: 5 } } } }, /the sendslope of priority 1/],
    [{ a: eight, b: eight }, /Cannot set up b: the chip has 10 shapers/],
    [{ a: { shapers: { 1: { ...SHAPER, idleSlope: 100 } } } }, /steps of 1\/125/],
    [{ a: cycle(-1, [1, 1000]) }, /the base time of the schedule/],
    [{ a: cycle(0, [1, 1100]) }, /multiples of 200 ns/],
    [{ a: cycle(0, [1, 3000]), b: cycle(200, [1, 2000]) }, /multiple of each other port's/],
    [{ a: cycle(0, [1, 1000], [2, 3000]), b: cycle(3000, [1, 2000]) }, /cannot change gates at one time/],
  ];
  const bench = await bridged("sja1105t");
  for (const [settings, message] of cases) await assert.rejects(configure(bench, settings), message);
});
