import assert from "node:assert/strict";
import { macFromNumber } from "../../../core/mac.ts";
import { access, filtering, join } from "../felix/bench.ts";
import { frame, STATION } from "../traffic/support.ts";
import { BOARDS, PLAIN, QcaBench, withKeys } from "./bench.ts";

/** A register that does nothing here: the rules of the first LEDs. */
const LEDS = 0x50;
const BRIDGE = join("br0", "a", "b");
const FIXED = { op: "fdb", link: "b", mac: "02:bb:00:00:00:09", vid: 0 };

async function managed(text = PLAIN) {
  const bench = await QcaBench.open(withKeys(text, "remote-management = true"), BRIDGE);
  assert.ok(bench.poll());
  return bench;
}

for (const name of ["port 0", "a QCA8327"]) {
  Deno.test(`qca8k, ${name}: registers, counters and addresses are the same by frames as by MDIO`, async () => {
    const bench = await managed(BOARDS[name]);
    const { driver } = bench;
    for (let number = 0; number < 20; number++) bench.send("a", { from: macFromNumber(2 ** 41 + number) });
    const all = () => [driver.counters(1), driver.addresses(), driver.registers.read("port1.lookup")];
    const before = bench.accesses;
    driver.registers.write(`${LEDS}`, 0x1234_0a35);
    const byFrames = all();
    assert.equal(bench.accesses, before);
    assert.equal(bench.peek(LEDS), 0x1234_0a35);
    assert.partialDeepStrictEqual(byFrames[0], { RxBroad: 20, Rx64Byte: 20, RxGoodByte: 20 * 64, TxByte: 0 });
    assert.partialDeepStrictEqual(driver.counters(2), { TxBroad: 20, Tx64Byte: 20, TxByte: 20 * 64, RxGoodByte: 0 });
    assert.equal(Object.keys(byFrames[0]).length, name === "port 0" ? 41 : 39);
    bench.conduitUp = false;
    assert.deepEqual([all(), bench.poll()], [byFrames, false]);
    driver.registers.write(`${LEDS}`, 0x0a35_1234);
    assert.equal(bench.peek(LEDS), 0x0a35_1234);
    bench.conduitUp = true;
    for (const upset of [() => {}, () => bench.crash(), () => bench.lose()]) {
      await upset();
      assert.ok(bench.poll());
    }
    assert.equal(bench.driver.counters(1).RxBroad, 0);
    bench.assertQuiet();
  });
}

Deno.test("qca8k: a request is laid out as Linux's, and has a sequence number that cannot be guessed", async () => {
  const bench = await managed();
  for (let count = 0; count < 2; count++) bench.driver.registers.write("0x50", 0x0403_0201);
  const [first, second] = bench.requests.slice(-2).map((wire) => wire.toHex());
  assert.match(first, /^500020a0.{8}01020304b981(00){46}$/);
  assert.notEqual(first.slice(10, 16), second.slice(10, 16));
});

for (
  const [name, setUp] of Object.entries({
    standalone: [],
    bridged: BRIDGE,
    filtering: [...BRIDGE, filtering("br0"), access("a", 5)],
  })
) {
  Deno.test(`qca8k: management frames of a ${name} port are not obeyed, even if a boot loader had it expect tags`, async () => {
    const bench = await QcaBench.open(PLAIN, setUp, (chip) => {
      for (let port = 0; port < 7; port++) chip.poke(0x9c + 4 * port, 0xa);
    });
    bench.poll();
    bench.driver.registers.write(`${LEDS}`, 1);
    const write = bench.requests.at(-1)!;
    bench.poke(LEDS, 2);
    for (const label of bench.labels) {
      bench.carry(label, write);
      // As a program, or a software bridge, would send it on the port.
      assert.deepEqual(bench.fromHost(label, write), [[label, write.toHex()]]);
    }
    assert.equal(bench.peek(LEDS), 2);
    bench.carry("c0", write);
    assert.equal(bench.peek(LEDS), 1);
  });
}

Deno.test("qca8k: even the true answer counts for nothing once it has come in by a cable", async () => {
  const bench = await managed();
  bench.poke(LEDS, 7);
  bench.tamper = (reply) => {
    const forged = reply.with(8, 9);
    assert.deepEqual(bench.atHost("c", forged), [["c", forged.toHex()]]);
  };
  assert.deepEqual([bench.driver.registers.read(`${LEDS}`).value, bench.poll()], [7, false]);
});

Deno.test("qca8k: an answer to another request, of another kind or cut short is ignored", async () => {
  const flip = (byte: number, bits: number) => (reply) => reply.with(byte, reply[byte] ^ bits);
  for (const spoil of [flip(4, 1), flip(7, 0x80), flip(3, 0x10), flip(13, 0xc0), (reply) => reply.slice(0, 30)]) {
    const bench = await managed();
    bench.tamper = (reply) => spoil(reply.with(8, 0xee));
    assert.deepEqual([bench.driver.counters(1).RxBroad, bench.driver.managedRemotely()], [0, false]);
  }
});

Deno.test("qca8k: whichever answer is lost, the work is finished by MDIO", async () => {
  for (let lost = 0, struck = true; struck; lost++) {
    const bench = await managed();
    for (const from of [STATION, "02:bb:00:00:00:02"]) bench.send("a", { from });
    let count = 0;
    bench.tamper = (reply) => count++ === lost ? undefined : reply;
    await bench.apply(FIXED);
    const macs = bench.driver.addresses().map(({ mac }) => mac).sort();
    assert.deepEqual(
      macs,
      ["02:00:00:00:00:01", STATION, "02:bb:00:00:00:02", FIXED.mac].filter((mac, at) => at > 0 || macs.includes(mac)),
    );
    struck = count > lost;
    assert.deepEqual([bench.driver.managedRemotely(), bench.warnings.length], [!struck, Number(struck)]);
    assert.ok(struck || lost > 10);
  }
});

Deno.test("qca8k: a way that does not work is tried ever more rarely, and warned of once", async () => {
  const bench = await managed();
  bench.tamper = () => undefined;
  bench.driver.counters(1);
  const before = bench.requests.length;
  for (let second = 0; second < 100; second++) bench.advance(1000), bench.poll();
  assert.deepEqual([bench.requests.length - before, bench.warnings.length], [3, 1]);
  bench.tamper = (reply) => reply;
  bench.advance(320_000);
  assert.ok(bench.poll());
});

Deno.test("qca8k: a write that arrives late has the chip read back, if MDIO has changed anything meanwhile", async () => {
  const cases = [
    [(bench) => bench.driver.registers.write(`${LEDS}`, 1), false],
    [(bench) => (bench.driver.addresses(), bench.apply(FIXED)), false],
    [(bench) => bench.driver.addresses(), true],
  ] as const;
  for (const [work, harmless] of cases) {
    const bench = await managed();
    bench.tamper = () => undefined;
    await work(bench);
    bench.poll();
    bench.carry("c0", bench.requests.at(-1)!);
    if (!harmless) assert.throws(() => bench.driver.intact(), /obeyed a management frame after later changes/);
    assert.ok(bench.driver.intact());
  }
});

Deno.test("qca8k: no frame that is held up can join ports again", async () => {
  const bench = await managed();
  await bench.apply(...join("br0", "c"), FIXED, filtering("br0"), ...["a", "b", "c"].map((link) => access(link, 5)));
  await bench.apply({ op: "master", link: "b" }, access("c", 6), { op: "vlan", link: "c", vid: 5, remove: true });
  assert.ok(bench.requests.length > 5);
  for (const request of bench.requests) {
    bench.sim.inject("c0", request);
    assert.deepEqual(bench.labels.flatMap((label) => bench.reach(label)), []);
  }
});

Deno.test("qca8k: unless the board asks, frames carry changes and counters, and an idle conduit carries none", async () => {
  const bench = await QcaBench.open(PLAIN, BRIDGE);
  const framesFor = async (work) => {
    const before = bench.requests.length;
    await work();
    return bench.requests.length > before;
  };
  assert.ok(bench.poll());
  const polls = () => [bench.poll(), bench.driver.addresses(), bench.driver.lookUpAddress({ ...FIXED, bridge: 1 })];
  const used = [
    await framesFor(() => bench.apply(FIXED)),
    await framesFor(() => bench.driver.counters(1)),
    await framesFor(polls),
  ];
  assert.deepEqual(used, [true, true, false]);
});

Deno.test("qca8k: frames are not used without port 0, or if the board forbids it", async () => {
  for (const text of [BOARDS["port 6"], withKeys(PLAIN, "remote-management = false")]) {
    const bench = await QcaBench.open(text);
    assert.deepEqual([bench.poll(), bench.requests, bench.exits("a", frame({}))], [false, [], "c0"]);
  }
  assert.throws(() => new QcaBench(withKeys(BOARDS["port 6"], "remote-management = true")), /works only on port 0/);
});
