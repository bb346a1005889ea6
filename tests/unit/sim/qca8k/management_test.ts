import assert from "node:assert/strict";
import { cpu } from "../boards.ts";
import { Bench, frame, header, lookup, status } from "./bench.ts";

/** A request as Linux lays it out. */
function request(read: boolean, address: number, halves: number, words: number[] = [], check = 5): Uint8Array {
  const view = new DataView(new ArrayBuffer(60));
  view.setUint32(0, check << 29 | Number(read) << 28 | halves << 20 | address, true);
  view.setUint32(4, 0x12345678, true);
  view.setUint16(12, 0xb981);
  words.forEach((word, index) => view.setUint32(index === 0 ? 8 : 10 + 4 * index, word, true));
  return new Uint8Array(view.buffer);
}

function wordsOf(answer: Uint8Array, offsets: number[]): number[] {
  return offsets.map((offset) => new DataView(answer.buffer, answer.byteOffset).getUint32(offset, true));
}

Deno.test("a frame on port 0 reads or writes up to eight registers, and is answered with its sequence number", () => {
  using bench = Bench.managed();
  bench.sim.inject("c0", request(false, 0x630, 15, [1, 2, 3, 4, 5, 6, 7, 8]));
  assert.equal(bench.read(0x64c), 8);
  const [answer, ...others] = bench.sim.inject("c0", request(true, 0x634, 3));
  assert.deepEqual([answer.port, answer.frame.length, others], ["c0", 60, []]);
  assert.deepEqual([...answer.frame.subarray(12, 14)], [0x80, 0x80]);
  assert.deepEqual(wordsOf(answer.frame, [4, 8, 14, 18]), [0x12345678, 2, 3, 0]);
  assert.deepEqual(bench.complaints(), []);
});

Deno.test("a request is ignored with a wrong check code, and is an ordinary frame on a port without headers", () => {
  using bench = Bench.managed();
  assert.equal(bench.exits("c0", request(false, lookup(2), 2, [0], 4)), "");
  const toHost = bench.sim.inject("p1", request(false, lookup(2), 2, [0])).find(({ port }) => port === "c0")!;
  assert.deepEqual([...toHost.frame.subarray(12, 16)], [0x80, 0x01, 0xb9, 0x81]);
  assert.equal(bench.read(lookup(2)), 0x14007b);
  assert.equal(bench.table("accesses")[0].frameWrites, 0);
});

Deno.test("any port that expects headers is obeyed, but only port 0 gets the answer", () => {
  using bench = new Bench("qca8337", [cpu(6)]);
  bench.writeAll([0x0c, 0x07600000], [0x08, 0x01000000], [status(6), 0x7e], [header(6), 0xa], [0x620, 0x4f0]);
  assert.equal(bench.exits("c0", request(false, 0x60, 2, [7])), "");
  assert.equal(bench.read(0x60), 7);
});

Deno.test("a request that stops port 0 is carried out and not answered", () => {
  using bench = Bench.managed();
  assert.equal(bench.exits("c0", request(false, status(0), 2, [0x72])), "");
  assert.equal(bench.read(status(0)), 0x72);
});

Deno.test("one frame cannot write a whole address entry", () => {
  using bench = Bench.managed();
  bench.sim.inject("c0", request(false, 0x600, 6, [1, 2, 3]));
  assert.deepEqual(bench.complaints(), ["one frame wrote several words of an address entry"]);
});

Deno.test("an autocast sends a frame of counters for each of the seven ports", () => {
  using bench = Bench.managed();
  bench.exits("p2", frame({}, 100));
  bench.run(0x34, 0x03100000, 0x20000);
  const casts = bench.sim.collect().map(({ frame }) => frame);
  assert.deepEqual(casts.map((cast) => cast[13]), [0x40, 0x41, 0x42, 0x43, 0x44, 0x45, 0x46]);
  assert.deepEqual(wordsOf(casts[2], [0, 2 + 0x20, 2 + 0x3c]), [1, 1, 104]);
});
