import assert from "node:assert/strict";
import { concat, decodeFrame, EtherType } from "../../../support/frames.ts";
import { A, B, Bench, defaultTag, frame, lookup, tagging, withTag } from "./bench.ts";

const BPDU = frame({ to: "01:80:c2:00:00:00" });
const GROUP = "01:00:5e:01:02:03";

function igmp(type: number): Uint8Array {
  const header = [0x45, 0, 0, 28, 0, 0, 0, 0, 1, 2, 0, 0, 10, 0, 0, 1, 239, 1, 2, 3];
  return frame({ to: GROUP, type: EtherType.ipv4, payload: concat(header, [type, 0, 0, 0, 239, 1, 2, 3]) });
}

/** The VID with which a frame leaves each user port. */
function vids(bench: Bench, port: string, bytes: Uint8Array) {
  const out = bench.sim.inject(port, bytes).filter(({ port }) => port !== "c0");
  return Object.fromEntries(out.map(({ port, frame }) => [port, decodeFrame(frame).vid]));
}

Deno.test("from power-on the chip is a learning switch, which forgets after five minutes", () => {
  using bench = new Bench();
  assert.equal(bench.exits("p1", frame({ from: A })), "p2 p3 p4");
  bench.time = 290_000;
  assert.equal(bench.exits("p2", frame({ from: B, to: A, vid: 9 })), "p1");
  bench.time = 310_000;
  assert.equal(bench.exits("p2", frame({ from: B, to: A })), "p1 p3 p4");
});

Deno.test("the header names the source port, and directs the host's frames past blocking but not disabled ports", () => {
  using bench = Bench.managed();
  const [{ frame: received }] = bench.sim.inject("p3", frame({ vid: 5 }));
  assert.deepEqual(received, withTag(frame({ vid: 5 }), 0x80, 0x0b));
  bench.writeAll([lookup(1), 0x10001], [lookup(2), 1]);
  assert.deepEqual(bench.sim.inject("c0", withTag(frame(), 0x80, 0x86)), [{ port: "p1", frame: frame() }]);
  assert.equal(bench.exits("c0", withTag(frame(), 0x80, 0x02)), "p3 p4");
  assert.equal(bench.exits("c0", frame({ type: EtherType.ipv4 })), "");
});

Deno.test("the frame size leaves room for a header and a VLAN tag", () => {
  using bench = Bench.managed();
  const exits = (vid: number | undefined, length: number) =>
    bench.exits("c0", withTag(frame({ vid }, length), 0x80, 0x82));
  assert.deepEqual([exits(undefined, 1514), exits(undefined, 1515), exits(5, 1518), exits(5, 1519)], [
    "p1",
    "",
    "p1",
    "",
  ]);
});

Deno.test("a VLAN's members replace the port's unless it is told to heed both, and say how frames leave", () => {
  using bench = Bench.managed();
  bench.vlan(10, "-UTV---");
  bench.writeAll([defaultTag(1), 0xa000a], [lookup(1), 0x140304]);
  assert.deepEqual(vids(bench, "p1", frame()), { p2: 10, p3: undefined });
  assert.deepEqual(vids(bench, "p1", frame({ vid: 10 })), { p2: 10, p3: 10 });
  bench.write(lookup(1), 0x140704);
  assert.deepEqual(vids(bench, "p1", frame()), { p2: 10 });
});

Deno.test("the four 802.1Q modes differ in unknown VLANs and in those of other ports", () => {
  using bench = Bench.managed();
  bench.vlan(10, "--T----");
  const outcomes = [0, 1, 2, 3].map((mode) => {
    bench.write(lookup(1), 0x140008 | mode << 8);
    return [10, 11].map((vid) => bench.exits("p1", frame({ vid })));
  });
  assert.deepEqual(outcomes, [["p3", "p3"], ["p2", "p3"], ["p2", ""], ["", ""]]);
  bench.writeAll([lookup(1), 0x140008], [tagging(1), 0x3044]);
  assert.deepEqual([frame(), frame({ vid: 11 })].map((bytes) => bench.exits("p1", bytes)), ["", "p3"]);
});

Deno.test("a forced VID chooses the database, and only an untouched port keeps the frame's own tag", () => {
  using bench = Bench.managed();
  bench.vlan(4000, "VVVV---");
  bench.writeAll([defaultTag(1), 4000 << 16], [tagging(1), 0x3140], [tagging(3), 0x40], [tagging(4), 0x1040]);
  assert.deepEqual(vids(bench, "p1", frame({ vid: 5 })), { p2: 5, p3: 4000, p4: undefined });
  assert.deepEqual(bench.table("atu").map(({ vid }) => vid), [4000]);
});

Deno.test("a BPDU is like any multicast until a reserved entry takes it across a blocking port", () => {
  using bench = Bench.managed();
  assert.equal(bench.exits("p1", BPDU), "c0 p2 p3 p4");
  bench.write(lookup(1), 0x11037d);
  assert.equal(bench.exits("p1", BPDU), "");
  bench.writeAll([0x3c010, 0xc2000000], [0x3c014, 0x00810180], [0x3c018, 1]);
  assert.equal(bench.exits("p1", BPDU), "c0");
  bench.write(0x620, 0xcf0);
  assert.equal(bench.exits("p1", BPDU), "");
});

Deno.test("a learning port learns and does not forward, and a limit of none shuts out strangers", () => {
  using bench = Bench.managed();
  bench.writeAll([lookup(1), 0x13007d], [0x668 + 24, 0x10007800]);
  assert.equal(bench.exits("p1", frame({ from: A })), "");
  assert.equal(bench.exits("p2", frame({ from: B })), "");
  assert.deepEqual(bench.table("atu").map(({ mac }) => mac), [A]);
  bench.address(2, B, 0x08040000, 0xf);
  assert.equal(bench.exits("p2", frame({ from: B })), "c0 p3 p4");
});

Deno.test("IGMP is trapped or copied to port 0, or else reports are acted on and sent to the routers", () => {
  using bench = Bench.managed();
  bench.writeAll([0x210, 0x0100], [0x624, 0x107f7e7f]);
  assert.equal(bench.exits("p1", igmp(0x16)), "c0");
  bench.write(0x620, 0x4f8);
  assert.equal(bench.exits("p1", igmp(0x16)), "c0 p2 p3 p4");
  bench.write(0x210, 0x0600);
  assert.equal(bench.exits("p1", igmp(0x16)), "p4");
  assert.equal(bench.exits("p2", frame({ to: GROUP })), "p1");
  bench.exits("p1", igmp(0x17));
  assert.equal(bench.exits("p2", frame({ to: GROUP })), "p1 p3 p4");
});

Deno.test("a trunk that is switched on shares frames among its listed members, and returns none", () => {
  using bench = new Bench();
  const spread = () => [0, 1, 2, 3].map((n) => bench.exits("p1", frame({ from: `02:00:00:00:00:0${n}` }))).sort();
  bench.writeAll([0x700, 0x0c00], [0x704, 0x00ba0000]);
  assert.deepEqual(new Set(spread()), new Set(["p2 p3 p4"]));
  bench.write(0x700, 0x8c00);
  assert.deepEqual(spread(), ["p2 p4", "p2 p4", "p3 p4", "p3 p4"]);
  assert.equal(bench.exits("p2", frame({ from: B })), "p1 p4");
  bench.write(0x704, 0x000b0000);
  assert.equal(bench.exits("p1", frame({ to: B })), "p3");
});

Deno.test("a trunk chooses its member for a frame that the host directs, too", () => {
  using bench = Bench.managed();
  bench.writeAll([0x700, 0x8c], [0x704, 0x0b]);
  assert.equal(bench.exits("c0", withTag(frame(), 0x80, 0x84)), "p3");
});

Deno.test("the mirror port gets what a port receives or sends", () => {
  using bench = new Bench();
  bench.writeAll([0x620, 0x40], [lookup(1), 0x02140004], [lookup(3), 0x140004]);
  assert.deepEqual([bench.exits("p1", frame()), bench.exits("p3", frame())], ["p2 p4", "p2"]);
  bench.write(0x974 + 16, 0x10000);
  assert.equal(bench.exits("p3", frame()), "p2 p4");
});

Deno.test("a trusted PCP gives the priority in the header, through its map", () => {
  using bench = Bench.managed();
  const priority = () => bench.sim.inject("p1", withTag(frame(), 0x81, 0, 0x40, 5))[0].frame[12] >> 3 & 7;
  bench.writeAll([defaultTag(1), 0x20010001], [0x650, 0x600]);
  assert.equal(priority(), 1);
  bench.write(0x664 + 12, 0x20000);
  assert.equal(priority(), 6);
});

Deno.test("a policer lets its burst through, and then its rate", () => {
  using bench = new Bench();
  bench.writeAll([0xb10, 0x18008000 | 16], [0xb14, 0x407fff], [0xb18, 0x800]);
  const passed = () => Array.from({ length: 9 }, () => bench.exits("p1", frame())).filter(Boolean).length;
  assert.equal(passed(), 4);
  bench.time = 2;
  assert.equal(passed(), 2);
});

Deno.test("a pause frame holds back a port that obeys it, and goes no further", () => {
  using bench = new Bench();
  bench.write(0x7c + 8, 0x6e);
  const pause = frame({ to: "01:80:c2:00:00:01", type: 0x8808, payload: Uint8Array.of(0, 1, 0xff, 0xff) });
  assert.deepEqual([bench.exits("p2", pause), bench.exits("p1", frame())], ["", "p3 p4"]);
  bench.time = 34;
  assert.deepEqual(bench.sim.advance().map(({ port }) => port), ["p2"]);
});
