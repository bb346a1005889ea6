import assert from "node:assert/strict";
import { parseMac } from "../../../core/mac.ts";
import { SimBoard } from "../../../sim/board/board.ts";
import { be16, BROADCAST, concat, EtherType } from "../../support/frames.ts";
import { A, B, Bench, frame, G2, withPorts } from "./mv88e6xxx/bench.ts";

/** An 88E6352 whose port 6 has an 88E1510, set to wake for the address A. */
function armed() {
  const bench = new Bench(withPorts("88e6352", [0, 6]), { phys: { p6: "88e1510" } });
  const phy = (page: number, register: number, value?: number) => {
    bench.chip.phy(6, 22, page);
    return bench.chip.phy(6, register, value);
  };
  for (const [register, value] of [[25, 0x0002], [24, 0], [23, 0x0a00], [16, 0x5000]]) phy(17, register, value);
  phy(0, 18, 0x0080);
  phy(3, 18, 0x0880);
  const wakes = (address: string, repeats = 16) => {
    const payload = concat([1, 0xff], parseMac(BROADCAST), ...Array(repeats).fill(parseMac(address)));
    bench.send("p6", frame({ payload }));
    return bench.sim.dump().signals.p6.interrupt;
  };
  return { bench, phy, wakes };
}

Deno.test("only a whole magic packet for its address raises an 88E1510's pin, once until it is rearmed", () => {
  const { bench, phy, wakes } = armed();
  using _ = bench;
  assert.deepEqual([wakes(B), wakes(A, 15), wakes(A)], [false, false, true]);
  assert.equal(phy(0, 19) & 0x0080, 0x0080);
  assert.equal(wakes(A), false);
  phy(17, 16, 0x5000);
  assert.equal(phy(17, 16), 0x4000);
  assert.equal(wakes(A), true);
});

Deno.test("an 88E1510 does not wake with the match off, the event masked, the pin an LED's, or the power down", () => {
  for (const [page, register, value] of [[17, 16, 0], [0, 18, 0], [3, 18, 0x0800], [0, 0, 0x1940]]) {
    const { bench, phy, wakes } = armed();
    using _ = bench;
    phy(page, register, value);
    assert.equal(wakes(A), false, `page ${page} register ${register}`);
  }
});

Deno.test("an 88E1510 can wake when its link comes up", () => {
  const { bench, phy } = armed();
  using _ = bench;
  phy(17, 16, 0x3000);
  const pinAfter = (plugged: boolean) => (bench.sim.setCable("p6", plugged), bench.sim.dump().signals.p6.interrupt);
  assert.deepEqual([pinAfter(false), pinAfter(true)], [false, true]);
});

Deno.test("an 88E1510 shows no link for a while after a change of speed", () => {
  const { bench, phy } = armed();
  using _ = bench;
  phy(0, 0, 0x2100);
  const linkAt = (time: number) => (bench.time = time, phy(0, 1) & 4);
  assert.deepEqual([0, 1499, 1500].map(linkAt), [0, 0, 4]);
});

Deno.test("a PHY model that is unknown, or has no place, is refused", () => {
  const build = (phys: Record<string, string>) => () => new SimBoard(withPorts("88e6352", [0, 6]), { phys });
  assert.throws(
    build({ p6: "constructor" }),
    /Cannot give p6 the PHY "constructor": the models are generic, .*88e1510/,
  );
  assert.throws(build({ p0: "88e1510" }), /not a user port with a PHY on the board/);
  assert.throws(build({ x: "88e1510" }), /no port "x"/);
});

Deno.test("a link rests between frames once EEE has been negotiated for its speed, unless the MAC forbids it", () => {
  using bench = new Bench();
  const signals = () => bench.sim.dump().signals.p1;
  const offer = (modes: number) => {
    for (const [register, value] of [[13, 7], [14, 60], [13, 0x4007], [14, modes]]) bench.chip.phy(1, register, value);
  };
  const restsAfterNegotiation = () => (bench.chip.phy(1, 0, 0x1340), signals().lowPowerIdle);
  offer(0x0002);
  assert.equal(restsAfterNegotiation(), false);
  offer(0x0006);
  assert.deepEqual([signals().lowPowerIdle, restsAfterNegotiation()], [false, true]);

  bench.time = 5;
  assert.ok(bench.reach("p0").includes("p1") && bench.reach("p0").includes("p1"));
  assert.partialDeepStrictEqual(signals(), { lowPowerIdle: false, wakeUps: 1, sentMs: 5 });
  bench.time = 6;
  assert.equal(signals().lowPowerIdle, true);
  bench.chip.port(1, 0x01, 0x0103);
  assert.equal(signals().lowPowerIdle, false);
});

Deno.test("noise moves one PHY's error counters, which stop at their tops and clear when read", () => {
  using bench = new Bench();
  const errors = (port: number) => [bench.chip.phy(port, 21), bench.chip.phy(port, 10) & 0xff];
  bench.sim.fault({ kind: "noise", port: 1, count: 300 });
  assert.deepEqual([errors(0), errors(1), errors(1)], [[0, 0], [300, 255], [0, 0]]);
  assert.throws(() => bench.sim.fault({ kind: "noise", port: 99 }), /port 99 has no PHY/);
});

Deno.test("a Marvell port stamps events over UDP, and nothing to another UDP port", () => {
  using bench = new Bench();
  const { chip } = bench;
  const write = (port: number, register: number, value: number) => {
    chip.write(G2, 0x17, value);
    chip.run(G2, 0x16, 0x3000 | port << 8 | register);
  };
  write(0xf, 0, 0x88f7);
  write(0xf, 1, 1);
  write(1, 0, 0x0800);
  const stamped = (type: number, header: number[], port: number) => {
    write(1, 0x0b, 0);
    bench.send("p1", frame({ type, payload: concat(header, [0, 0], be16(port), Array(35).fill(0), [42]) }));
    chip.run(G2, 0x16, 0x4000 | 1 << 8 | 0x0b);
    return chip.read(G2, 0x17) === 42;
  };
  const ipv4 = Object.assign(Array(24).fill(0), { 0: 0x46, 9: 17 });
  const ipv6 = Object.assign(Array(40).fill(0), { 0: 0x60, 6: 17 });
  assert.deepEqual(
    [stamped(EtherType.ipv4, ipv4, 319), stamped(EtherType.ipv6, ipv6, 319), stamped(EtherType.ipv4, ipv4, 320)],
    [true, true, false],
  );
});

Deno.test("the models' clock stands still while a frame crosses the board", () => {
  let time = 0;
  using bench = new Bench(undefined, { now: () => time++ });
  bench.send("p0");
  const { signals, timeMs } = bench.sim.dump();
  assert.deepEqual([signals.p3.sentMs, timeMs - 1], [signals.p0.receivedMs, signals.p0.receivedMs]);
});
