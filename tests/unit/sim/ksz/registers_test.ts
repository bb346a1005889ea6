import assert from "node:assert/strict";
import { cpu, user } from "../boards.ts";
import { A, B, Bench, frame, I2C } from "./bench.ts";

const TUNING = { 1: [0x6f, 0x75, 0x8f, 0x9d, 0xd3], 28: [4, 6, 8, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 32] };

Deno.test("each KSZ chip gives its identity on both buses", () => {
  const ids = { ksz9477: 0x947700, ksz9897: 0x989700, ksz9567: 0x956700, ksz9893: 0x989300, ksz8563: 0x989300 };
  for (const [chip, id] of Object.entries(ids)) {
    for (const bus of [undefined, I2C]) {
      using bench = new Bench({ chip, bus, ports: [user(0), cpu(2)] });
      assert.deepEqual([bench.read(0, 4), bench.read(1, 2)], [id, id >> 8]);
      assert.equal(bench.read(0x0f) === 0x3c, chip === "ksz8563");
    }
  }
});

Deno.test("a KSZ burst crosses registers, a byte changes a part of one, and I²C reads on", () => {
  using bench = new Bench({ bus: I2C });
  bench.burst(0x302, [1, 2, 3, 4, 5, 6, 0x05, 0xf2]);
  bench.write(0x309, 0xee);
  assert.deepEqual(bench.burst(0x306, [], 3), [5, 6, 0x05]);
  assert.deepEqual([...bench.sim.i2c("i2c-0").transfer(0x5f, new Uint8Array(), 1)], [0xee]);
  bench.write(0x300, 0x02);
  assert.equal(bench.read(0x308, 2), 2000);
});

Deno.test("a KSZ model reports what it lacks, and keeps busy bits that are stuck", () => {
  using bench = new Bench({ chip: "ksz9897" });
  bench.read(0x500, 2);
  bench.write(0x300, 0x81);
  assert.deepEqual(bench.complaints(), ["global: read of register 0x500", "global: operation.doubleTag"]);
  bench.sim.fault({ kind: "stuck-busy" });
  bench.vlan(7, 1, 0);
  assert.deepEqual([bench.read(0x40e), bench.sim.dump().chips[0].tables.vlans.length], [0x81, 1]);
});

Deno.test("a KSZ chip is silent for a while after its reset line is released", () => {
  using bench = new Bench({ reset: { chip: "gpiochip0", line: 1, activeLow: true } }, {
    instant: false,
    start: "unbound",
  });
  assert.equal(bench.read(0, 4), 0);
  bench.sim.resetLine({ tree: 0, index: 0 }).set(false);
  assert.equal(bench.read(0, 4), 0);
  bench.time += 100;
  assert.equal(bench.read(0, 4), 0x947700);
});

Deno.test("on I²C, a KSZ chip acknowledges nothing for a while after its reset line is released", () => {
  using bench = new Bench({ bus: I2C, reset: { chip: "gpiochip0", line: 1, activeLow: true } }, {
    instant: false,
    start: "unbound",
  });
  const send = (length: number, ...bytes: number[]) =>
    bench.sim.i2c(I2C.device).transfer(I2C.address, Uint8Array.from(bytes), length);
  assert.equal(send(4, 0, 0), undefined);
  bench.sim.resetLine({ tree: 0, index: 0 }).set(false);
  assert.deepEqual([send(4, 0, 0), send(0, 0x03, 0x08, 0x05, 0xf2)], [undefined, undefined]);
  bench.time += 100;
  assert.deepEqual([bench.read(0, 4), bench.read(0x308, 2)], [0x947700, 2000]);
});

Deno.test("a 16-bit write from a KSZ PHY's register 0x10 on clears its neighbour", () => {
  using bench = new Bench();
  bench.write(0x1138, 0x00401234, 4);
  assert.deepEqual([bench.read(0x1138, 2), bench.read(0x113a, 2)], [0x0040, 0x1234]);
  bench.write(0x1138, 0x0080, 2);
  assert.equal(bench.read(0x1138, 4), 0x00800000);
  assert.match(bench.complaints().join(), /short write at 0x138/);
});

Deno.test("a KSZ9477's PHY needs its tuning, loses it when it is powered up, and must not use EEE", () => {
  using bench = new Bench({}, { unmanaged: false, instant: false });
  const obstacle = () => bench.sim.dump().signals.p0.obstacle;
  const tune = (eee: number) => {
    bench.write(0x1100, 0x2100, 2);
    for (const [device, registers] of Object.entries(TUNING)) registers.forEach((at) => bench.mmd(0, +device, at, 1));
    bench.mmd(0, 7, 60, eee);
    bench.write(0x1100, 0x1340, 2);
  };
  tune(6);
  assert.match(obstacle(), /EEE/);
  tune(0);
  assert.equal(obstacle(), undefined);
  bench.write(0x1100, 0x1940, 2);
  bench.write(0x1100, 0x1140, 2);
  bench.read(0x1102, 2);
  assert.match(bench.complaints().join(), /within 1 ms/);
  bench.time += 1;
  bench.mmd(0, 7, 60, 0);
  bench.write(0x1100, 0x1340, 2);
  assert.match(obstacle(), /not been tuned/);
});

Deno.test("a KSZ port's parallel interface must have the board's delays and speed", () => {
  const cases = [["ksz9897", 5, 0x18, 0x58], ["ksz9893", 2, 0x5b, 0x1b]];
  for (const [chip, port, right, slow] of cases) {
    using bench = new Bench({ chip, ports: [user(0), cpu(port, { phyMode: "rgmii-id" })] });
    const exits = [undefined, right, slow].map((value) => {
      if (value) bench.write(0x1301 + 0x1000 * port, value);
      return bench.exits("p0", frame());
    });
    assert.deepEqual(exits, [[], ["c0"], []]);
  }
});

Deno.test("the KSZ9477's PCS tells the PHY's speed, must be set to it, and outlasts a reset", () => {
  using bench = new Bench({ ports: [user(0), user(6)] });
  const select = (register: number) => bench.write(0x7200, 0x1f0000 | register, 4);
  assert.deepEqual(bench.exits("p0", frame()), ["p6"]);
  bench.sim.cable("p6", { speed: 100 });
  select(0x8002);
  assert.equal(bench.read(0x7206, 2), 0x17);
  assert.deepEqual(bench.exits("p0", frame()), []);
  select(0);
  bench.write(0x7206, 0x3100, 2);
  bench.write(0x300, 0x02);
  assert.deepEqual(bench.exits("p0", frame()), ["p6"]);
});

Deno.test("a KSZ9897 says that it has a SerDes only on a board that uses one", () => {
  for (const phyMode of ["sgmii", "rgmii"]) {
    using bench = new Bench({ chip: "ksz9897", ports: [user(0), cpu(6, { phyMode })] });
    bench.write(0x7300, 0x78);
    assert.equal(bench.read(0x7300), phyMode === "sgmii" ? 0xf8 : 0x78);
  }
});

Deno.test("a search of the KSZ's ALU waits at each entry, and a full bucket refuses a fifth", () => {
  using bench = new Bench();
  bench.exits("p1", frame({ from: B }));
  bench.address(A, 0x04, { fid: 3 });
  bench.write(0x418, 0x83, 4);
  const found = [];
  while (bench.read(0x418, 4) & 0x40) found.push([0x420, 0x424, 0x428, 0x42c].map((at) => bench.read(at, 4)));
  assert.deepEqual(found.sort(), [[0x80000000, 4, 0x30200, 0x0a], [0x10000000, 2, 0x200, 0x0b]].sort());
  assert.equal(bench.read(0x418, 4), 0x20023);

  bench.write(0x310, 0x60);
  for (const byte of [1, 2, 3, 4, 5]) {
    assert.equal(bench.read(0x314), 0);
    bench.address(`02:0${byte}:00:00:01:00`, 1);
  }
  assert.equal(bench.read(0x314), 1);
});

Deno.test("a KSZ counter is cleared by reading it, and frozen only where the port asks", () => {
  using bench = new Bench();
  const count = (port: number, index: number) => {
    bench.write(0x1500 + 0x1000 * port, 0x02000000 | index << 16, 4);
    return bench.read(0x1504 + 0x1000 * port, 4);
  };
  bench.write(0x3500, 0x01000000, 4);
  bench.write(0x336, 0x40);
  bench.exits("p0", frame({}, 100));
  assert.deepEqual([count(0, 0x0a), count(0, 0x0a), count(0, 0x0e), count(0, 0x80)], [1, 0, 1, 104]);
  assert.deepEqual([count(1, 0x18), count(2, 0x18)], [1, 0]);
});
