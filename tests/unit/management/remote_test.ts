import assert from "node:assert/strict";
import { boardText } from "../../support/board_text.ts";
import { JOIN, ManagedBench, twoPorts } from "./bench.ts";

const remotely = (text: string) => text.replace(/^chip = .*$/gm, "$&\nremote-management = true");
const CASCADE = boardText([
  ["88e6352", { 1: "a", 5: "cpu:c0", 6: "link:1.5" }],
  ["88e6352", { 1: "b", 5: "link:0.6" }],
]);
const BOARDS = {
  "88e6352, edsa": twoPorts("88e6352"),
  "88e6352, dsa": twoPorts("88e6352", "dsa"),
  "88e6390": twoPorts("88e6390"),
  "88e6341": boardText([["88e6341", { 0: "cpu:c0", 1: "a", 2: "b" }]]),
  "88e6393x": twoPorts("88e6393x"),
  "a cascade": CASCADE,
};

/** What the daemon does four times a second; says which chips then go by Ethernet. */
function poll(bench: ManagedBench) {
  for (const driver of bench.drivers.values()) assert.ok(driver.intact());
  return [...bench.drivers.values()].every((driver) => driver.managedRemotely());
}

for (const [name, text] of Object.entries(BOARDS)) {
  Deno.test(`${name}: a bridge is set up over Ethernet, and by MDIO while the conduit is down`, async () => {
    const bench = await ManagedBench.start(remotely(text));
    assert.ok(poll(bench));
    const before = bench.accesses;
    await bench.apply(...JOIN);
    assert.deepEqual([bench.reach("a"), bench.accesses - before], [["b"], 0]);
    bench.conduitUp = false;
    await bench.apply({ op: "master", link: "b", master: undefined });
    assert.deepEqual([bench.reach("a"), poll(bench)], [[], false]);
    bench.conduitUp = true;
    assert.ok(poll(bench));
    await bench.crash();
    assert.ok(poll(bench));
    await bench.lose();
    assert.ok(poll(bench));
    assert.deepEqual(bench.sim.reports(), []);
  });

  Deno.test(`${name}: a user port's frames are neither obeyed nor believed`, async () => {
    const bench = await ManagedBench.start(remotely(text), ...JOIN);
    const driver = [...bench.drivers.values()].at(-1);
    poll(bench);
    const value = () => driver.registers.read("port1.defaultVlan").value;
    const own = value();
    driver.registers.write("port1.defaultVlan", own + 1);
    const write = bench.requests.at(-1)!;
    driver.registers.write("port1.defaultVlan", own);
    for (const label of bench.labels) {
      bench.carry(label, write);
      // As a software bridge would pass it on.
      bench.emit(label, write);
    }
    assert.equal(value(), own);

    // Even the true reply counts for nothing once it has come in by a cable.
    bench.tamper = (reply) => void bench.labels.forEach((label) => bench.carry(label, reply));
    assert.deepEqual([value(), driver.managedRemotely()], [own, false]);
    bench.tamper = (reply) => reply;
    bench.advance(10_000);
    assert.ok(poll(bench));
  });
}

Deno.test("if a reply is lost during a change, the chip ends as it would by MDIO", async () => {
  const tables = (bench: ManagedBench) => bench.state().map(({ registers: _, ...rest }) => rest);
  const text = remotely(twoPorts("88e6352"));
  const reference = await ManagedBench.start(text);
  poll(reference);
  await reference.apply(...JOIN);
  const middle = reference.requests.length >> 1;
  for (const lost of [0, middle, middle + 1, middle + 2, middle + 3]) {
    const bench = await ManagedBench.start(text);
    poll(bench);
    let count = 0;
    bench.tamper = (reply) => count++ === lost ? undefined : reply;
    await bench.apply(...JOIN).catch(() => bench.apply());
    bench.tamper = (reply) => reply;
    assert.equal(bench.driver.managedRemotely(), false);
    assert.deepEqual(bench.reach("a"), ["b"]);
    assert.deepEqual(tables(bench), tables(reference));
  }
});

Deno.test("a reply for another requester, request or register is ignored", async () => {
  for (const byte of [5, 19, 29]) {
    const bench = await ManagedBench.start(remotely(twoPorts("88e6352")));
    poll(bench);
    bench.tamper = (reply) => reply.with(byte, reply[byte] ^ 1).with(31, 0xee);
    assert.equal(bench.driver.registers.read("port1.identifier").fields.product, 0x352);
    assert.equal(bench.driver.managedRemotely(), false);
  }
});

Deno.test("the unit is off unless the board asks, and after a stop", async () => {
  const asked = await ManagedBench.start(remotely(twoPorts("88e6352")));
  const plain = await ManagedBench.start(twoPorts("88e6352"));
  assert.deepEqual([poll(asked), poll(plain), plain.requests], [true, false, []]);
  const [request] = asked.requests;
  assert.equal(asked.sim.inject("c0", request).length, 1);
  assert.deepEqual(plain.sim.inject("c0", request), []);
  asked.reconciler.shutDown();
  assert.equal(asked.driver.registers.read("global1.control2").fields.remote, 0);
});

Deno.test("a board that cannot have it is refused", () => {
  assert.throws(() => new ManagedBench(remotely(twoPorts("sja1105q"))), /cannot manage the sja1105q over Ethernet/);
  const text = boardText([["88e6390", { 1: "a", 8: "cpu:c0" }]]);
  assert.throws(() => new ManagedBench(remotely(text)), /only on ports 0, 1, 9, 10/);
  assert.throws(() => new ManagedBench(remotely(twoPorts("88e6341"))), /only on ports 0, 1$/);
});
