import assert from "node:assert/strict";
import { macFromNumber } from "../../../core/mac.ts";
import { ACCEPT, egress, matchall, mirror, tc } from "../traffic/support.ts";
import { access, board, filtering, join, KszBench, OTHER, STATION, tagged } from "./bench.ts";

const BRIDGED = join("br0", "a", "b", "c");
const BPDU = { to: "01:80:c2:00:00:00" };
const GROUP = "01:00:5e:01:01:01";
const member = (link: string, settings) => ({ op: "member", link, settings });
const learned = ({ driver }: KszBench) =>
  driver.addresses().filter((found) => !found.static).map(({ mac, vid, ports }) => `${mac} ${vid} ${ports}`).sort();

Deno.test("a KSZ's standalone port gives the host every frame as it came, whatever the bridge knows", async () => {
  using bench = await KszBench.start(board(), ...BRIDGED);
  for (const commands of [[], [filtering("br0"), access("a", 1), access("b", 1), tagged("a", 5)]]) {
    await bench.apply(...commands);
    bench.fromCable("a", { from: STATION });
    for (const vid of [0, 1, 5, 6]) {
      const suffix = vid ? `.${vid}` : "";
      // The bridge has VLAN 1 untagged on its own ports alone.
      assert.equal(bench.fromCable("d", { to: STATION, from: OTHER, vid }), `host:d${suffix}`);
      assert.equal(bench.fromHost("d", { to: STATION, vid }), `d${suffix}`);
    }
    assert.ok(learned(bench).every((line) => line.startsWith(STATION)));
  }
});

Deno.test("a KSZ's standalone port is reported with what a filtering bridge really does to its tags", async () => {
  using bench = await KszBench.start(board(), filtering("br0"), ...BRIDGED);
  assert.deepEqual([1, 4087, 4091].map((vid) => bench.fromCable("d", { vid })), ["host:d.1", "host:d.4087", "host:d"]);
  assert.deepEqual(bench.features("d").map(({ detail }) => detail), ["VLAN ids above 4087 may lose their tags"]);
});

Deno.test("a KSZ bridge that does not filter leaves tags alone", async () => {
  using bench = await KszBench.start(board(), ...BRIDGED, access("a", 5));
  assert.deepEqual([0, 1, 9].map((vid) => bench.fromCable("a", { vid })), [
    "b c host:a",
    "b.1 c.1 host:a.1",
    "b.9 c.9 host:a.9",
  ]);
});

Deno.test("a KSZ's VLANs tag, untag, filter and learn apart, also where their ids share the low bits", async () => {
  const vlans = [access("a", 5), tagged("b", 5), tagged("b", 133), access("c", 133)];
  using bench = await KszBench.start(board(), filtering("br0"), ...BRIDGED, ...vlans);
  assert.deepEqual([bench.reach("a", { from: STATION }), bench.reach("c", { from: STATION })], [["b"], ["b"]]);
  assert.deepEqual([5, 133].map((vid) => bench.fromCable("b", { to: STATION, vid })), ["a", "c"]);
  assert.equal(bench.fromCable("a", { to: "02:aa:00:00:00:00", from: STATION }), "b.5");
  assert.deepEqual([bench.fromCable("a", { vid: 133 }), bench.reach("b"), bench.reach("b", { vid: 9 })], ["", [], []]);
  assert.deepEqual([bench.fromHost("a"), bench.fromHost("b"), bench.fromHost("b", { vid: 5 })], ["a", "b", "b.5"]);
  // A tag that only carries a priority stands for the PVID.
  const prioritised = bench.sim.inject("a", Uint8Array.fromHex(`ffffffffffff02cc000000018100a00088b5`));
  assert.equal(prioritised.find(({ port }) => port === "b").frame.subarray(12, 16).toHex(), "8100a005");
});

Deno.test("a KSZ leaves a bridge with more VLANs than databases to the host", async () => {
  const vlans = Array.from({ length: 126 }, (_, at) => tagged("a", 2 + at));
  using bench = await KszBench.start(board(), filtering("br0"), ...BRIDGED, ...vlans, tagged("b", 127));
  assert.deepEqual(bench.reach("a", { vid: 127 }), ["b"]);
  await bench.apply(tagged("a", 128));
  assert.equal(bench.fromCable("a", { vid: 127 }), "host:a.127");
});

Deno.test("a KSZ port passes what its spanning tree state allows, and BPDUs in each but the disabled one", async () => {
  for (const vlans of [[], [filtering("br0"), access("a", 5), access("b", 5)]]) {
    using bench = await KszBench.start(board(), ...join("br0", "a", "b"), ...vlans);
    for (const stp of ["blocking", "listening", "learning", "forwarding"]) {
      await bench.apply(member("a", { stp }));
      const open = stp === "forwarding";
      assert.deepEqual([bench.reach("a", { from: STATION }), bench.reach("b")], open ? [["b"], ["a"]] : [[], []], stp);
      assert.equal(learned(bench).some((line) => line.startsWith(STATION)), open || stp === "learning", stp);
      for (const to of [BPDU.to, "01:80:c2:00:00:0f"]) {
        assert.deepEqual([bench.fromCable("a", { to }), bench.fromHost("a", { to })], ["host:a", "a"], stp);
      }
    }
    await bench.apply(member("a", { stp: "disabled" }));
    assert.equal(bench.fromCable("a", BPDU), "");
  }
});

Deno.test("a KSZ port without a PVID still gives the host its BPDUs", async () => {
  using bench = await KszBench.start(board(), filtering("br0"), ...BRIDGED, tagged("a", 5), access("b", 1));
  assert.deepEqual([bench.fromCable("a", BPDU), bench.reach("a")], ["host:a", []]);
});

Deno.test("a KSZ learns, moves, flushes and ages addresses, and keeps static ones", async () => {
  const fixed = { op: "fdb", link: "c", mac: OTHER, vid: 0, kind: "static" };
  using bench = await KszBench.start(board(), ...BRIDGED, fixed);
  const ways = () => [STATION, OTHER].map((to) => bench.reach("b", { to }).join(""));
  for (const from of [STATION, OTHER]) bench.send("a", { from });
  assert.deepEqual(ways(), ["a", "c"]);
  bench.driver.flush(2);
  assert.deepEqual(ways(), ["a", "c"]);
  bench.driver.flush(0);
  assert.deepEqual(ways(), ["ac", "c"]);
  bench.send("a", { from: STATION });
  bench.driver.forgetAddress({ bridge: 1, vid: 0, mac: OTHER });
  assert.deepEqual(ways(), ["a", "c"]);
  bench.driver.forgetAddress({ bridge: 1, vid: 0, mac: STATION });
  assert.deepEqual(ways(), ["ac", "c"]);
  for (const ageingMs of [20_000, 1_400_000]) {
    await bench.apply({ op: "bridge", link: "br0", settings: { ageingMs } });
    bench.send("a", { from: STATION });
    bench.advance(0.7 * ageingMs);
    assert.deepEqual(ways(), ["a", "c"]);
    bench.advance(0.35 * ageingMs);
    assert.deepEqual(ways(), ["ac", "c"]);
  }
  await bench.apply({ ...fixed, remove: true }, member("a", { learning: false }));
  bench.send("a", { from: STATION });
  assert.deepEqual(ways(), ["ac", "ac"]);
});

Deno.test("a KSZ says when an address's bucket is full of static ones", async () => {
  using bench = await KszBench.start(board(), ...BRIDGED);
  const fill = () => {
    for (let count = 0; count < 4096; count++) {
      const key = { bridge: 1, vid: 0, mac: macFromNumber(0x02cc_0000_0000 + count * count * 4099) };
      bench.driver.setAddress(key, { ...key, ports: [0], lag: 0 });
    }
  };
  assert.throws(fill, { name: "TableFullError" });
});

Deno.test("a walk of a KSZ's addresses ends although every slice is interrupted", async () => {
  using bench = await KszBench.start(board(), ...BRIDGED);
  const stations = Array.from({ length: 30 }, (_, at) => macFromNumber(0x02cc_0000_0000 + at));
  for (const from of stations) bench.send("a", { from });
  const met = new Set();
  for (const batch of bench.driver.sliced.addresses()) {
    for (const found of batch) if (!found.static) met.add(found.mac);
    bench.driver.lookUpAddress({ bridge: 1, vid: 0, mac: STATION });
  }
  assert.deepEqual(met, new Set(stations));
});

Deno.test("a KSZ keeps to isolation, flood flags and groups, also after a restart", async () => {
  const flags = [member("b", { floodUnicast: false }), member("c", { floodMulticast: false })];
  const isolated = ["a", "d"].map((link) => member(link, { isolated: true }));
  const group = { op: "mdb", link: "c", mac: GROUP, vid: 0 };
  using bench = await KszBench.start(board(), ...join("br0", "a", "b", "c", "d"), ...flags, ...isolated, group);
  bench.send("d", { from: OTHER });
  const ways = () => [STATION, "01:00:5e:02:02:02", GROUP, undefined, OTHER].map((to) => bench.reach("a", { to }));
  const check = () => assert.deepEqual(ways(), [["c"], ["b"], ["c"], ["b", "c"], []]);
  check();
  bench.afterWrite = check;
  await bench.crash();
  check();
});

Deno.test("a KSZ passes frames up to the MTU both ways, and none much longer", async () => {
  using bench = await KszBench.start();
  for (const mtu of [1500, bench.driver.capabilities().maxMtu]) {
    await bench.apply({ op: "mtu", link: "a", mtu });
    const full = { vid: 5, length: mtu + 18 };
    assert.deepEqual([bench.fromCable("a", full), bench.fromHost("a", full)], ["host:a.5", "a.5"]);
    assert.equal(bench.fromCable("a", { length: mtu + 25 }), "");
  }
});

Deno.test("a KSZ's egress mirror gets only what the mirrored port sends, as ports close and open", async () => {
  using bench = await KszBench.start(board(), ...BRIDGED);
  bench.send("c", { from: STATION });
  await bench.apply(tc("a", egress(matchall(mirror(bench, "d"), ACCEPT))));
  const ways = () => [bench.reach("b").join(""), bench.reach("b", { to: STATION }).join("")];
  assert.deepEqual([...ways(), bench.fromHost("a"), bench.fromHost("b")], ["acd", "c", "a d", "b"]);
  assert.equal(bench.fromCable("b"), "a c d host:b");
  await bench.apply(member("a", { stp: "blocking" }));
  assert.deepEqual([...ways(), bench.fromCable("b")], ["c", "c", "c host:b"]);
  await bench.apply(member("a", { stp: "forwarding" }));
  bench.afterWrite = () => assert.deepEqual(ways(), ["acd", "c"]);
  await bench.crash();
  bench.afterWrite = undefined;
  bench.driver.sliced.closePort(1, "blocking");
  bench.driver.setRules(new Map());
  assert.deepEqual([bench.reach("b"), bench.reach("b", BPDU), bench.reach("c")], [[], [], ["a"]]);
});

Deno.test("what the host sends untagged leaves a KSZ untagged, whichever VLANs the port has", async () => {
  const vlans = Array.from({ length: 12 }, (_, bit) => tagged("a", 1 << bit));
  using bench = await KszBench.start(board(), filtering("br0"), ...BRIDGED, ...vlans);
  assert.equal(bench.fromHost("a"), "a");
});

Deno.test("a KSZ is adopted in the middle of a search of its addresses", async () => {
  using bench = await KszBench.start(board(), ...BRIDGED);
  for (let at = 0; at < 30; at++) bench.send("a", { from: macFromNumber(0x02cc_0000_0000 + at) });
  bench.driver.sliced.addresses().next();
  await bench.crash();
  assert.equal(learned(bench).length, 30);
});

Deno.test("an 802.1Q interface of a KSZ's standalone port gets its frames, even with the port's private id", async () => {
  using bench = await KszBench.start(board(), filtering("br0"), ...BRIDGED);
  assert.equal(bench.fromCable("d", { vid: 4091 }), "host:d");
  const lower = bench.host.link("d").ifindex;
  bench.host.add("d.4091", { kind: "vlan", lower, vlan: { id: 4091, protocol: 0x8100 } });
  await bench.apply();
  assert.equal(bench.fromCable("d", { vid: 4091 }), "host:d.4091");
  assert.equal(bench.fromHost("d", { vid: 4091 }), "d.4091");
});
