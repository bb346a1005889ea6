import assert from "node:assert/strict";
import { identity, MODULES } from "../../../sim/sfp/modules.ts";
import { RB5009 } from "./bench.ts";
import { onFaultyBus, WITHOUT_10G } from "./cage_bench.ts";

const GARBLES = {
  "a wrong first checksum": (byte: number, at: number) => at === 20 ? byte ^ 1 : byte,
  "a wrong second checksum": (byte: number, at: number) => at === 93 ? byte ^ 0x40 : byte,
  "options that are all zeros": (byte: number, at: number) => at >= 64 ? 0 : byte,
};

/** Plugs a module in while its options cannot be read. `patch` changes its EEPROM, and `heal` ends the garbling. */
async function withLostOptions(
  module,
  { patch = {}, garble = GARBLES["a wrong second checksum"], board = RB5009 } = {},
) {
  const { bench, fault, lit } = await onFaultyBus(undefined, board);
  const eeprom = Object.assign(identity(MODULES.find(({ name }) => name === module)), patch);
  for (const [start, sum] of [[0, 63], [64, 95]]) eeprom[sum] = eeprom.subarray(start, sum).reduce((a, b) => a + b);
  bench.sim.module("sfp", "none");
  bench.tick(1);
  fault.garble = (_, at) => garble(eeprom[at], at);
  bench.sim.module("sfp", module);
  bench.tick(8);
  const heal = () => {
    fault.garble = (_, at) => eeprom[at];
    bench.tick(8);
  };
  return { bench, fault, lit, heal };
}

const PHY_ADDRESS = 0x56;
/** 2 W, in a module that has no controls to hold it at less. */
const HUNGRY = { 64: 0x20, 92: 0x04, 94: 8 };
/** An active cable for 10.3 GBd, and by its options for up to 88% less. */
const CABLE = { 6: 0, 8: 8, 12: 103, 60: 0, 61: 0, 67: 88 };

async function restart(bench) {
  bench.restart(bench.reconciler.numbers);
  await bench.apply();
  bench.tick(6);
}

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

Deno.test("a module whose options are read late has its faults watched from then on, and is given up on once", async () => {
  const { bench, heal } = await withLostOptions("10gbase-sr", { garble: GARBLES["options that are all zeros"] });
  heal();
  for (let round = 0; round < 80; round++) {
    bench.sim.setCable("sfp", false);
    bench.sim.fault({ kind: "tx-fault", port: 10 });
    bench.tick(0.5);
  }
  assert.match(bench.link("sfp").obstacle ?? "", /keeps reporting a fault/);
  assert.equal(bench.warnings.length, 1);
});

Deno.test("a module whose options are read late is refused if they ask for too much power", async () => {
  const { bench, heal } = await withLostOptions("10gbase-sr", { patch: HUNGRY });
  assert.deepEqual([bench.speed("sfp"), bench.warnings], [10000, []]);
  heal();
  assert.match(bench.link("sfp").obstacle ?? "", /it needs 2000 mW, and the cage gives 1000/);
  assert.equal(bench.speed("sfp"), 0);
});

Deno.test("a link that the last daemon had outlasts options that are read late and ask for too much", async () => {
  const { bench, heal } = await withLostOptions("10gbase-sr", { patch: HUNGRY });
  await restart(bench);
  heal();
  assert.match(bench.warnings.join(), /it needs 2000 mW/);
  assert.equal(bench.speed("sfp"), 10000);
});

Deno.test("a module that is refused late loses its link for good once the last daemon's has broken", async () => {
  for (const healFirst of [false, true]) {
    for (const delay of [0, 0.5, 1, 1.5]) {
      const { bench, heal } = await withLostOptions("10gbase-sr", { patch: HUNGRY });
      await restart(bench);
      if (healFirst) heal();
      bench.tick(delay);
      bench.sim.setCable("sfp", false);
      bench.tick(1);
      bench.sim.setCable("sfp", true);
      bench.tick();
      heal();
      assert.equal(bench.speed("sfp"), 0);
    }
  }
});

Deno.test("a linked cable that a new daemon refuses for its garbled options is read again", async () => {
  const { bench, fault, heal } = await withLostOptions("2500base-x", { board: WITHOUT_10G, patch: CABLE });
  const { garble } = fault;
  heal();
  fault.garble = garble;
  await restart(bench);
  assert.match(bench.warnings.at(-1), /it needs 10gbase-r/);
  heal();
  assert.deepEqual([bench.speed("sfp"), bench.link("sfp").obstacle], [2500, undefined]);
});

Deno.test("a copper module's PHY is left alone when its options are read late", async () => {
  const { bench, fault, heal } = await withLostOptions("1000base-t");
  const written = new Set<number>();
  fault.fails = (_sent, length, address) => (length === 0 && written.add(address), false);
  heal();
  assert.deepEqual([bench.speed("sfp"), written.has(PHY_ADDRESS)], [1000, false]);
  assert.notEqual(bench.link("sfp").module().module.serial, "");
});

Deno.test("a module that is refused while its options are garbled is turned off later", async () => {
  const { bench, lit, heal } = await withLostOptions("10gbase-sr", { board: WITHOUT_10G });
  assert.match(bench.link("sfp").obstacle, /it needs 10gbase-r/);
  assert.equal(lit(), true);
  heal();
  assert.equal(lit(), false);
});

Deno.test("a cable that is refused while its options are garbled runs once they show a rate that fits", async () => {
  const { bench, heal } = await withLostOptions("2500base-x", { board: WITHOUT_10G, patch: CABLE });
  assert.match(bench.link("sfp").obstacle, /it needs 10gbase-r/);
  heal();
  assert.deepEqual([bench.speed("sfp"), bench.link("sfp").obstacle], [2500, undefined]);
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
