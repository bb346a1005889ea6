// The addresses, values and order are those of Linux's mv88e6xxx driver.
import assert from "node:assert/strict";
import { assertSets, BusLog, fixed, mode, type Setting, smi, wired } from "../chips/bus_log.ts";
import { access, filtering, join } from "../felix/bench.ts";

const global1 = (register: number) => smi(0x1b, register);
const global2 = (register: number) => smi(0x1c, register);
const UPDATE = 0x8000;
const upTo = (count: number) => Array.from({ length: count }, (_, index) => index);

Deno.test("an 88E6352 is set up as under Linux, whatever an earlier driver left in its registers", async () => {
  const port = (register: number) => smi(0x11, register);
  const log = await assertSets(wired("88e6352", 5, { 1: "", 5: mode("rgmii-rxid") }), [
    ...[0, 0, 0x5555, 0x5555, 0xaaaa, 0xaaaa, 0xffff, 0xffff, 0xfa41].map((
      value,
      at,
    ): Setting => [global1(0x10 + at), value]),
    [global1(0x04), 0, 0x01ff],
    [global1(0x0a), 0x0008, 0x0008],
    [global1(0x1a), 0x5550, 0xfff0],
    [global1(0x1c), 0, 0x301f],
    // Linux masks every interrupt before it asks for any.
    [global2(0x01), 0],
    [global2(0x02), 0xffff],
    [global2(0x03), 0xffff],
    [global2(0x05), 0x0008, 0x0008],
    [global2(0x1d), 0, 0x4000],
    [port(0x02), 0],
    [port(0x04), 0x0030, 0x0030],
    [port(0x07), 0, 0xe000],
    [port(0x09), 1],
    [port(0x0a), 0],
    [port(0x0c), 0],
    [port(0x0d), 0],
    [port(0x0e), 0],
    [port(0x0f), 0x9100],
    [port(0x18), 0x3210],
    [port(0x19), 0x7654],
    [smi(0x15, 0x01), 0x8000, 0xc000],
  ]);
  log.assertOnly(global2(0x06), upTo(32).map((device) => UPDATE | device << 8 | 0x1f));
  log.assertOnly(global2(0x08), upTo(16).map((trunk) => UPDATE | trunk << 11));
  log.assertOnly(global2(0x07), upTo(8).map((bucket) => UPDATE | bucket << 12 | 0x7f));
  log.assertOnly(global2(0x0f), upTo(16).map((pointer) => UPDATE | pointer << 8));
  // Each port's ingress rate limiters are returned to their defaults.
  log.assertOrder(...upTo(7).map((index): Setting => [global2(0x09), 0x9000 | index << 8]));
});

Deno.test("an 88E6185 honours pause frames, and takes long frames, from any state", async () => {
  await assertSets(wired("88e6185", 9, { 1: "" }), [[smi(0x11, 0), 0x4000, 0x4000], [global1(0x04), 0x0400, 0x0400], [
    global1(0x1c),
    0xf000,
    0xf000,
  ]]);
});

for (const chip of ["88e6390", "88e6393x"]) {
  Deno.test(`an ${chip}'s tables of pause limits, priorities and traps are filled as under Linux`, async () => {
    const log = await BusLog.start(wired(chip, 9, { 1: "" }));
    const entries = (...pairs: number[][]) => pairs.map(([pointer, data]) => UPDATE | pointer << 8 | data);
    log.assertOnly(smi(1, 0x02), entries([0, 0], [1, 0]));
    const priorities = upTo(8).flatMap((pcp) =>
      upTo(4).map((table) => UPDATE | table << 12 | pcp << 9 | (table ? pcp : pcp * 0x11))
    );
    // Linux leaves the 88E6393X's fifth table, for frames that may be dropped, to its DCB code.
    log.writes = log.writes.filter(({ at, value }) => at !== smi(1, 0x18) || (value & 0x7000) !== 0x4000);
    log.assertOnly(smi(1, 0x18), priorities);
    if (chip === "88e6390") {
      log.assertOnly(
        global1(0x1a),
        entries(...upTo(4).map((pointer) => [pointer, 0xff]), [0x20, 9], [0x21, 9], [0x30, 0xe9]),
      );
      await log.bench.set("p1", { timestamps: true });
      log.assertLast([global1(0x1a), UPDATE | 0x32e9]);
      return;
    }
    log.assertOnly(
      smi(1, 0x0e),
      entries([0, 0], [1, 0], ...[0x20, 0x21, 0x24, 0x25].map((pointer) => [pointer, 0xff]), [0x30, 9], [0x38, 0xe9]),
    );
    log.assertLast([global2(0x05), 9]);
    log.assertOrder([smi(1, 0x11), 0x9100], [smi(1, 0x10), 0xb002]);
  });

  Deno.test(`an ${chip} gives its external MDIO bus the pins if a PHY is there`, async () => {
    const log = new BusLog(
      wired(chip, 0, { 9: `${mode("sgmii")}\nphy-handle = { switch-bus = "external", address = 9 }` }),
    );
    const { registers } = log.bench.driver;
    const scratch = (
      pointer: number,
    ) => (registers.write("global2.scratch", pointer << 8), registers.read("global2.scratch").value & 0xff);
    // On the 88E6390, the strap for a board without a processor inverts the bit.
    const wanted = chip === "88e6390" && scratch(0x71) & 0x04 ? 0x80 : 0;
    registers.write("global2.scratch", UPDATE | 0x0200 | wanted ^ 0x80);
    await log.settle();
    assert.equal(scratch(0x02), wanted);
  });
}

Deno.test("a MAC's link is forced down from its reset on, and while its speed changes", async () => {
  const control = smi(0x15, 0x01);
  const log = await BusLog.start(wired("88e6352", 6, { 5: fixed("rgmii-id", 100) }), [[control, 0x30, 0xc030]]);
  await log.settle({ op: "up", link: "p5", on: false });
  await log.settle({ op: "up", link: "p5", on: true });
  const values = [0x33, ...log.valuesOf(control)];
  for (const [before, after] of values.slice(1).map((value, at) => [values[at], value])) {
    if ((before ^ after) & 0xc00f) {
      assert.deepEqual(
        [before & 0x30, after & 0x30],
        [0x10, 0x10],
        values.map((value) => value.toString(16)).join(),
      );
    }
  }
  log.assertLast([control, 0xc03d, 0xc03f]);
});

Deno.test("each operation on the address and VLAN tables has its operands written since the last one", async () => {
  const log = await BusLog.start(wired("88e6352", 5, { 0: "", 1: "" }));
  const { bench } = log;
  await bench.apply(...join("br0", "p0", "p1"), filtering("br0"), access("p0", 10), access("p1", 10));
  await bench.apply({ op: "fdb", link: "p0", mac: "02:00:00:00:00:0a", vid: 10 });
  await bench.apply({ op: "fdb", link: "p0", mac: "02:00:00:00:00:0a", vid: 10, remove: true });
  bench.driver.flush(0, 10);
  await bench.apply(...join("br1", "p0", "p1"));
  await bench.crash();
  const atu = { 1: [0x0c], 2: [0x0c], 3: [0x01, 0x0c], 5: [0x01, 0x0c], 6: [0x01, 0x0c] };
  for (const [operation, operands] of [[0x0b, atu], [0x05, { 3: [0x06], 5: [0x03, 0x06] }]] as const) {
    let written = new Map();
    for (const { at, value } of log.writes) {
      written.set(at, value);
      if (at !== global1(operation)) continue;
      const missing = operands[value >> 12 & 7]?.filter((register) => !written.has(global1(register))) ?? [];
      assert.deepEqual(missing, [], `operation 0x${value.toString(16)}`);
      // Any other state in the data makes a flush a move, and 0xf is the one for that.
      if (operation === 0x0b && [1, 2, 5, 6].includes(value >> 12 & 7)) {
        assert.ok(written.get(global1(0x0c)) === 0 || (written.get(global1(0x0c)) & 0x800f) === 0xf);
      }
      written = new Map();
    }
  }
});

Deno.test("an 88E6165's PHYs, which are on its own bus, get what is written to them", async () => {
  const log = await BusLog.start(wired("88e6165", 5, { 1: "" }));
  log.clear();
  log.bench.driver.phy(1).mdio.write(1, 4, 0x0141);
  log.assertOnly(smi(1, 4), [0x0141]);
});

Deno.test("a port that changes bridges is disabled meanwhile, not merely blocking", async () => {
  const log = await BusLog.start(wired("88e6352", 5, { 0: "", 1: "" }));
  log.clear();
  await log.bench.apply(...join("br0", "p0", "p1"));
  log.assertOnly(smi(0x10, 0x04), [0, 3], 3);
});
