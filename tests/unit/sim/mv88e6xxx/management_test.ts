import assert from "node:assert/strict";
import { Bench, frame, G1, withTag } from "./bench.ts";

const words = (...values: number[]) => Uint8Array.from(values.flatMap((value) => [value >> 8, value]));
const pause = (quanta: number) => frame({ to: "01:80:c2:00:00:01", type: 0x8808, payload: words(1, quanta) });

Deno.test("a PHY in loopback returns frames to its port, and keeps them off the cable", () => {
  using bench = new Bench();
  bench.sim.setCable("p1", false);
  bench.chip.phy(1, 0, 0x4140);
  bench.chip.port(1, 0x06, 1 << 3);
  bench.chip.port(0, 0x06, 1 << 1);
  assert.deepEqual(bench.reach("p0"), ["p3"]);
  bench.sim.setCable("p1", true);
  assert.deepEqual(bench.reach("p1"), []);
});

Deno.test("remote management answers only on the port that it is enabled for", () => {
  using bench = new Bench();
  bench.chip.dsaPort(5);
  const payload = words(1, 0, 0x2000, 1 << 10 | 0x10 << 5 | 7, 42, 2 << 10 | 0x10 << 5 | 7, 0, 0xffff, 0xffff);
  const request = withTag(frame({ to: "01:50:43:00:00:00", payload }), 0x40, 0xfa, 0xcf, 9);
  bench.chip.write(G1, 0x1c, 0x3000);
  assert.deepEqual(bench.reach("c0", request), []);
  bench.chip.write(G1, 0x1c, 0x2000);
  const reply = bench.send("c0", request).c0;
  assert.deepEqual([...reply.subarray(12, 16)], [0, 0, 0xdf, 9]);
  assert.deepEqual(reply.slice(18, 24), words(1, 0x3521, 0x2000));
  assert.deepEqual(reply.slice(30, 32), words(42));
});

Deno.test("a pause frame holds a port for its quanta, once flow control is negotiated", () => {
  using bench = new Bench();
  bench.sim.inject("p1", pause(1000));
  assert(bench.reach("p0").includes("p1"));
  bench.chip.phy(1, 4, 0x05e1);
  bench.sim.inject("p1", pause(1000));
  assert(!bench.reach("p0").includes("p1"));
  bench.time = 0.511;
  assert.deepEqual(bench.sim.advance(), []);
  bench.time = 0.513;
  assert.deepEqual(bench.sim.advance().map(({ port }) => port), ["p1"]);
});
