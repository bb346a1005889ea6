// The values are those of Linux's phy-ocelot-serdes.c, pcs-lynx.c and enetc_mdio.c.
import assert from "node:assert/strict";
import { LynxPcs } from "../../../drivers/felix/lynx.ts";
import { BusLog, inBand, mode, type Setting, wired } from "../chips/bus_log.ts";

const HSIO = 0xd0000;
const ROUTING = HSIO + 0x10c;
const [FETCH, STORE] = [2 ** 30, 2 ** 31];

/** What has changed at each transfer to a macro. */
const START_1G: Setting[][] = [
  [[0x5c, 0x00040000, 0x80040c00], [0x60, 200 << 8 | 0x80, 0xff80], [0x7c, 0x001, 0x101]],
  [[0x5c, 0x80000000, 0x80000000], [0x7c, 0, 0x001]],
];

const start6g = (quad: boolean): Setting[][] => [
  [
    [0xa8, 0x001, 0x001],
    [0xc0, 0x37, 0x3f],
    [0xc4, 0xf0, 0xff],
    [0xc8, 4, 0x7],
    [0xcc, 31 << 12 | 1 << 6 | 31, 0xffffff],
    [0xe4, 0, 0x20000],
    [0xe8, 0, 0x20],
  ],
  [
    [0xa8, 0x021, 0x131],
    [0xbc, 2 << 13 | (quad ? 5 : 3) << 1, 0x1e30e],
    [0xc0, 0, 0x38180],
    [0xc4, 16 << 12, 0x1f000],
    [0xd8, quad ? 0 : 0x40000000, 0xdffc0000],
    [0xdc, quad ? 24 : 2 << 6 | 48, 0x1ff],
    [0xe0, 0, 0x31],
    [0xe4, 0x24000 | (quad ? 3 : 5), 0x270cf],
    [0xe8, (quad ? 120 : 60) << 6, 0xffc3],
  ],
  [[0xe8, 0x20, 0x20]],
  [[0xa8, 0, 0x001], [0xc0, 0x08, 0x08]],
  // Linux makes these last changes, but does not transfer them.
  [[0xc0, 7 << 15, 0x38180], [0xc4, 3 << 12, 0x1f000]],
];

const macro1g = (number: number) => ({ strobe: HSIO + 0x88, number, stages: START_1G });
const macro6g = (number: number, quad = false) => ({ strobe: HSIO + 0x108, number, stages: start6g(quad) });
const each = (name: string, ...ports: number[]) => Object.fromEntries(ports.map((port) => [port, mode(name)]));

for (
  const [name, ports, routing, macros] of [
    ["QSGMII", each("qsgmii", 4, 5, 6, 7), [0x01, 0x01], [macro6g(0, true)]],
    ["SGMII on ports 4 and 9", each("sgmii", 4, 9), [0x24, 0x25], [macro1g(2), macro1g(4)]],
    ["SGMII on the others", each("sgmii", 4, 5, 6, 7, 8, 10), [0x10, 0x7f], [
      ...[4, 5, 3].map(macro1g),
      ...[0, 1, 2].map((number) => macro6g(number)),
    ]],
  ] as const
) {
  Deno.test(`a VSC7512 starts its SerDes for ${name} stage by stage, whatever the macros held`, async () => {
    for (const fill of [0, 0xffffffff]) {
      const places = [...new Set([...START_1G, ...start6g(true)].flat().map(([at]) => HSIO + Number(at)))];
      const log = await BusLog.start(wired("vsc7512", 0, ports), [...places, ROUTING].map((at) => [at, fill]));
      const filled = () => Object.fromEntries(places.map((at) => [at, fill]));
      const [held, wanted] = [filled(), filled()];
      const transfers = log.writes.flatMap(({ at, value }) => {
        if (at in held) held[at] = value;
        return at === HSIO + 0x88 || at === HSIO + 0x108 ? [{ at, value, ...held }] : [];
      });
      const expected = macros.flatMap(({ strobe, number, stages }) =>
        [[], ...stages].map((changes, stage) => {
          for (const [at, value, mask] of changes) wanted[HSIO + at] = (wanted[HSIO + at] & ~mask | value) >>> 0;
          return { at: strobe, value: (stage === 0 ? FETCH : STORE) + 2 ** number, ...wanted };
        })
      );
      assert.deepEqual(transfers, expected);
      assert.equal((log.valuesOf(ROUTING).at(-1) ?? fill) & routing[1], routing[0]);
    }
  });
}

/** A Lynx PCS on registers that merely hold their values. */
function lynx(mode: string, inBand: boolean, fill: number) {
  const registers = new Array(32).fill(fill);
  const read = (_address, register) => registers[register];
  const write = (_address, register, value) => registers[register] = value;
  const mdio = {
    name: "test",
    read,
    write,
    read45: (address, device, register) => (assert.equal(device, 31), read(address, register)),
    write45: (address, device, register, value) => (assert.equal(device, 31), write(address, register, value)),
  };
  const clock = { now: () => 0, sleep() {} };
  const pcs = new LynxPcs({ mdio, address: 0, clock, mode, inBand, enabled: () => true });
  pcs.powerUp();
  return { pcs, registers };
}

Deno.test("a Lynx PCS gets the link timer, mode and advertisement of its coding, whatever it held", () => {
  // The timers are 1.6 ms and 10 ms, in steps of 8 ns.
  const cases = [["sgmii", true, 200_000, 3, 0x0001], ["qsgmii", false, 200_000, 1, 0x0001], [
    "1000base-x",
    true,
    1_250_000,
    0,
    0x00a0,
  ]] as const;
  for (const fill of [0, 0x7dff]) {
    for (const [mode, inBand, timer, interfaceMode, advertisement] of cases) {
      const { registers } = lynx(mode, inBand, fill);
      assert.deepEqual(
        [registers[0x13] << 16 | registers[0x12], registers[0x14] & 3, registers[4], registers[0] & 0x1600],
        [timer, interfaceMode, advertisement, inBand ? 0x1200 : 0],
        mode,
      );
    }
    assert.equal(lynx("usxgmii", true, fill).registers[4], 0xd601);
    assert.equal(lynx("2500base-x", false, fill).registers[0x14] & 0x1c, 0x08);
    const { pcs, registers } = lynx("sgmii", false, fill);
    for (const [speed, fullDuplex, bits] of [[10, false, 0x10], [100, true, 0x04], [1000, true, 0x08]] as const) {
      pcs.follow({ up: true, speed, fullDuplex, pause: false });
      assert.equal(registers[0x14] & 0x1c, bits);
    }
  }
});

Deno.test("a VSC9959's PCS bus has its clock, hold time and edge set for each access", async () => {
  const log = await BusLog.start(wired("vsc9959", 4, { 0: inBand("sgmii"), 1: mode("usxgmii") }));
  log.assertOnly(0x8030, [0x808108, 0x808148]);
  log.assertOrder([0x8030, 0x808148], [0x8034, 1 << 5 | 31], [0x803c, 4], [0x8038, 0xd601]);
});

Deno.test("a VSC7512 reaches clause 45 registers through registers 13 and 14, as IEEE 802.3 Annex 22D has it", async () => {
  const log = await BusLog.start(wired("vsc7512", 0, { 1: "" }));
  log.clear();
  log.bench.driver.phy(1).mdio.write45(1, 7, 60, 0x0006);
  const command = ([register, data]) => 2 ** 31 + (1 << 25 | register << 20 | data << 4 | 0b010);
  assert.deepEqual(log.valuesOf(0x700a4), [[13, 7], [14, 60], [13, 0x4007], [14, 0x0006]].map(command));
});
