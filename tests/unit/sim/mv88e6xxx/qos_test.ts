import assert from "node:assert/strict";
import { EtherType } from "../../../support/frames.ts";
import { B, Bench, frame, G1, G2, withPorts } from "./bench.ts";

const PAUSE = frame({ to: "01:80:c2:00:00:01", type: 0x8808, payload: Uint8Array.of(0, 1, 0xff, 0xff) });

/** Frames go in by p1, and out by p2 and, with a DSA tag, by c0. */
function benchOf(chip: string): Bench {
  const cpuPort = { "88e6161": 5, "88e6352": 5, "88e6393x": 8 }[chip] ?? 0;
  const bench = new Bench(withPorts(chip, [1, 2], cpuPort));
  bench.chip.dsaPort(cpuPort);
  return bench;
}

function ip(dscp: number, pcp?: number): Uint8Array {
  const vid = pcp === undefined ? undefined : pcp << 13 | 1;
  return frame({ vid, type: EtherType.ipv4, payload: Uint8Array.of(0x45, dscp << 2) });
}

const priorityOf = (bench: Bench, bytes: Uint8Array) => bench.send("p1", bytes).c0[14] >> 5;

/** The positions of the frames, in the order in which they leave p2 after a pause. */
function order(bench: Bench, ...frames: Uint8Array[]): number[] {
  bench.chip.port(2, 0x01, 0x00c3);
  bench.send("p2", PAUSE);
  frames.forEach((bytes, position) => bench.send("p1", bytes.with(-1, position)));
  bench.time += 100;
  return bench.sim.advance().map((emitted) => emitted.frame.at(-1)!);
}

Deno.test("TagIfBoth chooses between a tag's priority and the DSCP's", () => {
  using bench = benchOf("88e6352");
  bench.chip.write(G1, 0x15, 0xffff);
  assert.deepEqual([ip(46), ip(7), ip(46, 1)].map((bytes) => priorityOf(bench, bytes)), [6, 0, 1]);
  bench.chip.port(1, 0x04, 0x003f);
  assert.deepEqual([ip(46, 1), frame({ vid: 1 << 13 | 1 })].map((bytes) => priorityOf(bench, bytes)), [6, 1]);
});

Deno.test("a word of DSCP queues that differ is reported, as their order is not public", () => {
  using bench = benchOf("88e6161");
  bench.chip.write(G1, 0x15, 0x3000);
  assert.match(bench.complaints().join(), /^unimplemented: .*ip_priority5 with DSCPs that differ/);
});

Deno.test("an 88E6352's DSCP table shares its queues with the older words, and gives priorities only if told", () => {
  using bench = benchOf("88e6352");
  bench.chip.update(G1, 0x19, 46 << 8 | 0x31);
  assert.deepEqual([bench.chip.read(G1, 0x15), priorityOf(bench, ip(46))], [0x9aaa, 2]);
  bench.chip.write(G1, 0x19, 0x4000 | 46 << 8);
  assert.deepEqual([bench.chip.read(G1, 0x19), priorityOf(bench, ip(46))], [0x6e31, 3]);
});

Deno.test("an 88E6393X has other priorities for tags with DEI set", () => {
  using bench = benchOf("88e6393x");
  bench.chip.port(1, 0x18, 0xc000 | 2 << 9 | 0x55);
  assert.deepEqual([0, 0x1000].map((dei) => priorityOf(bench, frame({ vid: 2 << 13 | dei | 1 }))), [2, 5]);
});

Deno.test("an 88E6352 has four queues, in which priorities 1 and 2 come after 0", () => {
  using bench = benchOf("88e6352");
  assert.deepEqual(order(bench, ip(0, 2), ip(0, 0), ip(0, 6), ip(0, 7)), [2, 3, 1, 0]);
});

Deno.test("an 88E6390's DSCP table sets a frame's priority and its queue apart, or leaves them", () => {
  using bench = benchOf("88e6390");
  bench.chip.port(1, 0x07, 0x6001);
  bench.chip.port(1, 0x08, 0x2084);
  bench.chip.port(1, 0x17, 0x8000 | 10 << 9 | 0x071);
  bench.chip.port(1, 0x17, 0x8000 | 11 << 9 | 0x016);
  bench.chip.port(1, 0x17, 0x8000 | 12 << 9 | 0x088);
  assert.deepEqual([10, 11, 12].map((dscp) => priorityOf(bench, ip(dscp))), [1, 6, 3]);
  assert.deepEqual(order(bench, ip(11), ip(12), ip(10)), [2, 1, 0]);
});

/** 1 Mbit/s of layer 2 with a burst of 3,000 bytes, for broadcasts, by the formulas of Marvell's UMSD. */
const LIMITERS = {
  // A clock of 6.25 MHz × 4 / 25, and limits 75,000 tokens apart.
  "88e6352": { write: 0x3000, words: [0x0004, 25, 4, 0xb078, 0x0fed, 0xffff, 0x00ff, 0x1000] },
  // 7.8125 MHz × 16 / 125, and 375,000 tokens.
  "88e6341": { write: 0x3000, words: [0x0004, 125, 16, 0x7278, 0x0fa4, 0xffff, 0x00ff, 0x1000] },
  // 500 MHz × 1 / 500, and 1,500,000 tokens.
  "88e6390": { write: 0x6000, words: [0x0004, 0, 0x8000 | 500, 1, 0xe360, 0x0016, 0, 0, 0] },
};

for (const [chip, { write, words }] of Object.entries(LIMITERS)) {
  Deno.test(`an ${chip}'s rate limiter passes a burst and then its rate, of the frames that it selects`, () => {
    using bench = benchOf(chip);
    const put = (port: number, word: number, value: number) => {
      bench.chip.write(G2, 0x0a, value);
      bench.chip.run(G2, 0x09, write | port << 8 | word);
    };
    const passed = (fields = {}) =>
      Array.from({ length: 10 }).filter(() => bench.reach("p1", frame(fields, 996)).includes("p2")).length;
    if (chip !== "88e6390") put(0xf, 1, 4);
    words.forEach((value, word) => put(1, word, value));
    assert.deepEqual([passed(), passed(), passed({ to: B })], [3, 0, 10]);
    bench.time += 17;
    assert.equal(passed(), 2);
    assert.equal(bench.table("counters").find(({ port }) => port === 1)!.in_discards, 25);
    bench.chip.run(G2, 0x09, chip === "88e6390" ? 0x2100 : 0x1100);
    assert.equal(passed(), 10);
  });
}
