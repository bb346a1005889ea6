import assert from "node:assert/strict";
import { formatPrometheus } from "../../../cli/prometheus.ts";
import { formatStats } from "../../../cli/stats_format.ts";
import { BROADCAST } from "../../support/frames.ts";
import {
  ACCEPT,
  assertFallsBack,
  assertHeld,
  bridged,
  configure,
  CONTINUE,
  filtering,
  flower,
  frame,
  matchall,
  mirror,
  police,
  reach,
  resetAndRepair,
  restart,
  silenced,
  STATION,
  tc,
  to,
} from "./support.ts";

const MARVELLS = ["88e6352", "88e6341", "88e6390", "88e6393x"];
const SJA1105S = ["sja1105t", "sja1105q", "sja1110a"];
const OPT_IN = "hardware-policing = true";
const GROUP = "01:00:5e:01:01:01";
const MULTICAST = { destination: { value: 2 ** 40, mask: 2 ** 40 } };
const LIMIT = police(125_000, 16_384);

/** How many of `count` frames of 1000 bytes, sent into a port at once, reach c. */
function passed(bench, count, fields = {}, label = "a") {
  const bytes = frame({ ...fields, length: 1000 });
  return Array.from({ length: count }).filter(() => reach(bench, label, bytes).includes("c")).length;
}

function assertNear(actual, expected) {
  assert.ok(Math.abs(actual - expected) <= 1, `${actual} frames passed, and not about ${expected}`);
}

/** Asserts the burst and the rate of `LIMIT`. */
function assertLimited(bench, fields = {}) {
  bench.advance(1000);
  assertNear(passed(bench, 40, fields), 16);
  bench.advance(80);
  assertNear(passed(bench, 40, fields), 10);
}

for (const chip of [...MARVELLS, "vsc7512", "vsc9959", "vsc9953", ...SJA1105S]) {
  const marvell = MARVELLS.includes(chip);
  Deno.test(`a ${chip} polices one port, through a restart and a reset`, async () => {
    const bench = await bridged(chip, {}, marvell ? OPT_IN : "");
    await bench.apply(tc("a", matchall(LIMIT, ACCEPT)));
    assertHeld(bench, "a");
    assert.deepEqual(silenced(bench, "a"), ["ingress"]);
    for (const event of [() => {}, restart, resetAndRepair]) {
      await event(bench);
      assertLimited(bench);
      assert.deepEqual([passed(bench, 5, { to: STATION }), passed(bench, 40, {}, "b")], [0, 40]);
    }
    bench.host.run(tc("a"));
    await restart(bench);
    bench.advance(1000);
    assert.equal(passed(bench, 40), 40);
    await bench.apply(tc("a", matchall(police(125_000, 1 << 24), ACCEPT)));
    assertFallsBack(bench, "a", /burst/);
    assert.deepEqual(bench.sim.reports(), []);
  });

  if (marvell) continue;
  Deno.test(`a ${chip} polices broadcasts alone`, async () => {
    const bench = await bridged(chip);
    await bench.apply(tc("a", flower(to(BROADCAST), LIMIT, ACCEPT)));
    assertLimited(bench);
    assert.equal(passed(bench, 5, { to: STATION }), 5);
  });
}

for (const chip of MARVELLS) {
  Deno.test(`a ${chip} does not police unless the board asks`, async () => {
    const bench = await bridged(chip);
    await bench.apply(tc("a", matchall(LIMIT, ACCEPT)));
    assertFallsBack(bench, "a", /only if the board has hardware-policing/);
  });

  Deno.test(`a ${chip} polices all the while that its policer changes, and a restart does not refill it`, async () => {
    const bench = await bridged(chip, {}, OPT_IN);
    await bench.apply(tc("a", matchall(police(1_000_000, 4000), ACCEPT)));
    bench.afterWrite = () => assert.ok(passed(bench, 20) <= 17);
    await bench.apply(tc("a", matchall(LIMIT, ACCEPT)));
    bench.afterWrite = undefined;
    assertLimited(bench);
    await restart(bench);
    assert.ok(passed(bench, 40) < 8);
  });
}

Deno.test("a policer that a Marvell chip cannot hold exactly falls back", async () => {
  const bench = await bridged("88e6390", {}, OPT_IN);
  const cases = [
    [[matchall(police(12_500, 100_000), ACCEPT)], /no rate within 1%/],
    [[matchall(police(125_000, 1000), ACCEPT)], /at least 1600 bytes/],
    [[matchall(mirror(bench, "d"), CONTINUE), matchall(LIMIT, ACCEPT)], /not known to mirror/],
    [[flower(to(BROADCAST), LIMIT, ACCEPT)], /a whole port/],
  ];
  for (const [filters, reason] of cases) {
    await bench.apply(tc("a", ...filters));
    assertFallsBack(bench, "a", reason);
  }
  for (const chip of ["88e6171", "vsc7512"]) await assert.rejects(bridged(chip, {}, OPT_IN), /only on request/);
});

for (const chip of SJA1105S) {
  const groups = flower(chip === "sja1110a" ? MULTICAST : to(BROADCAST), police(125_000, 4096), ACCEPT);
  const byPriority = (priority, limit = LIMIT) => flower({ vlan: { priority } }, limit, ACCEPT);
  const unicast = (pcp) => ({ to: STATION, vid: pcp << 13 | 10 });

  Deno.test(`a ${chip} has a policer for each vlan_prio, and one for the rest`, async () => {
    const bench = await filtering(chip);
    const rest = matchall(police(125_000, 30_500), ACCEPT);
    await bench.apply(tc("a", groups, byPriority(3), byPriority(7, police(125_000, 8192)), rest));
    assertHeld(bench, "a");
    for (const event of [() => {}, restart, resetAndRepair]) {
      await event(bench);
      assertLimited(bench, unicast(3));
      assertNear(passed(bench, 40, unicast(7)), 8);
      assertNear(passed(bench, 40, { ...unicast(3), to: BROADCAST }), 4);
      assert.equal(passed(bench, 5, { ...unicast(3), to: GROUP }), 0);
      assertNear(passed(bench, 20, unicast(2)) + passed(bench, 20, { to: STATION }), 30);
      assert.equal(passed(bench, 40, unicast(3), "b"), 40);
    }
    assert.deepEqual(bench.sim.reports(), []);
  });

  Deno.test(`a ${chip} holds no vlan_prio policer that other frames would meet, or its own bypass`, async () => {
    const bench = await filtering(chip);
    // A port that falls back takes the whole bridge with it, as filtering is one setting.
    const reason = async (...filters) => {
      await bench.apply(tc("a", ...filters));
      return bench.features("a")[0].reason;
    };
    assert.match(await reason(byPriority(3)), /would bypass a vlan_prio policer/);
    assert.match(await reason(byPriority(3), groups), /would bypass a vlan_prio policer/);
    assert.match(await reason(groups, byPriority(0)), /untagged frames too/);
    assert.equal(await reason(groups, byPriority(3)), undefined);
    await configure(bench, { a: { priority: 3 } });
    assert.match(bench.features("a")[0].reason, /untagged frames too/);
    const plain = await bridged(chip);
    await plain.apply(tc("a", groups, byPriority(3)));
    assertFallsBack(plain, "a", /only in a filtering bridge/);
  });

  Deno.test(`a ${chip} counts what a port's policers drop, also across an upload`, async () => {
    const bench = await bridged(chip);
    const drops = () => bench.reconciler.fabric.users.map(({ port }) => bench.drivers.get(0).policerDrops(port));
    await bench.apply(tc("a", matchall(LIMIT, ACCEPT)));
    bench.advance(1000);
    const dropped = 40 - passed(bench, 40);
    await bench.apply(tc("b", matchall(LIMIT, ACCEPT)));
    assert.ok(dropped > 0);
    assert.deepEqual(drops(), [dropped, 0, undefined, undefined]);
  });
}

Deno.test("udsa stats shows what a port's policers dropped, only where that is counted", () => {
  const port = { switch: 0, port: 1, chip: {} };
  const stats = {
    trees: [{ index: 0, drops: {}, ports: [{ ...port, name: "a", policed: 7 }, { ...port, name: "b" }] }],
  };
  assert.deepEqual(formatStats(stats, { all: true }).match(/tc policed.*/g).map((line) => line.at(-1)), ["7"]);
  assert.deepEqual(formatPrometheus(stats).match(/^udsa_policed.*/gm), [
    'udsa_policed_frames_total{tree="0",switch="0",port="1",name="a"} 7',
  ]);
});
