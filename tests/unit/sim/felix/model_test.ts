import assert from "node:assert/strict";
import { crc32 } from "node:zlib";
import * as fc from "fast-check";
import { SimBoard } from "../../../../sim/board/board.ts";
import { concat, EtherType } from "../../../support/frames.ts";
import { cpu, tree, user } from "../boards.ts";
import { A, B, frame, withTag } from "../mv88e6xxx/bench.ts";

// The VSC9959's addresses, from its register map and not from the model's code.
const [SYS, REW, ES0, IS1, IS2, QS, PTP] = [0x10000, 0x30000, 0x40000, 0x50000, 0x60000, 0x80000, 0x90000];
const [DEV, QSYS, ANA] = [0x100000, 0x200000, 0x280000];
const CPU = 6;
const pgid = (group: number) => ANA + 0x8400 + 4 * group;
const anaPort = (port: number, offset: number) => ANA + 0x7800 + 0x100 * port + offset;

/** A VSC9959 with its core and ports p0 to p2 running, and c0 on port 4 as the NPI port. */
class Felix implements Disposable {
  time = 0;
  readonly sim = new SimBoard(tree({ chip: "vsc9959", ports: [user(0), user(1), user(2), cpu(4)] }), {
    instant: true,
    now: () => this.time,
  });

  constructor() {
    this.write(SYS + 0xf24, 2);
    this.write(SYS + 0xe00, 1);
    for (const port of [0, 1, 2, 4]) {
      this.write(DEV + 0x10000 * port, 1);
      this.write(DEV + 0x10000 * port + 0x1c, 0x11);
      this.write(pgid(80 + port), 0b111 & ~(1 << port));
    }
    for (const port of [0, 1, 2]) this.pcsMode(port, 0b11);
    for (const port of [0, 1, 2, 4, CPU]) this.write(QSYS + 0xf480 + 4 * port, 1 << 14);
    this.write(QSYS + 0xf4e0, 0x04ff);
    this.write(SYS + 0xe0c + 4 * 4, 2 << 3 | 2 << 1);
  }

  #window(bar: number) {
    const bus = this.sim.chipBus({ tree: 0, index: 0 });
    assert(bus.kind === "mmio");
    return bus.window(bar);
  }

  read(offset: number, bar = 4) {
    return this.#window(bar).read32(offset);
  }

  write(offset: number, value: number, bar = 4) {
    this.#window(bar).write32(offset, value);
  }

  /** Starts a command, and sees it finish. */
  run(offset: number, value: number) {
    this.write(offset, value);
    return this.read(offset);
  }

  pcsMode(port: number, mode: number) {
    this.write(0x8034, port << 5 | 20, 0);
    this.write(0x8038, mode, 0);
    this.read(0x8030, 0);
  }

  mac(vid: number, mac: string, access: number) {
    const digits = mac.replaceAll(":", "");
    this.write(ANA + 0x7f20, vid << 16 | parseInt(digits.slice(0, 4), 16));
    this.write(ANA + 0x7f24, parseInt(digits.slice(4), 16));
    return this.run(ANA + 0x7f2c, access);
  }

  vlan(vid: number, ports: number) {
    this.write(ANA + 0x7f38, vid);
    this.run(ANA + 0x7f34, ports << 2 | 2);
  }

  /** Writes a rule into the lower half of a row, or a whole row of ES0. Fields are [offset, width, value]. */
  rule(vcap: number, address: number, key: number[][], action: number[][]) {
    const pack = (fields: number[][], of: (width: number, value: number) => number) =>
      fields.reduce((bits, [offset, width, value]) => bits | BigInt(of(width, value)) << BigInt(offset), 0n);
    const values = (fields: number[][]) => pack(fields, (_, value) => value);
    const caches = [values(key), ~pack(key, (width) => 2 ** width - 1), values(action) << (vcap === IS2 ? 1n : 0n)];
    caches.forEach((bits, cache) => {
      for (let word = 0; word < 12; word++) {
        this.write(vcap + 8 + 0x100 * cache + 4 * word, Number(BigInt.asUintN(32, bits >> BigInt(32 * word))));
      }
    });
    this.write(vcap + 0x388, vcap === ES0 ? 1 : 0b1010);
    this.run(vcap, address << 3 | 4);
  }

  send(port: string, bytes = frame()) {
    return Object.fromEntries(this.sim.inject(port, bytes).map((emitted) => [emitted.port, emitted.frame]));
  }

  reach(port: string, bytes = frame()) {
    return Object.keys(this.send(port, bytes)).sort();
  }

  table(name: string) {
    return this.sim.dump().chips[0].tables[name];
  }

  [Symbol.dispose]() {
    assert.deepEqual(this.sim.reports(), []);
  }
}

/** A bypass header for some ports, with a TCI. */
function injection(ports: number, tci = 0, rewrite = 0) {
  return [
    0x80 | rewrite >> 3,
    rewrite << 5 & 0xff,
    0,
    0,
    0,
    0,
    0,
    0,
    ports,
    0,
    CPU << 3,
    0,
    0,
    0,
    tci >> 8,
    tci & 0xff,
  ];
}
const PREFIX = [0x88, 0x80, 0x00, 0x0a];

Deno.test("each thing that a port needs stops its frames when missing", () => {
  const breakages: [string, (chip: Felix) => void][] = [
    ["switch core off", (chip) => chip.write(SYS + 0xe00, 0)],
    ["MAC in reset", (chip) => chip.write(DEV, 0x41)],
    ["MAC off", (chip) => chip.write(DEV + 0x1c, 1)],
    ["port disabled", (chip) => chip.write(QSYS + 0xf480, 0)],
    ["PCS not set up", (chip) => chip.pcsMode(0, 0b0101)],
    ["wrong speed", (chip) => chip.write(DEV, 2)],
    ["too long", (chip) => chip.write(DEV + 0x24, 63)],
  ];
  for (const [reason, breakIt] of breakages) {
    using chip = new Felix();
    assert.deepEqual(chip.reach("p0"), ["p1", "p2"]);
    breakIt(chip);
    assert.deepEqual([chip.reach("p0"), chip.table("drops")], [[], [{ port: 0, reason, count: 1 }]]);
  }
});

Deno.test("addresses are learned, read back, flushed by port and aged in two periods", () => {
  using chip = new Felix();
  chip.write(ANA + 0x89d0, 10 << 1);
  chip.send("p1", frame({ from: B }));
  assert.deepEqual(chip.reach("p0", frame({ to: B })), ["p1"]);
  assert.equal(chip.mac(0, B, 0x806), 0x808);
  chip.write(ANA + 0x89ac, 1 << 19 | 1 << 14);
  for (const _ of [1, 2]) chip.run(ANA + 0x7f2c, 3);
  const left = [19_000, 20_000].map((time) => (chip.time = time, chip.table("macs").map((row) => row.mac)));
  assert.deepEqual(left, [[A], []]);
});

Deno.test("a row of locked entries takes no more", () => {
  using chip = new Felix();
  const colliding = [0, 1, 2, 3, 4].map((n) => `02:00:00:00:${(8 * n).toString(16).padStart(2, "0")}:0${n}`);
  for (const mac of colliding) chip.mac(1, mac, 0xa09);
  assert.deepEqual(colliding.map((mac) => chip.mac(1, mac, 0x806) !== 0), [true, true, true, true, false]);
});

Deno.test("a group entry keeps its ports in its address, and matches only IP frames", () => {
  using chip = new Felix();
  chip.mac(0, "00:00:04:01:02:03", 0x8c01);
  const to = "01:00:5e:01:02:03";
  assert.deepEqual(chip.reach("p0", frame({ to, type: EtherType.ipv4, payload: Uint8Array.of(0x45) })), ["c0", "p2"]);
  assert.deepEqual(chip.reach("p0", frame({ to })), ["p1", "p2"]);
  chip.mac(0, "00:00:04:01:02:03", 2);
  assert.deepEqual(chip.table("macs").map((row) => row.mac), [A]);
});

Deno.test("VLANs are classified, filtered, popped and pushed, and reach the CPU untouched", () => {
  using chip = new Felix();
  chip.vlan(7, 0b011);
  chip.write(pgid(63), 0x47);
  chip.write(ANA + 0x89a4, 0x3f);
  for (const port of [0, 1, 2]) chip.write(anaPort(port, 0), 1 << 20 | 1 << 18 | 7);
  chip.write(REW + 0x80 + 4, 3 << 7);
  const tagged = frame({ vid: 7 }, 64);
  assert.deepEqual(chip.send("p0").p1, tagged);
  const { p0, c0, ...others } = chip.send("p1", tagged);
  assert.deepEqual([p0, others, c0.subarray(20)], [frame(), {}, tagged]);
  assert.deepEqual([[...c0.subarray(0, 4)], c0[14] >> 3, c0[19]], [PREFIX, 1, 7]);
  assert.deepEqual(chip.reach("p2"), []);
});

Deno.test("reserved addresses go to the CPU alone, and an injected frame passes every mask", () => {
  using chip = new Felix();
  chip.write(anaPort(0, 0x64), 0xffff);
  assert.deepEqual(chip.reach("p0", frame({ to: "01:80:c2:00:00:00" })), ["c0"]);
  chip.vlan(0, 0);
  assert.deepEqual(chip.send("c0", concat(PREFIX, injection(0b101), frame())), { p0: frame(), p2: frame() });
});

Deno.test("aggregation masks choose one member of a logical port", () => {
  using chip = new Felix();
  chip.write(anaPort(2, 0x70), 0x1c0 | 1 << 2);
  chip.write(pgid(1), 0b110);
  chip.write(pgid(81), 0b001);
  chip.write(ANA + 0x8a68, 1 << 5);
  for (let code = 0; code < 16; code++) chip.write(pgid(64 + code), 0x3f & ~(code % 2 ? 2 : 4));
  assert.deepEqual(chip.reach("p2", frame({ from: B })), ["p0"]);
  const members = ["10", "11"].flatMap((last) => chip.reach("p0", frame({ to: B, from: `02:00:00:00:00:${last}` })));
  assert.deepEqual(members.sort(), ["p1", "p2"]);
});

Deno.test("IS1 steers IS2, which redirects and counts, and ES0 pushes a tag", () => {
  using chip = new Felix();
  chip.write(anaPort(0, 0x0c), 1 << 14);
  chip.write(anaPort(0, 0x1c), 1 << 14);
  chip.write(REW + 2 * 0x80 + 8, 1 << 5);
  chip.rule(IS1, 255, [[1, 2, 0], [26, 12, 99]], [[13, 8, 0xff], [21, 8, 5], [71, 1, 1], [72, 2, 1]]);
  chip.rule(IS2, 10, [[4, 1, 1], [5, 8, 5]], [[5, 2, 3], [20, 6, 0b100]]);
  chip.rule(IS2, 9, [[4, 1, 1]], [[5, 2, 1], [20, 6, 0b010]]);
  chip.rule(ES0, 0, [[0, 3, 2], [3, 3, 0]], [[0, 2, 1], [3, 2, 1], [5, 1, 1], [17, 12, 0xc01]]);
  assert.deepEqual(chip.send("p0", frame({ vid: 99 }, 64)), { p2: withTag(frame(), 0x88, 0xa8, 0x0c, 0x01) });
  assert.deepEqual(chip.reach("p0"), ["p1"]);
  chip.run(IS2, 1 << 22 | 10 << 3 | 4);
  assert.equal(chip.read(IS2 + 0x308), 1);
});

Deno.test("a policer passes its burst, and then its rate", () => {
  using chip = new Felix();
  chip.write(ANA + 0x4008, 1 << 3);
  chip.write(ANA + 0x4000, 3 << 6 | 1);
  chip.write(anaPort(0, 0x74), 1 << 17);
  const passed = () => Array.from({ length: 10 }, () => chip.reach("p0", frame({}, 996)).length).filter(Boolean).length;
  assert.equal(passed(), 4);
  chip.time = 160;
  assert.equal(passed(), 2);
});

Deno.test("frames are extracted and injected through registers", () => {
  using chip = new Felix();
  const words = (bytes: Uint8Array) => [...new Uint32Array(concat(bytes, new Uint8Array(-bytes.length & 3)).buffer)];
  chip.write(QSYS + 0xf4e0, 0);
  chip.write(SYS + 0xe0c + 4 * CPU, 1 << 3 | 1 << 1);
  for (const config of [0x00, 0x24]) chip.write(QS + config, 1 << 2 | 1);
  chip.write(pgid(63), 1 << CPU);
  const sent = frame({ payload: Uint8Array.of(0, 0, 0x80, 0, 0, 1) }, 61);
  chip.send("p1", sent);
  const read: number[] = [];
  while (chip.read(QS + 0x1c)) read.push(chip.read(QS + 8));
  const expected = words(concat(sent, new Uint8Array(Uint32Array.of(crc32(sent)).buffer)));
  assert.deepEqual(read.slice(4), expected.toSpliced(-1, 0, 0x03000080).toSpliced(4, 0, 0x06000080));

  chip.write(QS + 0x34, 1 << 18);
  for (const word of words(concat(injection(0b100), sent))) chip.write(QS + 0x2c, word);
  chip.write(QS + 0x34, 1 << 19 | 1 << 16);
  chip.write(QS + 0x2c, 0);
  assert.deepEqual(chip.sim.collect(), [{ port: "p2", frame: sent }]);
});

Deno.test("the clock is set and tuned, and stamps injected frames on request", () => {
  using chip = new Felix();
  chip.write(PTP + 0xa0, 4);
  chip.write(PTP + 0x88, 7);
  chip.write(PTP + 0x80, 1 << 3);
  chip.write(PTP + 0xa8, 1_000_000);
  chip.write(PTP + 0xa4, 1);
  chip.time = 2;
  chip.write(PTP + 0x80, 2 << 3);
  assert.deepEqual([chip.read(PTP + 0x88), chip.read(PTP + 0x8c)], [7, 2_002_000]);
  const sync = frame({ type: 0x88f7, payload: Uint8Array.of(...Array(31).fill(0), 42) });
  chip.send("c0", concat(PREFIX, injection(0b010, 0, 5 << 3 | 3), sync));
  assert.deepEqual([chip.read(SYS + 0xf14), chip.read(SYS + 0xf18)], [
    1 << 27 | 5 << 21 | 1 << 16 | 42,
    2 ** 31 + 2_002_000,
  ]);
});

Deno.test("misuse is reported", () => {
  const chip = new Felix();
  chip.write(ANA + 0x7f34, 2);
  chip.run(ANA + 0x7f34, 2);
  chip.write(0x70004, 1);
  chip.write(SYS + 0xe00, 1);
  chip.read(SYS + 0xffc);
  assert.deepEqual(chip.sim.reports().map(({ message }) => message), [
    "ana.vlanaccess was written before the last command was seen to finish",
    "the switch core was enabled before its memories were initialised",
    "read of register 0x010ffc",
  ]);
});

Deno.test("the VSC7512's SPI needs its byte order and padding set, again after a reset", () => {
  const sim = new SimBoard(tree({ chip: "vsc7512", ports: [] }), { instant: true });
  const bus = sim.chipBus({ tree: 0, index: 0 });
  assert(bus.kind === "spi");
  const run = (...bytes: number[]) => [...bus.spi.transfer([Uint8Array.from(bytes)])[0].subarray(-4)];
  const readId = () => run(0x41, 0xc0, 0x00, 0, 0, 0, 0, 0);
  run(0xc0, 0, 0, 0, 0, 0, 0);
  run(0xc0, 0, 1, 1, 0, 0, 0);
  assert.deepEqual([readId(), run(0x40, 0, 1, 0, 0, 0, 0, 0), sim.reports()], [
    [0xe9, 0x20, 0x51, 0x07],
    [1, 0, 0, 2],
    [],
  ]);
  run(0xc1, 0xc0, 0x02, 1, 0, 0, 0);
  assert.notDeepEqual(readId(), [0xe9, 0x20, 0x51, 0x07]);
  assert.match(sim.reports()[0].message, /padding/);
});

Deno.test("no frame, and no register write, makes the model throw", async () => {
  const blocks = [[ANA + 0x7800, 0x80], [ANA + 0x7f20, 0x20], [ANA + 0x8400, 0x700], [REW, 0x100], [QS, 0x40], [
    PTP,
    0xb0,
  ]];
  const tcams = [ES0, IS1, IS2].flatMap((
    base,
  ) => [[base, 0x38], [base + 0x108, 0x30], [base + 0x208, 0x10], [base + 0x388, 4]]);
  const write = fc.tuple(fc.constantFrom(...blocks, ...tcams, [SYS + 0xe00, 0x50]), fc.nat(), fc.integer());
  const bytes = fc.tuple(
    fc.constantFrom([], [0x08, 0], [0x86, 0xdd], [0x08, 0x06], [0x81, 0]),
    fc.uint8Array({ maxLength: 90, size: "max" }),
  );
  await fc.assert(
    fc.property(fc.array(fc.oneof(write, bytes), { maxLength: 200, size: "max" }), (steps) => {
      const chip = new Felix();
      chip.write(anaPort(0, 0x0c), 1 << 14);
      chip.write(anaPort(0, 0x1c), 1 << 14 | 0x28);
      for (const vcap of [IS1, IS2]) chip.rule(vcap, 0, [], []);
      for (const step of steps) {
        if (step.length === 3) chip.write(step[0][0] + (step[1] % step[0][1] & ~3), step[2]);
        else {
          chip.send("p0", withTag(step[1], ...step[0]));
          chip.send("c0", concat(PREFIX, step[1]));
        }
      }
      assert.equal(chip.sim.dump().chips[0].chip, "vsc9959");
    }),
    { seed: 9959, numRuns: 40 },
  );
});

const toP1 = (emitted: { port: string }[]) => emitted.filter(({ port }) => port === "p1").length;

Deno.test("a credit-based shaper spaces a queue's frames at its rate", () => {
  using felix = new Felix();
  felix.write(QSYS + 0x80 * 8, 10 << 6 | 1);
  felix.write(QSYS + 0x80 * 8 + 8, 1 << 4);
  // With its overhead, each takes a millisecond at 1 Mbit/s.
  assert.equal(toP1(Array.from({ length: 10 }, () => felix.sim.inject("p0", frame({}, 101))).flat()), 1);
  felix.time = 4.5;
  assert.equal(toP1(felix.sim.advance()), 4);
});

Deno.test("a closed gate holds frames until it opens", () => {
  using felix = new Felix();
  felix.write(PTP + 0xa0, 4);
  felix.write(QSYS + 0xf684, 0xffff01);
  felix.write(QSYS + 0xf448, 2 << 16);
  felix.write(QSYS + 0xf44c, 2e6);
  for (const entry of [0xfe00, 0x0101]) {
    felix.write(QSYS + 0xf454, entry);
    felix.write(QSYS + 0xf458, 1e6);
  }
  assert.equal(felix.run(QSYS + 0xf698, 1 << 16 | 1), 1);
  felix.time = 2.5;
  assert.equal(toP1(felix.sim.inject("p0", frame())), 0);
  felix.time = 2.99;
  assert.equal(toP1(felix.sim.advance()), 0);
  felix.time = 3.01;
  assert.equal(toP1(felix.sim.advance()), 1);
});

Deno.test("a frame is dropped when neither of its ports has any buffer", () => {
  using felix = new Felix();
  const watermark = (index: number, value: number) => felix.write(QSYS + 0xc000 + 8 * index, value);
  watermark(255, 0);
  assert.equal(toP1(felix.sim.inject("p0", frame())), 1);
  watermark(512 + 255, 0);
  assert.equal(toP1(felix.sim.inject("p0", frame())), 0);
  watermark(512 + 224 + 1, 30);
  assert.equal(toP1(felix.sim.inject("p0", frame())), 1);
});

Deno.test("a port asks for a pause above one watermark, and ends it below the other", () => {
  using chip = new Felix();
  const pause = (from: string, quanta: number) =>
    frame({ to: "01:80:c2:00:00:01", from, type: 0x8808, payload: Uint8Array.of(0, 1, quanta >> 8, quanta) });
  chip.write(SYS + 0xea0, 25 << 10 | 15 << 1 | 1);
  chip.write(SYS + 0xee0, 0x6_1234);
  chip.write(DEV + 0x3c, 0x00000b);
  chip.write(DEV + 0x40, 0x020000);
  for (const port of [1, 2]) {
    chip.write(SYS + 0xee0 + 4 * port, 1 << 16);
    chip.send(`p${port}`, pause(A, 0xffff));
  }
  // Each takes ten cells, however many ports it waits for.
  const answers = Array.from({ length: 4 }, () => chip.send("p0", frame({}, 596)).p0);
  assert.deepEqual(answers, [undefined, undefined, pause(B, 0x1234), undefined]);
  chip.time += 100;
  assert.deepEqual(chip.sim.advance().filter(({ port }) => port === "p0").map(({ frame }) => frame), [pause(B, 0)]);
});
