import assert from "node:assert/strict";
import { formatModule } from "../../../cli/module_format.ts";
import { Errno, SystemError } from "../../../ffi/errno.ts";
import { STARTS } from "../../../sim/board/board.ts";
import { PhyBench, RB5009 } from "./bench.ts";
import { onFaultyBus, WITHOUT_10G } from "./cage_bench.ts";

/** The model of a module, and the mode and speed that it should run at. */
const MODULES = [
  ["10gbase-sr", "10gbase-r", 10000],
  ["1000base-sx", "1000base-x", 1000],
  ["2500base-x", "2500base-x", 2500],
  ["1000base-t", "sgmii", 1000],
  ["10g-dac", "10gbase-r", 10000],
] as const;

function disabled(bench: PhyBench) {
  return bench.sim.dump().chips[0].registers.cage10.tx_disable === 1;
}

for (const [module, mode, speed] of MODULES) {
  Deno.test(`${module}: it runs in ${mode} from cold and after Linux, and a new daemon leaves its link alone`, async () => {
    for (const start of STARTS) {
      const bench = await PhyBench.start(RB5009, { start, modules: { sfp: module } });
      bench.tick();
      bench.assertPasses("sfp", speed);
      assert.deepEqual([bench.link("sfp").module().mode, bench.warnings], [mode, []]);
      if (start === "cold") await bench.restartUnnoticed("sfp");
    }
  });
}

Deno.test("any module may follow any other, whether or not the empty cage was seen", async () => {
  const bench = await PhyBench.start(RB5009, { modules: { sfp: "none" } });
  for (const [round, [module, , speed]] of [...MODULES, ...MODULES.toReversed().slice(1)].entries()) {
    if (round % 2 === 0) {
      bench.sim.module("sfp", "none");
      bench.tick(1);
      assert.deepEqual([bench.speed("sfp"), disabled(bench), bench.link("sfp").module()], [0, true, {
        present: false,
      }]);
    }
    bench.sim.module("sfp", module);
    bench.tick(8);
    bench.assertPasses("sfp", speed);
  }
  assert.deepEqual([bench.warnings, bench.link("sfp").obstacle], [[], undefined]);
});

Deno.test("the laser is on only while the port is up, and the module can be read either way", async () => {
  const bench = await PhyBench.start(RB5009);
  bench.tick();
  assert.match(formatModule("sfp", bench.link("sfp").module()), /850 nm.*transmitter +on.*signal +present.*dBm/s);
  await bench.apply({ op: "up", link: "sfp", on: false });
  const { module, transmitting } = bench.link("sfp").module();
  assert.deepEqual([disabled(bench), bench.sim.powered("sfp"), transmitting], [true, false, false]);
  assert.deepEqual(module.modes, ["10gbase-r"]);
  await bench.apply({ op: "up", link: "sfp", on: true });
  bench.tick();
  bench.assertPasses("sfp", 10000);
});

Deno.test("loss of signal takes the link down, even where noise gives the SerDes one", async () => {
  const bench = new PhyBench(RB5009);
  const { input } = bench.sim;
  let lost = false;
  bench.sim.input = (line) => line.line === 2 ? { get: () => lost } : input.call(bench.sim, line);
  bench.restart();
  await bench.apply();
  for (const [state, speed] of [[false, 10000], [true, 0], [false, 10000]] as const) {
    lost = state;
    bench.tick(2);
    assert.deepEqual([bench.speed("sfp"), bench.link("sfp").module().lossOfSignal], [speed, state]);
  }
});

Deno.test("a transmitter's fault is cleared, and one that keeps coming back is given up on", async () => {
  const bench = await PhyBench.start(RB5009);
  bench.tick();
  bench.sim.fault({ kind: "tx-fault", port: 10 });
  bench.tick();
  bench.assertPasses("sfp", 10000);

  bench.sim.setCable("sfp", false);
  for (let round = 0; round < 30; round++) {
    if (!disabled(bench)) bench.sim.fault({ kind: "tx-fault", port: 10 });
    bench.tick(0.5);
  }
  assert.match(bench.link("sfp").obstacle, /keeps reporting a fault/);
  assert.deepEqual([disabled(bench), bench.warnings.length], [true, 1]);
});

Deno.test("a copper module follows its cable's speed and the port's advertisement", async () => {
  const bench = await PhyBench.start(RB5009, { modules: { sfp: "1000base-t" } });
  bench.sim.cable("sfp", { speed: 100 });
  bench.tick();
  bench.assertPasses("sfp", 100);
  assert.equal(bench.link("sfp").report().driver, "Marvell 88E1111");
  bench.link("sfp").configure({ advertise: ["10full"] });
  bench.tick();
  bench.assertPasses("sfp", 10);
  assert.match(bench.link("sfp").refusal({ speed: "100full" }), /only the advertisement/);
});

Deno.test("a module that is too fast for its port stays dark, and the user is told what it needs", async () => {
  const bench = await PhyBench.start(WITHOUT_10G, { modules: { sfp: "10gbase-sr" } });
  bench.tick();
  assert.match(bench.link("sfp").obstacle, /it needs 10gbase-r, and the port has sgmii, 1000base-x, 2500base-x/);
  assert.deepEqual([disabled(bench), bench.warnings.length], [true, 1]);
  bench.sim.module("sfp", "2500base-x");
  bench.tick(8);
  bench.assertPasses("sfp", 2500);
  assert.equal(bench.link("sfp").obstacle, undefined);
});

Deno.test("a cage works with no line wired but its bus, and with its lines but no bus", async () => {
  const bare = await PhyBench.start(RB5009.replace(/^.*-gpios.*\n/gm, ""), { modules: { sfp: "1000base-sx" } });
  bare.tick();
  bare.assertPasses("sfp", 1000);
  bare.sim.module("sfp", "10gbase-sr");
  bare.tick(8);
  bare.assertPasses("sfp", 10000);

  const blind = new PhyBench(RB5009);
  const { i2c } = blind.sim;
  blind.sim.i2c = () => i2c.call(blind.sim, "i2c-9");
  blind.restart();
  await blind.apply(...blind.labels.map((link) => ({ op: "master", link, master: "br0" })));
  blind.tick();
  blind.assertPasses("sfp", 10000);
  assert.match(blind.warnings.join(), /^Port 10 of switch 0 cannot read its modules\. .*i2c-9/);
});

for (const on of [false, true]) {
  Deno.test(`a module that misses the write to turn its laser ${on ? "on" : "off"} is told again`, async () => {
    for (const [seconds, warnings] of [[1, 0], [10, 1]]) {
      const { bench, fault, lit } = await onFaultyBus();
      await bench.apply({ op: "up", link: "sfp", on: !on });
      fault.fails = (_, length) => length === 0;
      await bench.apply({ op: "up", link: "sfp", on });
      bench.tick(seconds);
      assert.equal(lit(), !on);
      fault.fails = () => false;
      bench.tick();
      assert.deepEqual([lit(), bench.warnings.length], [on, warnings]);
    }
  });
}

Deno.test("a module that cannot be read as its port goes down is turned off later", async () => {
  const { bench, fault, lit } = await onFaultyBus();
  fault.fails = () => true;
  bench.restart(bench.reconciler.numbers);
  await bench.apply({ op: "up", link: "sfp", on: false });
  assert.equal(lit(), true);
  fault.fails = () => false;
  bench.tick();
  assert.equal(lit(), false);
});

Deno.test("a module that is pulled before it could be turned off causes no warning", async () => {
  const { bench, fault } = await onFaultyBus();
  fault.fails = () => true;
  await bench.apply({ op: "up", link: "sfp", on: false });
  bench.sim.module("sfp", "none");
  bench.tick(10);
  assert.deepEqual(bench.warnings, []);
});

Deno.test("a module is read in pieces that its adapter takes, and an adapter that takes none is blamed", async () => {
  const limit = (bytes: number) => (_, length) => {
    if (length > bytes) throw new SystemError("exchange data on", Errno.EOPNOTSUPP, "the bus");
    return false;
  };
  for (const bytes of [10, 1]) {
    const { bench } = await onFaultyBus(limit(bytes));
    assert.deepEqual([bench.speed("sfp"), bench.warnings], [10000, []]);
  }
  const { bench } = await onFaultyBus(limit(0));
  assert.match(bench.link("sfp").obstacle, /adapter refuses/);
});
