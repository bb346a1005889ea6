import assert from "node:assert/strict";
import { formatModule } from "../../../cli/module_format.ts";
import { Errno, SystemError } from "../../../ffi/errno.ts";
import { STARTS } from "../../../sim/board/board.ts";
import { PhyBench, RB5009 } from "./bench.ts";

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

const WITHOUT_10G = RB5009.replace("88e6393x", "88e6390").replace(
  /index = 0\nconduit.*\n.*\n.*/,
  'index = 0\nconduit = "c0"',
)
  .replace("10gbase-r", "1000base-x");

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

/**
 * A cage without TX_DISABLE, on a bus where `fault.fails` picks the transfers that go unacknowledged, and `fault.garble`
 * changes the bytes that are read from the EEPROM.
 */
async function onFaultyBus(fails = (_sent: Uint8Array, _length: number) => false, board = RB5009) {
  const bench = new PhyBench(board.replace(/^tx-disable-gpios.*\n/m, ""));
  const [{ i2c }, fault] = [bench.sim, { fails, garble: (byte: number, _at: number) => byte }];
  bench.sim.i2c = (name) => ({
    name,
    transfer(address, sent, length) {
      const bytes = fault.fails(sent, length) ? undefined : i2c.call(bench.sim, name).transfer(address, sent, length);
      return address === 0x50 ? bytes?.map((byte, index) => fault.garble(byte, sent[0] + index)) : bytes;
    },
  });
  bench.restart();
  await bench.apply();
  bench.tick();
  const lit = () => !(i2c.call(bench.sim, "i2c-1").transfer(0x51, Uint8Array.of(110), 1)[0] & 0x40);
  return { bench, fault, lit };
}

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

const GARBLES = {
  "a wrong first checksum": (byte: number, at: number) => at === 20 ? byte ^ 1 : byte,
  "a wrong second checksum": (byte: number, at: number) => at === 93 ? byte ^ 0x40 : byte,
  "options that are all zeros": (byte: number, at: number) => at >= 64 ? 0 : byte,
};

for (const [damage, garble] of Object.entries(GARBLES)) {
  Deno.test(`a module that is read with ${damage} as its port goes down is turned off later`, async () => {
    for (const [seconds, warnings] of [[1, 0], [10, 1]]) {
      const { bench, fault, lit } = await onFaultyBus();
      fault.garble = garble;
      bench.restart(bench.reconciler.numbers);
      await bench.apply({ op: "up", link: "sfp", on: false });
      bench.tick(seconds);
      assert.equal(lit(), true);
      fault.garble = (byte) => byte;
      bench.tick();
      assert.deepEqual([lit(), bench.warnings.length], [false, warnings]);
    }
  });
}

Deno.test("a module whose options are garbled once as its port comes up is turned on within a second", async () => {
  const { bench, fault, lit } = await onFaultyBus();
  await bench.apply({ op: "up", link: "sfp", on: false });
  let reads = 0;
  fault.garble = (byte, at) => at === 93 && reads++ === 0 ? byte ^ 0x40 : byte;
  await bench.apply({ op: "up", link: "sfp", on: true });
  bench.tick(1);
  assert.equal(lit(), true);
});

Deno.test("a module whose options are garbled for long as its port comes up is turned on later", async () => {
  const { bench, fault, lit } = await onFaultyBus();
  await bench.apply({ op: "up", link: "sfp", on: false });
  fault.garble = GARBLES["a wrong second checksum"];
  await bench.apply({ op: "up", link: "sfp", on: true });
  bench.tick(5);
  assert.equal(lit(), false);
  fault.garble = (byte) => byte;
  for (let polls = 0; polls < 16; polls++) {
    bench.tick(0.5);
    assert.equal(bench.speed("sfp"), 10000, "the link that it had meanwhile stays");
  }
  assert.equal(lit(), true);
});

Deno.test("a module whose options are read late has its faults watched from then on", async () => {
  const { bench, fault } = await onFaultyBus();
  await bench.apply({ op: "up", link: "sfp", on: false });
  fault.garble = GARBLES["a wrong second checksum"];
  await bench.apply({ op: "up", link: "sfp", on: true });
  bench.tick(5);
  fault.garble = (byte) => byte;
  bench.tick(8);
  for (let round = 0; round < 30; round++) {
    bench.sim.setCable("sfp", false);
    bench.sim.fault({ kind: "tx-fault", port: 10 });
    bench.tick(0.5);
  }
  assert.match(bench.link("sfp").obstacle ?? "", /keeps reporting a fault/);
});

Deno.test("a module whose options are read late is refused if they ask for too much power", async () => {
  const { bench, fault } = await onFaultyBus();
  const options = bench.sim.i2c("i2c-1").transfer(0x50, Uint8Array.of(64), 32).slice();
  // 2 W, in a module that has no controls to hold it at less.
  for (const [at, value] of [[64, 0x20], [92, 0x04], [94, 8]]) options[at - 64] = value;
  options[31] = options.subarray(0, 31).reduce((sum, byte) => sum + byte);
  bench.sim.module("sfp", "none");
  bench.tick(1);
  fault.garble = GARBLES["a wrong second checksum"];
  bench.sim.module("sfp", "10gbase-sr");
  bench.tick(8);
  assert.deepEqual([bench.speed("sfp"), bench.warnings], [10000, []]);
  fault.garble = (byte, at) => options[at - 64] ?? byte;
  bench.tick(8);
  assert.match(bench.link("sfp").obstacle ?? "", /it needs 2000 mW, and the cage gives 1000/);
  assert.equal(bench.speed("sfp"), 0);
});

Deno.test("a module that is refused while its options are garbled is turned off later", async () => {
  const { bench, fault, lit } = await onFaultyBus(undefined, WITHOUT_10G);
  bench.sim.module("sfp", "none");
  bench.tick(1);
  fault.garble = GARBLES["a wrong second checksum"];
  bench.sim.module("sfp", "10gbase-sr");
  bench.tick(8);
  assert.match(bench.link("sfp").obstacle, /it needs 10gbase-r/);
  assert.equal(lit(), true);
  fault.garble = (byte) => byte;
  bench.tick(8);
  assert.equal(lit(), false);
});

Deno.test("a module runs without options that stay damaged, and is read again as its port goes down", async () => {
  const { bench, fault, lit } = await onFaultyBus();
  bench.sim.module("sfp", "none");
  bench.tick(1);
  fault.garble = GARBLES["a wrong second checksum"];
  bench.sim.module("sfp", "1000base-sx");
  bench.tick(8);
  assert.deepEqual([bench.speed("sfp"), lit(), bench.warnings], [1000, true, []]);
  fault.garble = (byte) => byte;
  // No poll follows when a daemon ends.
  bench.reconciler.shutDown();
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
