import assert from "node:assert/strict";
import * as fc from "fast-check";
import { sum } from "../../../netdev/packet/internet.ts";
import { Merger } from "../../../netdev/packet/merger.ts";
import { Segmenter } from "../../../netdev/packet/segmenter.ts";
import { be16, checksum, concat } from "../../support/frames.ts";

const RUNS = { seed: 6, numRuns: 150 };
const HEADER = 10;
const [ACK, PUSH, FIN, CWR] = [0x10, 0x08, 0x01, 0x80];

interface Flow {
  ipv6: boolean;
  vlans: number;
  options: number;
  sequence: number;
  id: number;
}

const flows = fc.record({
  ipv6: fc.boolean(),
  vlans: fc.integer({ min: 0, max: 2 }),
  options: fc.constantFrom(0, 12),
  sequence: fc.oneof(fc.nat(2 ** 31 - 1), fc.constant(2 ** 32 - 100)),
  id: fc.constantFrom(7, 0xfffe),
});

const payloadOf = (length: number) => Uint8Array.from({ length }, (_, index) => index * 131 + (index >> 8));
const le16 = (value: number) => be16(value).reverse();

/** One TCP frame. With `partial`, its checksum is left as the host leaves it to an interface. */
function tcpFrame(flow: Flow, payload: Uint8Array, { offset = 0, index = 0, flags = ACK, partial = false } = {}) {
  const sequence = (flow.sequence + offset) % 2 ** 32;
  const addresses = Array.from({ length: flow.ipv6 ? 32 : 8 }, (_, byte) => 0xf0 - byte);
  const tcp = concat(
    [1, 2, 3, 4, ...be16(sequence >>> 16), ...be16(sequence & 0xffff), 9, 9, 9, 9],
    [(20 + flow.options) << 2, flags, 0x20, 0, 0, 0, 0, 0],
    new Uint8Array(flow.options).fill(1),
    payload,
  );
  const pseudo = concat(addresses, [0, 6], be16(tcp.length));
  tcp.set(be16(partial ? checksum(pseudo) ^ 0xffff : checksum(concat(pseudo, tcp))), 16);
  const ip = flow.ipv6
    ? concat([0x60, 0, 0, 0], be16(tcp.length), [6, 64], addresses)
    : concat([0x45, 0], be16(20 + tcp.length), be16(flow.id + index), [0x40, 0, 64, 6, 0, 0], addresses);
  if (!flow.ipv6) ip.set(be16(checksum(ip)), 10);
  const vlans = Array.from({ length: flow.vlans }, () => [0x81, 0, 0, 5]).flat();
  return concat([2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2], vlans, be16(flow.ipv6 ? 0x86dd : 0x0800), ip, tcp);
}

/** A large frame behind the virtio-net header that asks for it to be split. */
function large(flow: Flow, payload: Uint8Array, size: number, flags: number) {
  const frame = tcpFrame(flow, payload, { flags, partial: true });
  const headers = frame.length - payload.length;
  const transport = headers - 20 - flow.options;
  return concat([1, flow.ipv6 ? 4 : 1], le16(headers), le16(size), le16(transport), le16(16), frame);
}

function segmentsOf(flow: Flow, payload: Uint8Array, size: number, first = 0, last = 0) {
  const count = Math.ceil(payload.length / size);
  return Array.from({ length: count }, (_, index) => {
    const flags = ACK | (index === 0 ? first : 0) | (index === count - 1 ? last : 0);
    return tcpFrame(flow, payload.subarray(index * size, (index + 1) * size), { offset: index * size, index, flags });
  });
}

function memory(length: number) {
  const bytes = new Uint8Array(length);
  return { bytes, view: new DataView(bytes.buffer) };
}

function split(input: Uint8Array) {
  const buffer = memory(2 * input.length);
  buffer.bytes.set(input);
  const segmenter = new Segmenter(buffer);
  if (!segmenter.load(HEADER, input.length - HEADER)) return undefined;
  return Array.from({ length: segmenter.count }, (_, index) => {
    const length = segmenter.write(index, input.length);
    assert.ok(length <= segmenter.longest);
    return buffer.bytes.slice(input.length, input.length + length);
  });
}

/** What the port would be given, each behind its virtio-net header. */
function merge(frames: Uint8Array[]) {
  const buffer = memory(frames.reduce((total, frame) => total + HEADER + frame.length, 0));
  const merger = new Merger(buffer);
  const results: Uint8Array[][] = [];
  let start = HEADER;
  for (const frame of frames) {
    buffer.bytes.set(frame, start);
    if (results.length > 0 && merger.append(start, frame.length)) {
      results.at(-1)!.push(frame.subarray(merger.headerLength));
    } else {
      if (results.length > 0) merger.finish();
      merger.begin(start, frame.length);
      results.push([buffer.bytes.subarray(start - HEADER, start + frame.length)]);
    }
    start += HEADER + frame.length;
  }
  merger.finish();
  return results.map((parts) => concat(...parts));
}

const shapes = fc.tuple(flows, fc.integer({ min: 1, max: 300 }), fc.integer({ min: 2, max: 6 }), fc.nat())
  .map(([flow, size, count, rest]) => ({ flow, size, payload: payloadOf(size * count - rest % size) }));

Deno.test("the fast sum agrees with a plain one at any length and alignment", async () => {
  const agrees = (bytes: Uint8Array, start: number) => {
    const found = sum(new DataView(bytes.buffer), Math.min(start, bytes.length), bytes.length);
    assert.equal(found ^ 0xffff, checksum(bytes.subarray(start)));
  };
  await fc.assert(fc.property(fc.uint8Array({ maxLength: 200, size: "max" }), fc.nat(7), agrees), RUNS);
  agrees(new Uint8Array(0x10000 + 127).fill(0xff), 0);
});

Deno.test("a large frame splits into the segments that a sender would have built", async () => {
  await fc.assert(
    fc.property(shapes, ({ flow, size, payload }) => {
      const expected = segmentsOf(flow, payload, size, CWR, PUSH | FIN);
      assert.deepEqual(split(large(flow, payload, size, ACK | CWR | PUSH | FIN)), expected);
    }),
    RUNS,
  );
});

Deno.test("consecutive segments merge into the large frame that they came from", async () => {
  await fc.assert(
    fc.property(shapes, ({ flow, size, payload }) => {
      assert.deepEqual(merge(segmentsOf(flow, payload, size, 0, PUSH)), [large(flow, payload, size, ACK | PUSH)]);
    }),
    RUNS,
  );
});

Deno.test("merging hides no damage and no difference: splitting again gives the same frames", async () => {
  await fc.assert(
    fc.property(shapes, fc.nat(), fc.nat(110), fc.nat(7), fc.boolean(), (shape, which, at, bit, pad) => {
      const frames = segmentsOf(shape.flow, shape.payload, shape.size);
      const index = which % frames.length;
      if (pad) frames[index] = concat(frames[index], [0, 0]);
      else frames[index][at % frames[index].length] ^= 1 << bit;
      assert.deepEqual(merge(frames).flatMap((frame) => split(frame)!), frames);
    }),
    { ...RUNS, numRuns: 1500 },
  );
});

Deno.test("a merged frame stays within IP's length", () => {
  const flow = { ipv6: false, vlans: 0, options: 0, sequence: 1, id: 1 };
  const frames = segmentsOf(flow, payloadOf(8 * 9000), 9000);
  assert.deepEqual(merge(frames).map((frame) => split(frame)!.length), [7, 1]);
});

Deno.test("no virtio-net header makes the segmenter throw or reach outside the frame", async () => {
  await fc.assert(
    fc.property(shapes, fc.nat(HEADER - 1), fc.nat(255), fc.nat(80), (shape, at, value, cut) => {
      const input = large(shape.flow, shape.payload, shape.size, ACK);
      input[at] = value;
      const shortened = input.subarray(0, Math.max(HEADER, input.length - cut));
      for (const frame of split(shortened) ?? []) assert.ok(frame.length <= shortened.length - HEADER);
    }),
    RUNS,
  );
});
