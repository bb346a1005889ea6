import assert from "node:assert/strict";
import * as fc from "fast-check";
import {
  bytesAttribute,
  joinAligned,
  nestedAttribute,
  stringAttribute,
  u32Attribute,
  u8Attribute,
} from "../../../ffi/netlink/attributes.ts";
import { parseFilter } from "../../../netdev/follower/filters.ts";

const words = (...values) => new Uint8Array(Int32Array.from(values).buffer);
const bytes = (type, ...values) => bytesAttribute(type, Uint8Array.from(values));
const action = (kind, ...options) => [stringAttribute(1, kind), nestedAttribute(2, options)];
const gact = (verdict, ...more) => action("gact", bytesAttribute(2, words(1, 0, verdict, 1, 1)), ...more);
const mirred = (verdict, direction) => action("mirred", bytesAttribute(2, words(1, 0, verdict, 1, 1, direction, 7)));
/** 1 Mbit/s, with a burst of 80 ms. */
const police = ({ exceeding = 2, peak = 0, users = 1 } = {}) =>
  action("police", bytesAttribute(1, words(1, exceeding, 0, 1_250_000, 2040, 0, 0, 125_000, 0, 0, peak, 1, users, 0)));

/** A flower filter as the kernel dumps it. */
function message({ keys = [], actions = [gact(2)], protocol = 3, chain = 0, ifindex = 5 }) {
  const header = words(0, ifindex, 1, 0, 9 << 16 | (protocol & 0xff) << 8 | protocol >> 8);
  const list = nestedAttribute(3, actions.map((parts, index) => nestedAttribute(index + 1, parts)));
  return joinAligned([
    header,
    stringAttribute(1, "flower"),
    u32Attribute(11, chain),
    nestedAttribute(2, [...keys, list]),
  ]);
}

const meaning = (filter) => parseFilter(message(filter), "ingress").meaning;

Deno.test("a flower filter's keys and actions are read", () => {
  const keys = [
    bytes(8, 8, 0),
    bytes(25, 8, 0),
    bytes(23, 10, 0),
    u8Attribute(9, 17),
    bytes(10, 10, 1, 2, 3),
    bytes(11, 255, 0, 0, 0),
    bytes(21, 0, 67),
  ];
  assert.deepEqual(JSON.parse(JSON.stringify(meaning({ keys, protocol: 0x8100, actions: [mirred(3, 2), police()] }))), {
    match: {
      vlan: { id: 10 },
      etherType: 0x800,
      ipProtocol: 17,
      sourceIp: { value: 0x0a000000, mask: 0xff000000 },
      destinationPort: { value: 67, mask: 0xffff },
    },
    steps: [
      { kind: "mirror", ifindex: 7 },
      { kind: "police", policer: { bytesPerSecond: 125_000, burstBytes: 10_000 }, mtu: 2040 },
      { kind: "accept" },
    ],
  });
});

Deno.test("a key, action or option that udsa does not know is never ignored", () => {
  const cases = [
    [{ keys: [u8Attribute(200, 1)] }, /a field that udsa does not offload/],
    [{ protocol: 0x88a8 }, /a protocol/],
    [{ chain: 3 }, /chain 3/],
    [{ actions: [action("pedit")] }, /its pedit action/],
    [{ actions: [gact(2, bytes(3, 1, 0, 2, 0))] }, /its gact action/],
    [{ actions: [gact(0x20000005)] }, /ends in none of/],
    [{ actions: [mirred(4, 3)] }, /ingress/],
    [{ actions: [mirred(3, 1)] }, /its redirect/],
    [{ actions: [police({ exceeding: 1 })] }, /does not drop/],
    [{ actions: [police({ peak: 9 })] }, /more than a rate/],
    [{ actions: [police({ users: 2 })] }, /shares its policer/],
    [{ actions: [police()], ifindex: -1 }, /shares its policer/],
  ];
  for (const [filter, reason] of cases) assert.match(meaning(filter), reason);
});

Deno.test("no damage to a filter's message makes its parser throw", async () => {
  const whole = message({
    keys: [bytes(4, 2, 0, 0, 0, 0, 1), bytes(5, 255, 255)],
    actions: [mirred(3, 2), police(), gact(2)],
  });
  const edits = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { maxLength: 6 });
  await fc.assert(
    fc.property(edits, fc.integer({ min: 20, max: whole.length }), (changes, length) => {
      const damaged = whole.slice();
      for (const [offset, value] of changes) damaged[offset] = value;
      parseFilter(damaged.subarray(0, length), "ingress");
    }),
    { seed: 8, numRuns: 500 },
  );
});
