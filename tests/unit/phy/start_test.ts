import assert from "node:assert/strict";
import { boardText } from "../../support/board_text.ts";
import { HOST_MAC } from "../core/fake_host.ts";
import { PhyBench } from "./bench.ts";

const RESET = 'reset-gpios = { chip = "gpiochip0", line = 1, active-low = true }';

function twoPorts(chip: string, cpu: number, more = "") {
  return boardText([[chip, { 1: "a", 2: "b", [cpu]: "cpu:c0" }]]).replace("index = 0\n", `index = 0\n${more}\n`);
}

for (const [chip, cpu] of [["88e6352", 5], ["88e6341", 0], ["88e6390", 9]] as const) {
  Deno.test(`${chip}: it is set up only once its EEPROM has been loaded, at the start and after a reset`, async () => {
    const bench = await PhyBench.start(twoPorts(chip, cpu, RESET), { start: "held" });
    bench.assertPasses("a", 1000);

    const line = bench.sim.resetLine(bench.sim.board.trees[0].switches[0]);
    line.set(true);
    line.set(false);
    bench.reconciler.doubt();
    await bench.apply();
    bench.tick(1);
    bench.assertPasses("a", 1000);
  });
}

Deno.test("a Marvell that stays in reset does not hold a running daemon up, and is set up when it is back", async () => {
  const bench = await PhyBench.start(twoPorts("88e6352", 5, RESET));
  const line = bench.sim.resetLine(bench.sim.board.trees[0].switches[0]);
  line.set(true);
  bench.reconciler.doubt();
  const before = bench.sleptMs;
  await assert.rejects(() => bench.apply(), /still coming out of a reset/);
  assert.ok(bench.sleptMs - before <= 60);
  line.set(false);
  bench.advance(500);
  bench.reconciler.doubt();
  await bench.apply();
  bench.assertPasses("a", 1000);
});

for (const splitFid of [false, true]) {
  const place = splitFid ? "where Linux 6.12 puts it" : "only from Global 1 register 1";
  Deno.test(`a bridge reaches the host on an 88E6341 that takes a database's number ${place}`, async () => {
    const bench = await PhyBench.start(twoPorts("88e6341", 0), { splitFid });
    await bench.apply({ op: "fdb", link: "b", mac: "02:00:00:00:00:bb", vid: 0 });
    assert.deepEqual(bench.send("a", { to: HOST_MAC }), ["c0"]);
    assert.deepEqual(bench.send("a", { to: "02:00:00:00:00:bb" }), ["b"]);
  });
}

Deno.test("an SJA1110 works behind the shortest SPI messages that a board may have", async () => {
  const spi = 'spi = { device = "spi0.0", max-message-size = 64 }';
  const text = boardText([["sja1110a", { 2: "cpu:c0", 5: "a", 6: "b" }]]).replace("index = 0\n", `index = 0\n${spi}\n`);
  const bench = await PhyBench.start(text);
  bench.tick(1);
  bench.assertPasses("a", 100);
  assert.equal(bench.drivers.get(0).counters(5).n_rxfrm, 1);
  await bench.restartUnnoticed("a");
});

Deno.test("an SJA1105's configuration is tried ten times", async () => {
  const spoilt = (count: number) => {
    const bench = new PhyBench(twoPorts("sja1105q", 4));
    bench.sim.fault({ kind: "bad-upload", count });
    return bench.apply();
  };
  await spoilt(9);
  await assert.rejects(() => spoilt(10), /refused the static configuration 10 times/);
});

Deno.test("an Ocelot port whose queues would not drain sends again once it has a link", async () => {
  const bench = await PhyBench.start(twoPorts("vsc9959", 4));
  bench.sim.fault({ kind: "stuck-queue" });
  await bench.apply({ op: "up", link: "a", on: false });
  assert.equal(bench.warnings.length, 1);
  bench.sim.fault({ kind: "clear" });
  await bench.apply({ op: "up", link: "a", on: true });
  bench.assertPasses("a");
});
