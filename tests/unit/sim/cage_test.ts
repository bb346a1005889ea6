// The numbers here come from SFF-8472 and Linux's drivers, not from the models' code.
import assert from "node:assert/strict";
import type { SimBoardOptions } from "../../../sim/board/board.ts";
import { MODULES } from "../../../sim/sfp/modules.ts";
import { tree, user } from "./boards.ts";
import { Bench } from "./mv88e6xxx/bench.ts";

const line = (number: number, activeLow = false) => ({ chip: "gpiochip0", line: number, activeLow });
const SFP = { i2c: "i2c-1", present: line(0, true), lossOfSignal: line(1), txFault: line(2), txDisable: line(3) };

function caged(options: SimBoardOptions = {}) {
  const ports = [user(1), user(10, { phyMode: "10gbase-r", inBand: true, sfp: SFP })];
  const bench = new Bench(tree({ chip: "88e6393x", ports }), options);
  const { sim } = bench;
  const read = (address: number, offset: number, length: number) =>
    sim.i2c(SFP.i2c).transfer(address, Uint8Array.of(offset), length);
  const inputs = () => [SFP.present, SFP.lossOfSignal, SFP.txFault].map((one) => sim.input(one).get());
  const passes = (mode: number) => (bench.chip.port(10, 0x00, mode), bench.reach("p10").includes("p1"));
  return { bench, sim, read, inputs, passes, txDisable: sim.output(SFP.txDisable) };
}

Deno.test("a cage passes frames only with TX_DISABLE released, and the SerDes in the module's mode", () => {
  const { bench, sim, passes, txDisable } = caged();
  using _ = bench;
  assert.deepEqual([txDisable.get(), passes(0xd), sim.powered("p10")], [true, false, false]);
  txDisable.set(false);
  const working = () => [0x9, 0xa, 0xb, 0xd].filter(passes);
  const modes = ["10gbase-sr", "10g-dac", "2500base-x", "1000base-sx", "1000base-t", "none"]
    .map((module) => (sim.module("p10", module), working()));
  assert.deepEqual(modes, [[0xd], [0xd], [0xb], [0x9], [0xa], []]);
});

Deno.test("a cage's lines show the module, the light and a fault, which a pulse of TX_DISABLE ends", () => {
  const { bench, sim, inputs, read, txDisable } = caged();
  using _ = bench;
  txDisable.set(false);
  assert.deepEqual(inputs(), [true, false, false]);
  sim.setCable("p10", false);
  sim.fault({ kind: "tx-fault", port: 10 });
  assert.deepEqual([inputs(), read(0x51, 110, 1)![0]], [[true, true, true], 0x06]);
  txDisable.set(true);
  txDisable.set(false);
  assert.deepEqual(inputs(), [true, true, false]);
  sim.module("p10", "none");
  assert.deepEqual([inputs(), read(0x50, 0, 1)], [[false, true, true], undefined]);
  assert.throws(() => sim.output(SFP.present).set(true), /a part on the board drives that line/);
});

Deno.test("every module's memory has its checksums, and answers only 300 ms after it is plugged in", () => {
  const { bench, sim, read } = caged({ instant: false });
  using _ = bench;
  const sum = (bytes: Uint8Array) => bytes.reduce((total, byte) => total + byte & 0xff, 0);
  for (const { name } of MODULES) {
    sim.module("p10", name);
    bench.time += 299;
    assert.equal(read(0x50, 0, 96), undefined);
    bench.time += 1;
    const memory = read(0x50, 0, 96)!;
    assert.deepEqual([memory[0], memory[63], memory[95]], [3, sum(memory.slice(0, 63)), sum(memory.slice(64, 95))]);
    assert.equal(read(0x51, 0, 1) !== undefined, (memory[92] & 0x40) !== 0, "diagnostics are there as it says");
  }
});

Deno.test("a copper module's PHY answers over I²C once TX_DISABLE lets it out of reset", () => {
  const { bench, sim, read, txDisable } = caged({ modules: { p10: "1000base-t" } });
  using _ = bench;
  assert.equal(read(0x56, 2, 2), undefined);
  txDisable.set(false);
  assert.deepEqual(read(0x56, 2, 2), Uint8Array.of(0x01, 0x41));
  sim.i2c(SFP.i2c).transfer(0x56, Uint8Array.of(0, 0x19, 0x40), 0);
  assert.equal(sim.powered("p10"), false);
  assert.throws(() => sim.module("p10", "qsfp"), /There is no module "qsfp": the choices are 10gbase-sr/);
});
