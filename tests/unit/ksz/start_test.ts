import assert from "node:assert/strict";
import { parseBoard } from "../../../board/load.ts";
import { builtins } from "../../../daemon/builtins.ts";
import { ksz } from "../../../drivers/ksz/driver.ts";
import { STARTS } from "../../../sim/board/board.ts";
import { Op, Status } from "../../../sim/server/protocol.ts";
import { flatten } from "../../support/device_tree.ts";
import { access, board, CHIPS, filtering, I2C, join, KszBench, RESET, STATION, tagged } from "./bench.ts";

for (const chip of CHIPS) {
  for (const [bus, keys] of [["SPI", ""], ["I²C", I2C]]) {
    Deno.test(`${chip} on ${bus}: ports stand alone and are bridged, however the chip was left`, async () => {
      for (const start of STARTS) {
        using bench = new KszBench(board(chip, `${keys}\n${RESET}`), { start });
        await bench.apply();
        assert.deepEqual([bench.fromCable("a"), bench.fromHost("b")], ["host:a", "b"], start);
        await bench.apply(...join("br0", "a", "b"));
        assert.equal(bench.fromCable("a"), "b host:a", start);
      }
    });
  }
}

Deno.test("a KSZ that was a switch between all ports forwards nothing once its set-up has begun", async () => {
  using bench = new KszBench(board("ksz9897", I2C));
  assert.deepEqual(bench.reach("a"), ["b", "c", "d"]);
  const leaks = [];
  bench.afterWrite = () => leaks.push(bench.reach("a").length + bench.reach("d").length > 0);
  await bench.apply();
  assert.ok(leaks.lastIndexOf(true) < 3 && leaks.length > 100, `until write ${leaks.lastIndexOf(true)}`);
});

Deno.test("a KSZ that is let out of reset is stopped at once", () => {
  using bench = new KszBench(board("ksz9477", RESET), { start: "held" });
  assert.deepEqual(bench.reach("a"), []);
});

Deno.test("nothing that a boot loader has set in a KSZ outlasts the set-up", async () => {
  using clean = await KszBench.start();
  using bench = new KszBench();
  // By address, value and size, from Linux's ksz9477_reg.h.
  const global = [[0x6, 2], [0x310, 0xe6], [0x311, 0x82], [0x312, 0], [0x313, 1], [0x331, 0xb1], [0x334, 1]];
  const wide = [[0x320, 0x8000007f, 4], [0x324, 0x80000001, 4], [0x328, 0x8000007f, 4], [0x390, 0x80, 4]];
  const more = [[0x338, 0x77], [0x340, 0x77], [0x370, 0x45], [0x640, 3, 4], [0x103, 1], [0x308, 2000, 2]];
  const ptp = [[0x514, 0x3a, 2], [0x516, 0x10, 2], [0x518, 0x0105, 2], [0x50c, 0x1234, 4]];
  for (const [address, value, size] of [...global, ...wide, ...more, ...ptp]) bench.poke(address, value, size);
  // Bits among others: the length check, a power mode, double tags, in-band access, and a port's policers and new VID.
  for (const [address, bit] of [[0x330, 8], [0x201, 8], [0x300, 0x80], [0x104, 0x80], [0x180f, 1], [0x1907, 1]]) {
    bench.poke(address, bench.peek(address) | bit);
  }
  const ofPort = [[0x17, 7], [0x20, 4], [0x400, 2], [0x401, 1], [0x800, 0x62], [0x801, 6], [0x802, 0x1d], [0x803, 5]];
  const limits = [[0x410, 1], [0x417, 1], [0x420, 1], [0x423, 1], [0x808, 0, 4], [0xb00, 0xe8], [0xb01, 1]];
  for (const base of [0x1000, 0x6000]) {
    for (const [offset, value, size] of [...ofPort, ...limits]) bench.poke(base + offset, value, size);
  }
  // A VLAN, and a static address.
  const entries = [[0x400, 0x80000005], [0x408, 0x7f], [0x420, 0x80000000], [0x424, 1], [0x42c, 2], [0x414, 2]];
  for (const [address, value] of [...entries, [0x418, 0x81]]) bench.poke(address, value, 4);
  bench.poke(0x40c, 0x0005_81, 3);
  bench.sim.reports({ clear: true });
  await bench.apply();
  assert.deepEqual(bench.state(), clean.state());
  // Ports that the board does not use lead nowhere.
  assert.deepEqual([bench.peek(0x5a04, 4), bench.peek(0x7a04, 4)], [0, 0]);
});

Deno.test("a KSZ works behind a controller that moves ten bytes at a time", async () => {
  const text = board("ksz9477", I2C.replace(" }", ", max-message-size = 10 }"));
  using bench = await KszBench.start(text, filtering("br0"), ...join("br0", "a", "b"), access("a", 5), tagged("b", 5));
  await bench.crash();
  assert.equal(bench.fromCable("a", { from: STATION }), "b.5 host:a.5");
  assert.ok(bench.driver.addresses().some(({ mac, vid }) => mac === STATION && vid === 5));
});

Deno.test("a KSZ is adopted without losing a frame or an address, with VLANs all over its table", async () => {
  const vids = [1, 255, 256, 2000, 4087];
  const vlans = vids.flatMap((vid) => [tagged("a", vid), tagged("b", vid)]);
  const fixed = { op: "fdb", link: "b", mac: STATION, vid: 256, kind: "static" };
  using bench = await KszBench.start(board(), filtering("br0"), ...join("br0", "a", "b", "c"), ...vlans, fixed);
  bench.send("a", { vid: 2000 });
  const [state, addresses] = [bench.state(), bench.driver.addresses()];
  let calls = 0;
  bench.afterWrite = () => assert.deepEqual(bench.reach("a", { vid: vids[calls++ % vids.length] }), ["b"]);
  bench.restart(bench.reconciler.numbers);
  const held = bench.driver.adopt("ksz9477");
  assert.deepEqual([...held.vlans.keys()], vids);
  assert.partialDeepStrictEqual([...held.addresses.values()], [{ mac: STATION, vid: 256, ports: [1] }]);
  assert.equal(held.ageingMs, 300_000);
  await bench.crash();
  assert.deepEqual(bench.state(), state);
  assert.partialDeepStrictEqual(new Set(bench.driver.addresses()), new Set(addresses));
});

Deno.test("a KSZ's VLANs are read back from every block of its table", async () => {
  const vids = Array.from({ length: 16 }, (_, block) => 256 * block + 7);
  using bench = await KszBench.start(
    board(),
    filtering("br0"),
    ...join("br0", "a"),
    ...vids.map((vid) => tagged("a", vid)),
  );
  bench.restart(bench.reconciler.numbers);
  assert.deepEqual([...bench.driver.adopt("ksz9477").vlans.keys()], vids);
});

Deno.test("a KSZ is set right after a kill at any write of a change that is then taken back", async () => {
  const there = [filtering("br0"), ...join("br0", "c"), access("c", 7)];
  const back = [{ op: "master", link: "c" }, { op: "bridge", link: "br0", settings: { vlanFiltering: false } }];
  using bench = await KszBench.start(board("ksz9897", I2C), ...join("br0", "a", "b"));
  for (const commands of [there, back]) await bench.apply(...commands);
  const before = bench.state();
  for (let writes = 1, killed = true; killed; writes += 2) {
    let left = writes;
    bench.afterWrite = () => assert.ok(--left > 0);
    killed = await bench.apply(...there).then(() => false, () => true);
    bench.afterWrite = undefined;
    bench.host.run(...back);
    await bench.crash();
    assert.deepEqual(bench.state(), before, `after ${writes} writes`);
  }
});

Deno.test("a KSZ that has been reset, or set up for another board, is not adopted", async () => {
  using bench = await KszBench.start();
  assert.ok(bench.driver.intact());
  using other = await KszBench.start(board().replace("index = 3", "index = 4"));
  bench.poke(0x302, other.peek(0x302, 4), 4);
  assert.deepEqual([bench.driver.intact(), bench.driver.adopt("ksz9477")], [false, undefined]);
  other.sim.fault({ kind: "reset" });
  assert.equal(other.driver.intact(), false);
});

Deno.test("a KSZ that has been stopped is neither intact nor adopted", async () => {
  using bench = await KszBench.start();
  bench.poke(0x300, 0);
  assert.deepEqual([bench.driver.intact(), bench.driver.adopt("ksz9477")], [false, undefined]);
});

/** Has so many I²C transfers go unacknowledged, each after `ms`. */
function miss(bench: KszBench, count: number, ms = 0) {
  const { execute } = bench.sim;
  const state = { missed: 0 };
  bench.sim.execute = (request) => {
    if (request.op !== Op.i2cTransfer || state.missed >= count) return execute.call(bench.sim, request);
    state.missed++;
    bench.advance(ms);
    return execute.call(bench.sim, { ...request, address: 0x10 });
  };
  return state;
}

Deno.test("a running KSZ that misses a new daemon's first reads goes on forwarding", async () => {
  using bench = await KszBench.start(board("ksz9477", `${I2C}\n${RESET}`), ...join("br0", "a", "b"));
  miss(bench, 3);
  bench.restart(bench.reconciler.numbers);
  assert.deepEqual(bench.reach("a"), ["b"]);
  assert.ok(bench.driver.adopt("ksz9477"));
});

Deno.test("a running KSZ that misses many reads is set up anew", async () => {
  using bench = await KszBench.start(board("ksz9477", `${I2C}\n${RESET}`), ...join("br0", "a", "b"));
  miss(bench, 5, 100);
  bench.restart(bench.reconciler.numbers);
  assert.deepEqual([bench.reach("a"), bench.driver.adopt("ksz9477")], [[], undefined]);
  await bench.crash();
  assert.deepEqual(bench.reach("a"), ["b"]);
});

Deno.test("a KSZ that ends a reset between two reads is stopped at once", () => {
  using bench = new KszBench(board("ksz9477", `${I2C}\n${RESET}`));
  assert.deepEqual(bench.reach("a"), ["b", "c", "d"]);
  miss(bench, 1);
  bench.restart();
  assert.deepEqual(bench.reach("a"), []);
});

Deno.test("a KSZ is given up on soon where each read takes a second to time out", () => {
  using bench = new KszBench(board("ksz9477", `${I2C}\n${RESET}`));
  const state = miss(bench, Infinity, 1000);
  assert.throws(() => bench.restart(), /no chip answers/);
  assert.ok(state.missed < 15, `${state.missed} reads`);
  assert.deepEqual(bench.reach("a"), []);
});

Deno.test("a running KSZ whose bus dies is not reset, and keeps its ports apart", async () => {
  using bench = await KszBench.start(board("ksz9477", `${I2C}\n${RESET}`), ...join("br0", "a", "b"));
  miss(bench, Infinity);
  assert.throws(() => bench.driver.reset("ksz9477"), /does not answer/);
  assert.deepEqual(bench.reach("a"), ["b"]);
});

/** A bridge of a and b on a chip with a reset line, whose bus is dead for the transfers that `fault.dead` picks. */
async function onFaultyBus(keys: string, level = 0) {
  const bench = await KszBench.start(board("ksz9477", `${keys}\n${RESET}`), ...join("br0", "a", "b"));
  const { execute } = bench.sim;
  const fault = { dead: (_write: boolean) => false, releases: 0 };
  bench.sim.execute = (request) => {
    const { op, payload, value } = request;
    if (op === Op.lineWrite && value === 1) fault.releases++;
    if (op === Op.i2cTransfer && fault.dead(value === 0)) return execute.call(bench.sim, { ...request, address: 0x10 });
    if (op !== Op.spiTransfer || !fault.dead(payload[0] >> 5 === 2)) return execute.call(bench.sim, request);
    return { status: Status.ok, value: 0, payload: new Uint8Array(payload.length).fill(level) };
  };
  return { bench, fault };
}

for (const [bus, keys] of [["SPI", ""], ["I²C", I2C]]) {
  for (const [loss, dead] of [["dies", () => true], ["loses writes", (write: boolean) => write]] as const) {
    Deno.test(`a stuck KSZ whose ${bus} bus ${loss} at its reset is held there, and set up when the bus is back`, async () => {
      const { bench, fault } = await onFaultyBus(keys);
      bench.sim.fault({ kind: "stuck-busy" });
      fault.dead = (write) => fault.releases > 0 && dead(write);
      for (const attempt of [1, 2]) {
        assert.throws(() => bench.driver.reset("ksz9477"), /held in reset|does not acknowledge/);
        // A chip that is left running takes a while to wake.
        bench.advance(5000);
        assert.deepEqual([bench.reach("a"), fault.releases], [[], attempt]);
      }
      fault.dead = () => false;
      bench.sim.fault({ kind: "clear" });
      bench.reconciler.doubt();
      await bench.apply();
      assert.deepEqual([bench.reach("a"), bench.reach("c")], [["b"], []]);
      bench.driver.reset("ksz9477");
      assert.equal(fault.releases, 3, "a chip that answers again needs no more pulses");
    });
  }
}

for (const [bus, keys] of [["SPI", ""], ["I²C", I2C]]) {
  Deno.test(`a KSZ on ${bus} that keeps no write as it first answers is stopped without another reset`, async () => {
    const { bench, fault } = await onFaultyBus(keys);
    bench.sim.resetLine({ tree: 0, index: 0 }).set(true);
    let writes = 0;
    fault.dead = (write) => write && ++writes <= 3;
    bench.restart();
    assert.deepEqual([bench.reach("a"), fault.releases], [[], 1]);
    await bench.apply();
    assert.deepEqual(bench.reach("a"), ["b"]);
  });
}

Deno.test("a running KSZ that misses a new daemon's first read and one of the next goes on forwarding", async () => {
  for (const also of [2, 3, 4, 5, 6, 7, 8, 9]) {
    const { bench, fault } = await onFaultyBus(I2C);
    let transfers = 0;
    fault.dead = () => [1, also].includes(++transfers);
    try {
      bench.restart(bench.reconciler.numbers);
      assert.ok(bench.driver.adopt("ksz9477"), `transfer ${also}`);
    } catch (error) {
      // The start may fail, so long as it leaves the chip alone.
      if (!/does not acknowledge/.test(error.message)) throw error;
    }
    assert.deepEqual(bench.reach("a"), ["b"], `transfer ${also}`);
  }
});

Deno.test("a KSZ whose boot undoes its stop is stopped again", async () => {
  const { bench, fault } = await onFaultyBus("");
  bench.sim.resetLine({ tree: 0, index: 0 }).set(true);
  let writes = 0;
  fault.dead = (write) => {
    if (write && ++writes === 2) bench.poke(0x300, 1);
    return false;
  };
  bench.restart();
  assert.ok(writes >= 2);
  assert.deepEqual([bench.reach("a"), fault.releases], [[], 1]);
});

Deno.test("a KSZ whose SPI bus sticks at ones during a set-up is not taken for a stuck chip", async () => {
  const { bench, fault } = await onFaultyBus("", 0xff);
  let transfers = 0;
  fault.dead = () => ++transfers > 1;
  assert.throws(() => bench.driver.reset("ksz9477"), /does not answer/);
  assert.deepEqual([bench.reach("a"), fault.releases], [["b"], 0]);
});

Deno.test("a chip that leaves its reset and proves not to be one of the driver's goes back into it", () => {
  for (const [id, reason] of [[0x989600, /lacks that chip/], [0x1234, /unknown chip id/]]) {
    using bench = new KszBench(board("ksz9477", RESET));
    bench.sim.resetLine({ tree: 0, index: 0 }).set(true);
    bench.sim.fault({ kind: "chip-id", id });
    assert.throws(() => bench.restart(), reason);
    bench.advance(5000);
    assert.deepEqual(bench.reach("a"), []);
  }
});

Deno.test("a chip that ends a reset between two reads and is not one of the driver's goes back into it", () => {
  using bench = new KszBench(board("ksz9477", `${I2C}\n${RESET}`));
  bench.sim.fault({ kind: "chip-id", id: 0x989600 });
  miss(bench, 1);
  assert.throws(() => bench.restart(), /lacks that chip/);
  assert.deepEqual(bench.reach("a"), []);
});

Deno.test("a KSZ on SPI is in mode 3, unless a board file names another", () => {
  const modeOf = (source) => parseBoard(source, "b", builtins).trees[0].switches[0].bus.mode;
  const ports = { "port@0": { reg: 0, label: "a" }, "port@5": { reg: 5, ethernet: 1 } };
  const node = { compatible: "microchip,ksz9477", reg: 0, ports };
  const files = ["", ", cpol = false", ", cpha = true"].map((keys) =>
    board("ksz9477", `spi = { device = "spi0.0"${keys} }`)
  );
  assert.deepEqual([flatten({ mac: { phandle: 1 }, "spi@10": { "switch@0": node } }), ...files].map(modeOf), [
    3,
    3,
    0,
    1,
  ]);
});

Deno.test("a KSZ's pins are as the board says", async () => {
  const keys = '"microchip,hi-drive-strength-microamp" = 8000\n"microchip,lo-drive-strength-microamp" = 28000';
  for (const [clock, expected] of [["", 2], ["synclko-125", 3], ["synclko-disable", 0]]) {
    using bench = await KszBench.start(board("ksz9477", `${keys}\n${clock && `"microchip,${clock}" = true`}`));
    assert.deepEqual([bench.peek(0x10d) & 0x77, bench.peek(0x103)], [0x27, expected]);
  }
  assert.throws(() => new KszBench(board("ksz9477", keys.replace("8000", "9000"))), /must be one of 2000, /);
});

Deno.test("a board that a KSZ cannot serve is refused with the reason", async () => {
  assert.throws(() => new KszBench(board("ksz9477", "", '[[switch.port]]\nindex = 6\nconduit = "c1"')), /one CPU port/);
  using bench = await KszBench.start();
  for (const [id, reason] of [[0x989700, /is a ksz9897, but/], [0x989600, /lacks that chip/], [0x1234, /unknown/]]) {
    bench.sim.fault({ kind: "chip-id", id });
    assert.throws(() => bench.restart(), reason);
  }
});

Deno.test("a KSZ whose commands never end gives an error", async () => {
  const bench = new KszBench(board("ksz9477", RESET));
  bench.sim.fault({ kind: "stuck-busy" });
  await assert.rejects(bench.apply(), /switch 0/);
  assert.deepEqual(bench.reach("a"), []);
});

Deno.test("the probe names each KSZ and its straps, and changes nothing", () => {
  for (const chip of CHIPS) {
    const cpu = /9893|8563/.test(chip) ? 2 : 5;
    for (const [keys, wired, phyMode, speed] of [[I2C, "rmii", "rmii", 100], ["", "rgmii-id", "rgmii-txid", 1000]]) {
      using bench = new KszBench(board(chip, keys, `phy-mode = "${wired}"`));
      const before = bench.sim.dump().chips;
      const found = ksz.probe.identify(bench.sim.chipBus({ tree: 0, index: 0 }));
      assert.deepEqual([found.chip, bench.sim.dump().chips], [chip, before]);
      assert.equal(found.ports.filter(({ role }) => role === "user").length, cpu);
      assert.partialDeepStrictEqual(found.ports[cpu], { role: "cpu", phyMode, fixedLink: { speed } });
    }
  }
});
