import assert from "node:assert/strict";
import { access, cascade, filtering, HostBench, join, single, STATION } from "./bench.ts";

const NOBODY = "02:aa:00:00:00:09";
const GROUP = "01:00:5e:01:02:03";
const QUERIER = { op: "bridge", link: "br0", settings: { querier: { ipv4: true, ipv6: false } } };
const listener = (link, snooped = true) => ({ op: "mdb", link, mac: GROUP, vid: 0, snooped });
const said = (bench, name) => bench.features("a").find(({ feature }) => feature === name)?.reason;

for (const chip of ["sja1105t", "sja1105q", "sja1110a"]) {
  Deno.test(`Beside a foreign port, an ${chip} learns every station, and leaves unknown unicast to the host`, async () => {
    const wireless = { op: "fdb", link: "wlan0", mac: STATION, vid: 0, kind: "learned" };
    const bench = await HostBench.start(single(chip), ...join("br0", "a", "b", "c", "wlan0"), wireless);
    assert.deepEqual(bench.reach("a", { from: NOBODY, to: STATION }), []);
    assert.match(said(bench, "unknown-unicast"), /moves from the host's side/);
    assert.deepEqual(bench.arrive("b", { to: NOBODY }), ["a"]);
    assert.deepEqual(bench.arrive("a", { from: NOBODY, to: STATION }), ["b"]);

    // No address that finds no room may bring the chip's own flooding back, or there would be two copies.
    const macs = Array.from(
      { length: 1100 },
      (_, n) => `02:bb:00:00:${Uint8Array.of(n >> 8, n).toHex().replace(/../, "$&:")}`,
    );
    await bench.apply(...macs.map((mac) => ({ op: "fdb", link: "b", mac, vid: 0 })));
    assert.deepEqual(bench.reach("a", { to: bench.reconciler.overflow(0)[0].mac }), []);
  });

  Deno.test(`Under a querier, an ${chip} switches only the groups whose listeners cannot silence each other`, async () => {
    const bench = await HostBench.start(single(chip), ...join("br0", "a", "b", "c", "d"), QUERIER);
    const places = () => bench.arrive("a", { to: GROUP });
    assert.deepEqual(places(), ["host:a"]);
    await bench.apply(listener("b"));
    assert.deepEqual(places(), ["b", "host:a"]);
    await bench.apply(listener("c"));
    assert.deepEqual(places(), ["host:a"]);
    await bench.apply(listener("b", false), listener("c", false));
    assert.deepEqual(places(), ["b", "c", "host:a"]);

    // The host must then be in every VLAN, though the bridge itself is in none.
    await bench.apply(filtering(true), access("a", 10), access("b", 10));
    assert.deepEqual(places(), ["host:a.10"]);
  });
}

Deno.test("Where the host could mistake a frame's port, the chip floods by itself and the status says why", async () => {
  const cases = [
    [cascade("sja1105q"), {}, /cascaded/],
    [single("sja1105q"), { isolated: true }, /b is isolated/],
    [single("sja1105q"), { learning: false }, /does not learn/],
  ];
  for (const [text, settings, reason] of cases) {
    const members = join("br0", "a", "b", "c", "wlan0");
    const bench = await HostBench.start(text, ...members, QUERIER, { op: "member", link: "b", settings });
    for (const to of [NOBODY, GROUP]) assert.deepEqual(bench.reach("a", { to }), ["b", "c"]);
    for (const feature of ["roaming", "snooping"]) assert.match(said(bench, feature), reason);
  }
});
