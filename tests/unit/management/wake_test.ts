import assert from "node:assert/strict";
import { parseMac } from "../../../core/mac.ts";
import { BROADCAST, concat, encodeFrame } from "../../support/frames.ts";
import { ManagedBench, twoPorts } from "./bench.ts";

const [OURS, OTHER] = ["02:11:22:33:44:55", "02:11:22:33:55:44"];

/** Whether the magic packet for an address raises the pin of a's PHY, which must have been low. */
function wakes(bench: ManagedBench, mac: string) {
  const pin = () => bench.sim.dump().signals.a.interrupt;
  assert.equal(pin(), false);
  const payload = concat(...[BROADCAST, ...Array(16).fill(mac)].map(parseMac));
  bench.carry("a", encodeFrame({ to: BROADCAST, from: "02:aa:00:00:00:01", type: 0x0842, payload }));
  return pin();
}

async function start(chip: string) {
  const bench = new ManagedBench(twoPorts(chip), { phys: { a: "88e1510" } });
  await bench.apply();
  return bench;
}

for (const chip of ["sja1105q", "vsc9959"]) {
  Deno.test(`${chip}: an 88E1510 wakes the host for its own magic packet, and only while it is armed`, async () => {
    const bench = await start(chip);
    assert.equal(wakes(bench, OURS), false);
    await bench.set("a", { wake: OURS });
    assert.deepEqual(bench.driver.phyControl(1).report().wake, { armed: true });
    assert.deepEqual([wakes(bench, OTHER), wakes(bench, OURS)], [false, true]);
    await bench.set("a", { wake: OTHER });
    assert.deepEqual([wakes(bench, OURS), wakes(bench, OTHER)], [false, true]);
    await bench.set("a", { wake: null });
    assert.deepEqual([wakes(bench, OTHER), bench.driver.phyControl(1).report().wake], [false, { armed: false }]);
    assert.throws(() => bench.set("b", { wake: OURS }), /no Wake-on-LAN/);
    assert.deepEqual(bench.sim.reports(), []);
  });
}

Deno.test("a PHY that has woken the host is armed again by the repair after a resume, or by a new daemon", async () => {
  const bench = await start("sja1105q");
  await bench.set("a", { wake: OURS });
  for (const event of [() => (bench.reconciler.doubt(), bench.apply()), () => bench.crash(), () => bench.lose()]) {
    assert.ok(wakes(bench, OURS));
    await event();
  }
  assert.ok(wakes(bench, OURS));
});
