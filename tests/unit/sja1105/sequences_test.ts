// The addresses, values and order are those of Linux's sja1105 driver, pcs-xpcs.c and pcs-xpcs-nxp.c.
import assert from "node:assert/strict";
import { BusLog, fixed, inBand, mode, type Setting, wired, xpcs } from "../chips/bus_log.ts";
import { BPDU, frame } from "./bench.ts";

/** A clock's source, blocked while it changes. */
const from = (source: number) => source << 24 | 0x800;
const [CRYSTAL, PLL0, PLL1, DIVIDER1] = [0x0a, 0x0b, 0x0e, 0x12];
const [TX_PIN1, RX_PIN1] = [2, 3];

for (const [chip, sinks, external] of [["sja1105t", 0x10001a, 0x10001f], ["sja1105q", 0x100019, 0x10001d]] as const) {
  const divider = (value: number): Setting => [0x10000c, from(CRYSTAL) | value];
  const cases: [string, Setting[]][] = [
    [fixed("mii", 100), [divider(1), [sinks, from(TX_PIN1)], [sinks + 1, from(RX_PIN1)]]],
    [fixed("rev-mii", 100), [divider(0), [sinks, from(DIVIDER1)], [sinks + 1, from(RX_PIN1)], [
      external,
      from(DIVIDER1),
    ], [external + 1, from(DIVIDER1)]]],
    [fixed("rmii", 100), [[0x10000a, 0x0a010941], [0x10000a, 0x0a010940], divider(1), [sinks + 2, from(TX_PIN1)], [
      external,
      from(PLL1),
    ]]],
    [fixed("rev-rmii", 100), [divider(1), [sinks + 2, from(TX_PIN1)]]],
    [fixed("rgmii", 10), [divider(9 << 2), [sinks + 3, from(DIVIDER1)]]],
    [fixed("rgmii", 100), [divider(0), [sinks + 3, from(DIVIDER1)]]],
    [fixed("rgmii", 1000), [divider(1), [sinks + 3, from(PLL0)]]],
  ];
  Deno.test(`an ${chip} clocks a port in each mode as under Linux`, async () => {
    for (const [keys, settings] of cases) (await BusLog.start(wired(chip, 0, { 1: keys }))).assertOrder(...settings);
  });
}

Deno.test("an SJA1105Q's delay lines are off before they get a new frequency", async () => {
  const delays = `${fixed("rgmii", 1000)}\nrx-internal-delay-ps = 2000\ntx-internal-delay-ps = 2260`;
  const log = await BusLog.start(wired("sja1105q", 0, { 1: delays }));
  assert.deepEqual(log.valuesOf(0x100811).slice(-2), [0x4b7f, 0x487c]);
});

Deno.test("no port sends while the switch is reset for an upload, and an SJA1110's processor is stopped first", async () => {
  const log = await BusLog.start(wired("sja1110a", 2, { 1: "" }));
  log.assertOrder([0x1c641d, 0x05000001], [0x1c641c, 0x03000001], [0x20000, 0xb700030f]);
  for (
    const [chip, control, reset, all] of [["sja1105t", 0x11, 0x100440, 0x1f], [
      "sja1105q",
      0x12,
      0x100440,
      0x1f,
    ]] as const
  ) {
    const log = await BusLog.start(wired(chip, 0, { 1: "" }));
    log.clear();
    await log.bench.apply({ op: "mtu", link: "p1", mtu: 1600 });
    log.assertOrder([control, all], [reset, 0, 0], [0x20000, 0, 0]);
  }
});

const lane = (multiplier: number, divider: number, equalizer: number): Setting[] => [
  [0x806d, multiplier],
  [0x806e, divider],
  [0x8038, 0x5000],
  [0x803a, 0xffff],
  [0x803b, 0x02ff],
  [0x8040, 0x0be5],
  [0x8037, 0],
  [0x8065, multiplier << 2],
  [0x8066, divider],
  [0x8045, 0x0005],
  [0x8041, 0x0410, 0x1ff0],
  [0x8042, equalizer],
];
const SGMII_MAC: Setting = [0x8001, 0x4, 0xe];

for (
  const [chip, keys, settings] of [
    ["sja1105s", inBand("sgmii"), [SGMII_MAC, [0x8000, 0x200, 0x204], [0, 0x1000, 0x1000], [0x80e1, 0x10]]],
    ["sja1105s", fixed("sgmii", 100), [SGMII_MAC, [0x8000, 0, 0x204], [0x80e1, 0x10], [0, 0x2100, 0x3140]]],
    ["sja1110a", inBand("sgmii"), [SGMII_MAC, [0x8000, 0x200, 0x204], ...lane(0x19, 1, 0x212a)]],
    ["sja1110a", fixed("2500base-x", 2500), [[0x8000, 0x004, 0x204], ...lane(0x7d, 2, 0x732a)]],
  ] as const
) {
  Deno.test(`the PCS of an ${chip} with ${keys.replace("\n", ", ")} is reset, and set up as under Linux`, async () => {
    const place = (register) => chip === "sja1110a" ? xpcs(4, register) : 0x1f0000 + register;
    const placed = settings.map(([register, ...rest]): Setting => [place(register), ...rest]);
    const opposite = placed.filter(([at]) => at !== place(0)).map((
      [at, value, mask],
    ): Setting => [at, ~value, mask ?? 0]);
    const log = await BusLog.start(wired(chip, 2, { 2: mode("rgmii"), 4: keys }), opposite);
    log.assertOrder([place(0), 0x8000], ...placed);
    log.assertLast(...placed);
  });
}

Deno.test("a negotiation that ended without a link is acknowledged", async () => {
  const log = await BusLog.start(wired("sja1105s", 0, { 4: inBand("sgmii") }));
  log.leave([[0x1f8002, 0x01]]);
  assert.equal(log.bench.driver.pollLink(4).up, false);
  log.assertLast([0x1f8002, 0]);
});

Deno.test("an SJA1110's own PHYs are written at their places in its address space", async () => {
  const log = await BusLog.start(wired("sja1110a", 2, { 1: "", 6: "" }));
  const [baseTx, baseT1] = [1, 6].map((port) => log.bench.driver.phy(port).mdio);
  log.clear();
  baseTx.write(0, 4, 0x0101);
  baseT1.write(2, 0, 0x2100);
  baseT1.write45(2, 1, 0x0834, 0xc000);
  const t1 = (operation: number, target: number) => 0x1c1000 | 2 << 7 | operation << 5 | target;
  assert.deepEqual(log.writes.map(Object.values), [[0x1c2404, 0x0101], [t1(1, 0), 0x2100], [t1(0, 1), 0x0834], [
    t1(2, 1),
    0xc000,
  ]]);
});

for (
  const [chip, control, start, correction, tuned] of [["sja1105t", 0x17, 0x12, 0x1d, 2], [
    "sja1105q",
    0x18,
    0x13,
    0x1e,
    4,
  ]] as const
) {
  Deno.test(`an ${chip}'s clock is set, stepped and given a schedule as under Linux`, async () => {
    const log = await BusLog.start(wired(chip, 0, { 1: "" }));
    const { bench } = log;
    const command = (bits: number): Setting => [control, 2 ** 31 + bits + tuned];
    const ticks = (
      at: number,
      count: bigint,
    ): Setting[] => [[at, Number(count % 2n ** 32n)], [at + 1, Number(count >> 32n)]];
    const second = 125_000_000n;
    bench.driver.ptp.set(8n * 1000n * second);
    bench.driver.ptp.step(80n);
    log.assertOrder(command(0), ...ticks(control + 1, 1000n * second), command(1), ...ticks(control + 1, 10n));
    bench.driver.ptp.tune(1000);
    log.assertLast([control + 3, 2 ** 31 + 2147, ~1]);

    log.clear();
    const entries = [{ gates: 0x01, nanoseconds: 10_000_000 }, { gates: 0xfe, nanoseconds: 30_000_000 }];
    await bench.set("p1", { schedule: { baseTime: "8000", entries } });
    const first = BigInt(log.valuesOf(start + 1)[0]) << 32n | BigInt(log.valuesOf(start)[0]);
    assert.ok(first > 1000n * second && first < 1001n * second);
    // The schedule begins one step of 200 ns after the time that is written.
    assert.equal(first % 5_000_000n, 1000n - 25n);
    log.assertOrder(command(2 ** 29), [correction, 5_000_000], [start, 0, 0], command(2 ** 30));
  });
}

Deno.test("a management route is written, and read back until it is used, with the flags that Linux sets", async () => {
  const log = await BusLog.start(wired("sja1105q", 0, { 1: "" }));
  log.clear();
  for (let count = 0; count < 2; count++) log.bench.harness.send(0, frame({ to: BPDU }).toHex());
  // Valid, write, valid entry, management route, and the command: 3 writes and 2 reads.
  log.assertOnly(0x29, [0xcc000000 | 3 << 23, 0x8c000000 | 2 << 23]);
});

Deno.test("VLANs are read back, and an address is searched for, with the flags and masks that Linux sets", async () => {
  const log = await BusLog.start(wired("sja1105q", 0, { 1: "" }));
  log.clear();
  await log.bench.crash();
  // Valid, not a write, and valid entry.
  assert.deepEqual(new Set(log.valuesOf(0x30).filter((command) => !(command & 2 ** 30))), new Set([0x88000000]));

  log.clear();
  log.bench.driver.findAddress({ bridge: 1, vid: 0, mac: "02:00:00:00:00:0a" });
  log.assertLast([0x26, 0xfff80000, 0xfff80000], [0x27, ~0], [0x28, 0x7fff, 0x7fff], [0x29, 0x88000000 | 1 << 23]);
});
