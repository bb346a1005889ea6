import assert from "node:assert/strict";
import { frame, pauseFrame } from "../traffic/support.ts";
import { JOIN, ManagedBench, twoPorts } from "./bench.ts";

const STATION = "02:bb:00:00:00:02";

const share = (bench: ManagedBench, port: number, pool: string, priority?: number) =>
  bench.driver.buffers(port).find((share) => share.pool === pool && share.priority === priority);
const whole = (bench: ManagedBench, pool: string) => bench.driver.resources().find(({ name }) => name === pool);

/** Has b hold back what it should send, and offers it frames of 170 bytes from a, which take three cells each. */
function congest(bench: ManagedBench, count: number) {
  bench.send("b", { from: STATION });
  bench.sim.inject("b", pauseFrame());
  for (let sent = 0; sent < count; sent++) {
    assert.deepEqual(bench.sim.inject("a", frame({ to: STATION, length: 170 })), []);
  }
}

/** How many frames b sends once its pause is over. */
function release(bench: ManagedBench) {
  bench.advance(100);
  return bench.sim.advance().filter(({ port }) => port === "b").length;
}

for (const chip of ["vsc7512", "vsc9959", "vsc9953"]) {
  const start = async () => {
    const bench = await ManagedBench.start(twoPorts(chip), ...JOIN);
    await bench.set("b", { pause: true });
    return bench;
  };

  Deno.test(`${chip}: occupancy shows the frames that wait, by pool, port and priority`, async () => {
    const bench = await start();
    await bench.set("a", { priority: 5 });
    congest(bench, 4);
    assert.deepEqual([whole(bench, "egress-bytes").used, whole(bench, "ingress-frames").used], [720, 4]);
    assert.deepEqual(
      [share(bench, 2, "egress-bytes", 5).used, share(bench, 1, "ingress-frames", 5).used],
      [720, 4],
    );
    assert.deepEqual([share(bench, 2, "egress-bytes", 0).used, share(bench, 1, "egress-bytes", 5).used], [0, 0]);
    assert.equal(share(bench, 2, "egress-frames").used, 4);
    assert.equal(release(bench), 4);
    bench.driver.buffers(2);
    congest(bench, 2);
    release(bench);
    assert.partialDeepStrictEqual(share(bench, 2, "egress-frames", 5), { used: 0, peak: 2 });
    assert.partialDeepStrictEqual(share(bench, 2, "egress-frames", 5), { used: 0, peak: 0 });
    assert.deepEqual(bench.sim.reports(), []);
  });

  Deno.test(`${chip}: empty pools pass no frame, also after a restart and a repair`, async () => {
    const bench = await start();
    const size = () => whole(bench, "egress-bytes").size;
    for (const name of ["ingress-bytes", "egress-bytes"]) await bench.setParameter(name, 0);
    assert.deepEqual([size(), bench.reach("a")], [0, []]);
    await bench.crash();
    await bench.lose();
    assert.deepEqual([size(), bench.reach("a")], [0, []]);
    await bench.setParameter("egress-bytes", 48_010);
    assert.deepEqual([size(), bench.reach("a")], [48_000, ["b"]]);
  });

  Deno.test(`${chip}: what a port or a priority has reserved is its alone, through a restart and a repair`, async () => {
    const bench = await start();
    await bench.setParameter("ingress-frames", 0);
    await bench.setParameter("egress-frames", 6);
    const kept = () => (congest(bench, 10), release(bench));
    assert.equal(kept(), 6);
    await bench.set("a", { reservations: [{ pool: "egress-frames", size: 4 }] });
    assert.equal(kept(), 2);
    await bench.set("b", { reservations: [{ pool: "egress-frames", priority: 5, size: 1 }] });
    for (const event of [() => {}, () => bench.crash(), () => bench.lose()]) {
      await event();
      assert.equal(kept(), 1);
    }
    await bench.set("a", { priority: 5 });
    congest(bench, 10);
    assert.deepEqual(whole(bench, "egress-frames"), { name: "egress-frames", used: 2, size: 6 });
    assert.equal(release(bench), 2);
    whole(bench, "egress-frames");
    assert.ok(share(bench, 2, "egress-frames", 5).peak > 0);
    await bench.set("a", { reservations: null });
    assert.equal(kept(), 6);
  });
}

Deno.test("reservations that do not fit or make no sense are refused, and giving them back restores the pool", async () => {
  const bench = await ManagedBench.start(twoPorts("vsc9959"));
  const [untouched, pool] = [bench.state(), "egress-bytes"];
  await bench.set("a", { reservations: [{ pool, size: 60_010 }] });
  assert.equal(share(bench, 1, pool).reserved, 59_520);
  const before = bench.state();
  const refusals = [
    [[{ pool, size: 200_000 }], /would reserve 260010 of egress-bytes, which has \d+$/],
    [[{ pool: "memory", size: 1 }], /pool must be one of/],
    [[{ pool, size: 1, priority: 8 }], /priority must be/],
    [[{ pool, size: -1 }], /size must be/],
    [[{ pool, size: 1, prio: 1 }], /no key "prio"/],
    [[{ pool, size: 1 }, { pool, size: 2 }], /only once/],
  ];
  for (const [reservations, reason] of refusals) assert.throws(() => bench.set("b", { reservations }), reason);
  assert.throws(() => bench.setParameter(pool, 6000), /its ports have reserved 59520/);
  await bench.crash();
  assert.deepEqual(bench.state(), before);
  await bench.set("a", { reservations: null });
  assert.deepEqual(bench.state(), untouched);
});
