import assert from "node:assert/strict";
import * as fc from "fast-check";
import {
  Attributes,
  bytesAttribute,
  joinAligned,
  nestedAttribute,
  stringAttribute,
  u16Attribute,
  u8Attribute,
} from "../../../ffi/netlink/attributes.ts";
import { parseFdbEntry } from "../../../ffi/netlink/fdb.ts";
import { parseLink } from "../../../ffi/netlink/link_message.ts";
import { encodeRequest, NLM_F, NLMSG, outcomeOf, splitMessages } from "../../../ffi/netlink/message.ts";
import { HostCache } from "../../../netdev/follower/host_cache.ts";
import { hostLink, isPermanentRouter, isRouterBridge } from "../../../netdev/follower/links.ts";
import { bridgeHeader, parseGroupMessage } from "../../../netdev/follower/mdb.ts";
import { expandRanges, parseVlanMessage } from "../../../netdev/follower/vlans.ts";

const RUNS = { seed: 1, numRuns: 500 };

/** Well-framed attributes with the types and strings that the parsers look for, so that they get deep inside. */
function attributeTree(depth: number): fc.Arbitrary<Uint8Array> {
  const type = fc.oneof(fc.integer({ min: 1, max: 5 }), fc.constantFrom(9, 16, 18, 46, 47));
  const kind = fc.constantFrom("bridge", "bond", "vlan").map((name) => new TextEncoder().encode(name));
  const leaf = fc.oneof(fc.uint8Array({ maxLength: 40 }), fc.uint8Array({ maxLength: 4, max: 16 }), kind);
  const value = depth === 0 ? leaf : fc.oneof(leaf, attributeTree(depth - 1));
  return fc.array(fc.tuple(type, value), { maxLength: 5 })
    .map((records) => joinAligned(records.map(([type, value]) => bytesAttribute(type, value))));
}

Deno.test("attributes read back as they were built", async () => {
  const records = fc.uniqueArray(fc.tuple(fc.nat(0x3fff), fc.uint8Array()), { selector: ([type]) => type });
  await fc.assert(
    fc.property(records, (records) => {
      const outer = nestedAttribute(7, records.map(([type, value]) => bytesAttribute(type, value)));
      const inner = new Attributes(outer).nested(7);
      for (const [type, value] of records) assert.deepEqual(inner.bytes(type), value);
    }),
    RUNS,
  );
});

Deno.test("a datagram that is cut short yields the whole messages before the cut", async () => {
  await fc.assert(
    fc.property(fc.array(attributeTree(0)), fc.nat(600), (payloads, cut) => {
      const encoded = payloads.map((payload, index) => encodeRequest({ type: 16, parts: [payload] }, 0, index));
      let end = 0;
      const whole = payloads.filter((_, index) => (end += encoded[index].length) <= cut);
      assert.deepEqual(splitMessages(joinAligned(encoded).subarray(0, cut)).map(({ payload }) => payload), whole);
    }),
    RUNS,
  );
});

Deno.test("no bytes make a parser throw, or depend on what lies beyond them", async () => {
  const header = fc.constantFrom(0, 4, 8, 12, 16).map((size) => new Uint8Array(size).fill(7));
  const framed = fc.tuple(header, attributeTree(3), fc.nat(400)).map(([header, body, cut]) =>
    joinAligned([header, body]).slice(0, cut)
  );
  const parseAll = (payload: Uint8Array) => {
    const link = parseLink(payload);
    const vlans = parseVlanMessage(payload);
    assert.ok([...expandRanges(vlans.vlans).keys()].every((vid) => vid >= 1 && vid <= 4094));
    return [
      link && [hostLink(link), isPermanentRouter(link), isRouterBridge(link)],
      vlans,
      parseFdbEntry(payload),
      parseGroupMessage(payload),
      splitMessages(payload),
      outcomeOf({ type: NLMSG.error, flags: NLM_F.ackAttributes, sequence: 1, payload }),
    ];
  };
  await fc.assert(
    fc.property(fc.oneof(framed, framed, fc.uint8Array({ maxLength: 80 })), (payload) => {
      const surrounded = new Uint8Array(payload.length + 64).fill(0xff);
      surrounded.set(payload, 3);
      assert.deepEqual(parseAll(surrounded.subarray(3, 3 + payload.length)), parseAll(payload));
    }),
    { ...RUNS, numRuns: 2000 },
  );
});

Deno.test("an error's explanation is found after the returned request, whole or capped", () => {
  const request = encodeRequest({ type: 16, parts: [new Uint8Array(20)] }, 0, 1);
  const code = new Uint8Array(Int32Array.of(-22).buffer);
  for (const [flags, returned] of [[0, request], [NLM_F.ackCapped, request.subarray(0, 16)]] as const) {
    const payload = joinAligned([code, returned, stringAttribute(1, "why")]);
    const outcome = outcomeOf({ type: NLMSG.error, flags: flags | NLM_F.ackAttributes, sequence: 1, payload });
    assert.deepEqual(outcome, { errno: 22, explanation: "why" });
  }
});

Deno.test("VLAN ranges, states and instances are read", () => {
  const info = (flags: number, vid: number) => bytesAttribute(1, new Uint8Array(Uint16Array.of(flags, vid).buffer));
  const message = parseVlanMessage(joinAligned([
    bridgeHeader(9),
    nestedAttribute(1, [info(0x6, 1), u8Attribute(3, 3)]),
    nestedAttribute(1, [info(0, 10), u16Attribute(2, 11), u8Attribute(3, 4)]),
    nestedAttribute(2, [u16Attribute(1, 10), u16Attribute(2, 11), u16Attribute(18, 5)]),
  ]));
  const blocked = { untagged: false, pvid: false, stp: "blocking" };
  assert.equal(message.ifindex, 9);
  assert.deepEqual([...expandRanges(message.vlans)], [
    [1, { untagged: true, pvid: true, stp: "forwarding" }],
    [10, blocked],
    [11, blocked],
  ]);
  assert.deepEqual([...expandRanges(message.instances)], [[10, 5], [11, 5]]);
});

Deno.test("a new PVID ends the old one, and a router stays while any VLAN has it", () => {
  const cache = new HostCache();
  for (const vid of [1, 2]) cache.setVlan(9, vid, { untagged: true, pvid: true, stp: "forwarding" });
  assert.deepEqual([...cache.vlans.get(9)!.values()].map((vlan) => vlan.pvid), [false, true]);
  for (const vid of [1, 2]) cache.setRouter({ ifindex: 9, vid }, true);
  cache.takeChanges();
  cache.setRouter({ ifindex: 9, vid: 1 }, false);
  assert.deepEqual([cache.changed, [...cache.routers]], [false, [9]]);
  cache.replaceRouters([]);
  assert.deepEqual([cache.changed, [...cache.routers]], [true, []]);
});
