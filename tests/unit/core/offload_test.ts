import assert from "node:assert/strict";
import { boardText } from "../../support/board_text.ts";
import { Bench } from "./bench.ts";
import { HOST_MAC } from "./fake_host.ts";

const BOARD = boardText([["88e6352", { 0: "a", 1: "b", 2: "c", 3: "d", 5: "cpu:c0" }]]);
const STATION = "02:bb:00:00:00:01";
const GROUP = "01:00:5e:01:01:01";

const join = (master, ...links) => links.map((link) => ({ op: "master", link, master }));
const filtering = (link) => ({ op: "bridge", link, settings: { vlanFiltering: true } });
const access = (vid, ...links) => links.map((link) => ({ op: "vlan", link, vid, pvid: true, untagged: true }));
const member = (link, settings) => ({ op: "member", link, settings });
const station = (n) =>
  `02:bb:00:00:${(n >> 8).toString(16).padStart(2, "0")}:${(n & 255).toString(16).padStart(2, "0")}`;

/** Each leaves a and b offloaded in br0, and c in software. */
const FALLBACKS = [
  ["hairpin", {}, [...join("br0", "c"), member("c", { hairpin: true })], /hairpin/],
  [
    "a lock that the chip lacks",
    { lockedPorts: false },
    [...join("br0", "c"), member("c", { locked: true })],
    /cannot lock/,
  ],
  ["a flood control that the chip lacks", { floodControls: [] }, [
    ...join("br0", "c"),
    member("c", { floodMulticast: false }),
  ], /multicast flooding/],
  ["a reserved VLAN", {}, [...join("br0", "c"), ...access(4094, "c")], /VLAN 4094 is reserved/],
  ["a full VLAN table", { vlans: 1 }, [...join("br0", "c"), ...access(20, "c")], /VLAN table is full/],
  [
    "another bridge's VLAN",
    {},
    [filtering("br1"), ...join("br1", "c"), ...access(10, "c")],
    /one VLAN 10, and it belongs to br0/,
  ],
  ["one bridge too many", { bridges: 1 }, join("br1", "c"), /room for 1 bridge/],
  [
    "one filtering bridge too many",
    { filteringBridges: 1 },
    [filtering("br1"), ...join("br1", "c")],
    /with VLAN filtering/,
  ],
  ["802.1ad", {}, [
    { op: "bridge", link: "br1", settings: { vlanFiltering: true, vlanProtocol: 0x88a8 } },
    ...join("br1", "c"),
  ], /802\.1ad/],
  [
    "a bond on a chip without aggregates",
    { lags: 0 },
    [...join("bond0", "c"), ...join("br0", "bond0")],
    /no link aggregation/,
  ],
  [
    "a bond with too many ports",
    { lagMembers: 1 },
    [...join("bond0", "c", "d"), ...join("br0", "bond0")],
    /at most 1 port/,
  ],
] as const;

for (const [name, limits, commands, reason] of FALLBACKS) {
  Deno.test(`With ${name}, a port is bridged in software and the others stay in hardware`, async () => {
    const bench = new Bench(BOARD, { limits });
    await bench.apply(filtering("br0"), ...join("br0", "a", "b"), ...access(10, "a", "b"), ...commands);
    assert.equal(bench.features("c")[0].where, "software");
    assert.match(bench.features("c")[0].reason, reason);
    assert.deepEqual(bench.send("c"), ["c0"]);
    assert.equal(bench.features("a")[0].where, "hardware");
    assert.deepEqual(bench.reach("a"), ["b"]);
  });
}

Deno.test("A VLAN interface on a bridged port gets its frames, and the other ports do not", async () => {
  for (const vlanFiltering of [false, true]) {
    const bench = new Bench(BOARD);
    bench.host.add("a.7", { kind: "vlan", lower: bench.host.link("a").ifindex, vlan: { id: 7, protocol: 0x8100 } });
    await bench.apply(
      { op: "bridge", link: "br0", settings: { vlanFiltering } },
      ...join("br0", "a", "b"),
      ...access(10, "a", "b"),
    );
    assert.deepEqual(bench.send("a", { vid: 7 }), ["c0"]);
    assert.deepEqual(bench.send("a", { vid: 7, to: STATION }), ["c0"]);
    assert.equal(bench.features("a")[0].where, vlanFiltering ? "hardware" : "software");
  }
});

Deno.test("Where filtering is one setting for the chip, a port that needs its tags keeps the bridge in software", async () => {
  const bench = new Bench(BOARD, { limits: { globalFiltering: true } });
  await bench.apply(filtering("br0"), ...join("br0", "a", "b", "c"), ...access(10, "a", "b"));
  assert.deepEqual(bench.reach("a"), ["b"]);
  assert.equal(bench.features("d")[0].detail, "tagged frames are dropped");
  await bench.apply(...join("bond0", "d"));
  assert.match(bench.features("a")[0].reason, /d must not filter/);
  await bench.apply({ op: "up", link: "d", on: false });
  assert.deepEqual(bench.reach("a"), ["b"]);
});

Deno.test("A bridge keeps its number, and so its addresses, when an older one goes", async () => {
  const bench = new Bench(BOARD);
  await bench.apply(...join("br0", "a"), ...join("br1", "b", "c", "d"));
  bench.send("c", { from: STATION });
  await bench.apply(...join(undefined, "a"));
  assert.deepEqual(bench.send("b", { to: STATION }), ["c"]);
});

Deno.test("A group's Ethernet address stays in the chip until the last group that shares it has gone", async () => {
  const bench = new Bench(BOARD);
  const listen = (group, remove) => ({ op: "mdb", link: "b", mac: GROUP, vid: 0, group, remove });
  await bench.apply(...join("br0", "a", "b", "c"), listen("225.1.1.1", false), listen("226.1.1.1", false));
  await bench.apply(listen("225.1.1.1", true));
  assert.deepEqual(bench.send("a", { to: GROUP }), ["b"]);
  await bench.apply(listen("226.1.1.1", true));
  assert.deepEqual(bench.send("a", { to: GROUP }), ["b", "c", "c0"]);
});

Deno.test("A snooped group is flooded while the bridge knows no querier", async () => {
  const bench = new Bench(BOARD);
  await bench.apply(...join("br0", "a", "b", "c"), { op: "mdb", link: "b", mac: GROUP, vid: 0, snooped: true });
  assert.deepEqual(bench.reach("a", { to: GROUP }), ["b"]);
  await bench.apply({ op: "bridge", link: "br0", settings: { querier: { ipv4: false, ipv6: true } } });
  assert.deepEqual(bench.reach("a", { to: GROUP }), ["b", "c"]);
});

Deno.test("An address costs the same number of bus accesses in an empty table and in a large one", async () => {
  const bench = new Bench(BOARD);
  const add = (n) => ({ op: "fdb", link: "b", mac: station(n), vid: 0 });
  const cost = async (n) => {
    const before = bench.sim.dump().accesses;
    await bench.apply(add(n));
    return bench.sim.dump().accesses - before;
  };
  await bench.apply(...join("br0", "a", "b"));
  await cost(0);
  const first = await cost(1);
  await bench.apply(...Array.from({ length: 500 }, (_, n) => add(n + 2)));
  assert.equal(await cost(1000), first);
});

Deno.test("Addresses that find no room are flooded to their port, and are entered when room comes free", async () => {
  const bench = new Bench(boardText([["88e6161", { 0: "a", 1: "b", 2: "c", 5: "cpu:c0" }]]));
  const entries = (remove) =>
    Array.from({ length: 1100 }, (_, n) => ({ op: "fdb", link: "b", mac: station(n), vid: 0, remove }));
  await bench.apply(...join("br0", "a", "b"), member("b", { floodUnicast: false }), ...entries(false));
  const missing = bench.reconciler.overflow(0).map(({ mac }) => mac).filter((mac) => mac !== HOST_MAC);
  assert.ok(missing.length > 0, "the table did not fill");
  assert.match(bench.features("b").find(({ feature }) => feature === "fdb").reason, /table is full/);
  assert.deepEqual(bench.reach("a", { to: missing[0] }), ["b"]);

  await bench.apply(...entries(true).filter(({ mac }) => !missing.includes(mac)));
  assert.deepEqual(bench.reconciler.overflow(0), []);
  assert.deepEqual(bench.reach("a", { to: missing[0] }), ["b"]);
  assert.deepEqual(bench.reach("a", { to: "02:cc:00:00:00:00" }), []);
});

Deno.test("A group that shares the address of ff02::1 reaches a listener that does not flood, and all who do", async () => {
  const bench = new Bench(BOARD);
  const mac = "33:33:00:00:00:01";
  const silent = ["b", "d"].map((link) => member(link, { floodMulticast: false }));
  await bench.apply(...join("br0", "a", "b", "c", "d"), ...silent, { op: "mdb", link: "b", mac, vid: 0 });
  assert.deepEqual(bench.send("a", { to: mac }), ["b", "c", "c0"]);
});
