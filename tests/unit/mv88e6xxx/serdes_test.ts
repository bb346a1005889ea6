// The addresses, values and order are those of Linux's pcs-639x.c and pcs-6352.c.
import assert from "node:assert/strict";
import { assertSets, BusLog, fixed, inBand, mii, mmd, type Setting, smi, wired } from "../chips/bus_log.ts";

const lane = (register: number, address = 9) => mmd(address, 4, register);
const analogue = (register: number) => mmd(9, 30, register);
const [CONTROL, FAST_CONTROL, OPERATION, POWER] = [0x2000, 0x1000, 0xf002, 0xf003].map((register) => lane(register));
const on9 = (chip: string, keys: string) => wired(chip, 0, { 9: keys });
const DOWN = { op: "up", link: "p9", on: false };

/** The lane is reset as one that is powered, and then stopped. */
const ERRATUM_4_6: Setting[] = [[OPERATION, 0x8000, 0x8020], [CONTROL, 0x0800, 0x0800], [POWER, 0x300, 0x300]];

Deno.test("an 88E6393X's lane is cured of erratum 4.6, and tuned for 10 Gbit/s by erratum 5.2, before it gets power", async () => {
  const tuning: Setting[] = [
    [analogue(0x8093), 0xcb5a, 0xffff],
    [analogue(0x8171), 0x7088, 0xffff],
    [analogue(0x80c9), 0x311a, 0xffff],
    [analogue(0x80a2), 0x8000, 0xff7f],
    [analogue(0x80a9), 0x0000, 0xfff0],
    [analogue(0x80a3), 0x0000, 0xf8ff],
  ];
  for (const [coding, fill] of [["10gbase-r", 0], ["usxgmii", 0xffff]] as const) {
    const running: Setting[] = [[OPERATION, 0x20, 0x20], [CONTROL, 0, 0x0800], [POWER, 0, 0x300], [
      FAST_CONTROL,
      0x4000,
      0x4800,
    ]];
    const log = await BusLog.start(on9("88e6393x", inBand(coding)), [
      ...running,
      ...tuning.map(([at]): Setting => [at, fill]),
    ]);
    const tuned = tuning.map(([at, value, mask]): Setting => [at, fill & ~mask! | value]);
    log.assertOrder(...ERRATUM_4_6, [FAST_CONTROL, 0x0800, 0x0800], ...tuned, [OPERATION, 0x8000, 0x8000], [
      POWER,
      0,
      0x300,
    ], [FAST_CONTROL, 0, 0xc800]);
    log.clear();
    await log.settle(DOWN);
    log.assertOrder([FAST_CONTROL, 0x0800, 0x0800], [POWER, 0x300, 0x300]);
  }
});

Deno.test("an 88E6393X's lane has the bit of erratum 4.8 in the gigabit codings alone, and no EEE by erratum 4.5", async () => {
  for (const [coding, bit] of [["sgmii", 0x4000], ["1000base-x", 0x4000], ["2500base-x", 0]] as const) {
    await assertSets(on9("88e6393x", inBand(coding)), [[lane(0xf074), bit, 0x4000], [smi(9, 1), 0x0100, 0x0300]]);
  }
});

Deno.test("an 88E6393X negotiates at 2500 Mbit/s in the 1000BASE-X coding, while its lane has power", async () => {
  const log = await BusLog.start(on9("88e6393x", inBand("2500base-x")));
  log.assertOrder([OPERATION, 0x8008, 0x800f], [analogue(0x8000), 0x58], [POWER, 0, 0x300], [CONTROL, 0, 0x0800]);
  log.clear();
  await log.settle(DOWN);
  log.assertOrder([CONTROL, 0x0800, 0x0800], [POWER, 0x300, 0x300], [OPERATION, 0x8001, 0x800f], [
    analogue(0x8000),
    0x58,
  ]);
});

Deno.test("an 88E6390X realigns all eight lanes by erratum 3.14 after it starts one, and an 88E6390 none", async () => {
  const log = await BusLog.start(on9("88e6390x", inBand("1000base-x")));
  for (const address of [0x09, 0x12, 0x13, 0x14, 0x0a, 0x15, 0x16, 0x17]) {
    log.assertOrder([CONTROL, 0, 0x0800], [lane(0xf054, address), 0x400c], [lane(0xf054, address), 0x4000]);
  }
  assert.deepEqual((await BusLog.start(on9("88e6390", inBand("1000base-x")))).valuesOf(lane(0xf054)), []);
});

for (
  const [chip, port, place] of [["88e6390", 9, (at) => lane(0x2000 + at)], [
    "88e6352",
    4,
    (at) => mii(0x0f, at),
  ]] as const
) {
  Deno.test(`an ${chip}'s SerDes advertises, negotiates or is forced, and stops, as under Linux`, async () => {
    const cpu = chip === "88e6352" ? 5 : 0;
    for (
      const [keys, advertisement, control, mask] of [
        [inBand("1000base-x"), 0x00a0, 0x1000, 0xd800],
        [inBand("sgmii"), 0x0001, 0x1000, 0xd800],
        [fixed("sgmii", 100), 0x0001, 0x2100, 0xf940],
        [fixed("sgmii", 10, false), 0x0001, 0x0000, 0xf940],
        [fixed("sgmii", 1000), 0x0001, 0x0140, 0xf940],
      ] as const
    ) {
      const log = await BusLog.start(wired(chip, cpu, { [port]: keys }), [[place(4), 0x0180], [
        place(0),
        0x4000,
        0x4800,
      ]]);
      log.assertOnly(place(4), [advertisement]);
      log.assertLast([place(0), control, mask]);
      await log.settle({ op: "up", link: `p${port}`, on: false });
      log.assertLast([place(0), 0x0800, 0x0800]);

      // The advertisement is written anew for each start.
      log.leave([[place(4), 0x0180]]);
      log.clear();
      await log.settle({ op: "up", link: `p${port}`, on: true });
      log.assertOrder([place(4), advertisement], [place(0), 0, 0x0800]);
      if (chip === "88e6352") log.assertOrder([mii(0x0f, 22), 1], [place(0), 0, 0x0800], [mii(0x0f, 22), 0]);
      if (chip === "88e6352") log.assertOnly(mii(0x0f, 22), [0, 1]);
    }
  });
}

Deno.test("an 88E6390's lane counts its packets", async () => {
  await assertSets(on9("88e6390", inBand("sgmii")), [[lane(0xf010), 1, 1]]);
});

Deno.test("the hidden registers get the values of the 88E6390's erratum, and unlock the 88E6341's mode", async () => {
  const hidden = (
    base: number,
    block: number,
    port: number,
    register: number,
    value: number,
    mask?: number,
  ): Setting[] => [
    [smi(base + 5, 0x1a), value, mask],
    [smi(base + 4, 0x1a), 0xc000 | block << 10 | port << 5 | register],
  ];
  const softReset: Setting = [smi(0x1b, 4), 0x8000, 0x8000];
  const copper = Array.from({ length: 11 }, (_, port) => hidden(0, 0xf, port, 0, 0x01c0)).flat();
  (await BusLog.start(wired("88e6390", 0, { 1: "" }))).assertOrder(...copper, softReset);
  (await BusLog.start(wired("88e6341", 0, { 5: inBand("sgmii") }))).assertOrder(
    ...hidden(0x10, 7, 0x15, 0, 0xa000, 0xa000),
  );
});
