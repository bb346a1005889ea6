import assert from "node:assert/strict";
import { cpu, tree, user } from "../boards.ts";
import { A, Bench, G1, G2, withPorts } from "./bench.ts";

const SAMPLES = Deno.env.get("UDSA_SAMPLES");
const RESET = { chip: "gpiochip0", line: 0, activeLow: true };

/** A dump's columns by their headings, each by register. */
function readDump(name: string): Map<string, Map<number, number>> {
  const [headings, ...rows] = Deno.readTextFileSync(`${SAMPLES}/dumps/${name}.txt`).split("\n")
    .filter((line) => line.trim() !== "" && !line.startsWith("#")).map((line) => line.trim().split(/:?\s+/));
  return new Map(headings.map((heading, column) => [
    heading,
    new Map(rows.map((row) => [parseInt(row[0], 16), parseInt(row[column + 1], 16)])),
  ]));
}

/** Each dump's unused ports, with the mode that the board straps them to where that is not the model's default. */
const DUMPS: [file: string, chip: string, Record<number, string | undefined>][] = [
  ["88e6141-clearfog-gt8k-2020", "88e6141", { 0: undefined }],
  ["88e6176-cascade-2021", "88e6176", { 3: undefined, 5: "1000base-x", 6: "rev-rmii" }],
  ["88e6390-zii-2020", "88e6390", {
    0: undefined,
    5: undefined,
    6: undefined,
    7: undefined,
    9: undefined,
    10: undefined,
  }],
];
/** Bits that are no power-on values, or that say what the dump's board has at the pins. By chip, port and register. */
const EXCUSED: [RegExp, number, why: string][] = [
  [/^88e6(141|390) [45] 26$/, 0xffff, "Linux has used the hidden registers"],
  [/^88e6141 0 0$/, 0x9000, "the polling unit has found a PHY at this port's address, which has negotiated pause"],
  [/^88e6390 (9|10) 0$/, 0x0040, "EEE, which the model does not show here"],
];

for (const [file, chip, unused] of DUMPS) {
  const name = `the ${chip}'s power-on values agree with a real chip's dump`;
  Deno.test({ name: SAMPLES ? name : `${name} (skipped: UDSA_SAMPLES is not set)`, ignore: !SAMPLES }, () => {
    const dump = readDump(file);
    const fixedLink = { speed: 100, fullDuplex: true, pause: false };
    const strapped = Object.entries(unused).flatMap(([port, phyMode]) =>
      phyMode ? [user(+port, { phyMode, fixedLink })] : []
    );
    const bench = new Bench(tree({ chip, ports: strapped }), { unmanaged: false });
    const wrong: string[] = [];
    const hold = (place: string, real: number, model: number, bits = 0xffff) => {
      const excused = EXCUSED.find(([pattern]) => pattern.test(`${chip} ${place}`))?.[1] ?? 0;
      if ((real ^ model) & bits & ~excused) {
        wrong.push(`${place}: real ${real.toString(16)}, model ${model.toString(16)}`);
      }
    };
    for (const port of Object.keys(unused)) {
      for (const [register, real] of dump.get(port)!) {
        hold(`${port} ${register}`, real, bench.chip.port(+port, register));
      }
    }
    // Of the global registers: the ones, or the bits, that Linux leaves alone or sets to what they were.
    const globals = [
      ["GLOBAL", G1, 0x00, 0xfe00],
      ["GLOBAL", G1, 0x0a, 0x0003],
      ...[0x10, 0x11, 0x12, 0x13, 0x14, 0x15, 0x16, 0x17, 0x18, 0x1c].map((at) => ["GLOBAL", G1, at, 0xffff] as const),
      ["GLOBAL2", G2, 0x04, 0xffff],
      ["GLOBAL2", G2, 0x13, 0xffff],
    ] as const;
    for (const [column, address, register, bits] of dump.has("GLOBAL") ? globals : []) {
      hold(`${column} ${register}`, dump.get(column)!.get(register)!, bench.chip.read(address, register), bits);
    }
    assert.deepEqual(wrong, []);
  });
}

function timed() {
  const bench = new Bench(tree({ chip: "88e6352", reset: RESET, ports: [user(0)] }), { instant: false, start: "held" });
  return { bench, line: bench.sim.resetLine({ tree: 0, index: 0 }) };
}

Deno.test("after its reset a chip is silent, and then loses writes while its EEPROM loader runs", () => {
  const { bench, line } = timed();
  using _ = bench;
  line.set(false);
  const at = (time: number) => {
    bench.time = time;
    return [bench.chip.port(0, 0x07, 5), bench.chip.read(G2, 0x14) & 0x0800, bench.chip.read(G1, 0x00) & 0x0801];
  };
  assert.deepEqual([1, 10, 30].map(at), [[0xffff, 0x0800, 0x0801], [1, 0x0800, 0], [5, 0, 0x0801]]);
});

Deno.test("a reset that cuts off the EEPROM loader leaves the chip dead until the next", () => {
  const { bench, line } = timed();
  const pulse = (time: number) => {
    bench.time = time;
    line.set(true);
    line.set(false);
    bench.time += 100;
    return bench.chip.port(0, 0x03);
  };
  line.set(false);
  assert.deepEqual([pulse(10), pulse(200)], [0xffff, 0x3521]);
  assert.deepEqual(bench.complaints(), ["violation: the chip was reset while its EEPROM loader ran"]);
});

Deno.test("a flush and a software reset take time, and one look at the busy bit is not enough", () => {
  const bench = new Bench(undefined, { instant: false });
  bench.chip.write(G1, 0x0b, 0x9000);
  assert.equal(bench.chip.read(G1, 0x0b) & 0x8000, 0x8000);
  bench.chip.write(G1, 0x0c, 0);
  assert.deepEqual(bench.complaints(), ["violation: global1: atu_data was written before the busy bit was seen clear"]);
  bench.chip.write(G1, 0x04, 0xc001);
  const state = () => [bench.chip.read(G1, 0x0b) & 0x8000, bench.chip.read(G1, 0x00) & 0x8800];
  bench.time = 1;
  assert.deepEqual(state(), [0, 0]);
  bench.time = 2;
  assert.deepEqual(state(), [0, 0x8800]);
});

Deno.test("an 88E6341 takes a database's number from Global 1 register 1, or on request as an 88E6185 does", () => {
  const loadedInto = (splitFid: boolean) => {
    using bench = new Bench(withPorts("88e6341", [1], 0), { splitFid });
    bench.chip.write(G1, 0x0a, 0x1581);
    bench.chip.loadAddress(7, A, 0x02, 0xe);
    return bench.table("atu")[0].fid;
  };
  assert.deepEqual([false, true].map(loadedInto), [7, 0x10]);
});

Deno.test("the PHYs of an 88E6341 and an 88E6390 pass nothing without the erratum, which a power-down undoes", () => {
  for (const [chip, address] of [["88e6341", 0x11], ["88e6390", 1]] as const) {
    using bench = new Bench(withPorts(chip, [1], 0), { unmanaged: false });
    const after = (...writes: number[][]) => {
      for (const [register, value] of writes) bench.chip.phy(address, register, value);
      return bench.sim.dump().signals.p1.obstacle;
    };
    assert.match(after([0, 0x1140])!, /output voltage/);
    assert.match(after([22, 0xf8], [8, 0x36], [22, 0])!, /output voltage/);
    assert.equal(after([0, 0x9140]), undefined);
    assert.match(after([0, 0x1940], [0, 0x9140])!, /output voltage/);
  }
});

Deno.test("a port that has a PHY is strapped to MII pins where the board says so", () => {
  const fixedLink = { speed: 100, fullDuplex: true, pause: false };
  using bench = new Bench(tree({ chip: "88e6352", ports: [user(0), cpu(2, { phyMode: "rev-rmii", fixedLink })] }));
  assert.deepEqual([bench.chip.port(2, 0x00), bench.reach("p0")], [0x0d04, ["c0"]]);
});
