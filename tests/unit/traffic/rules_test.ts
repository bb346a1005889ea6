import assert from "node:assert/strict";
import { boardText } from "../../support/board_text.ts";
import { Bench } from "../core/bench.ts";
import {
  ACCEPT,
  assertFallsBack,
  assertHeld,
  bridged,
  DROP,
  exits,
  filtering,
  flower,
  frame,
  ipFrame,
  mac,
  matchall,
  mirror,
  police,
  reach,
  redirect,
  resetAndRepair,
  restart,
  silenced,
  STATION,
  tc,
  to,
  TRAP,
} from "./support.ts";

const OCELOTS = ["vsc7512", "vsc9959", "vsc9953"];
const SJA1105S = ["sja1105t", "sja1105q", "sja1110a"];
const [SECOND, THIRD, OTHER] = [2, 3, 4].map((last) => `02:bb:00:00:00:0${last}`);
const ARP = { type: 0x806, payload: [0, 1, 8, 0, 6, 4, 0, 1] };
const IPV6 = { type: 0x86dd, payload: [0x60, 0, 0, 0, 0, 8, 17, 64], length: 70 };
const exact = (value, bits) => ({ value, mask: 2 ** bits - 1 });
const host = (last) => exact(0x0a000000 + last, 32);

for (const name of [...OCELOTS, "vsc9959 with ocelot-8021q", ...SJA1105S]) {
  const [chip, tagger] = name.split(" with ");
  Deno.test(`a ${name} drops, traps and redirects by destination, through a restart and a reset`, async () => {
    const bench = await bridged(chip, { tagger });
    await bench.apply(
      tc("a", flower(to(STATION), DROP), flower(to(SECOND), TRAP), flower(to(THIRD), redirect(bench, "d"))),
    );
    assertHeld(bench, "a");
    assert.deepEqual(silenced(bench, "a"), ["ingress"]);
    for (const event of [() => {}, restart, resetAndRepair]) {
      await event(bench);
      for (const build of [frame, ipFrame]) {
        assert.deepEqual([STATION, SECOND, THIRD].map((to) => exits(bench, "a", build({ to }))), [[], ["c0"], ["d"]]);
        assert.deepEqual(reach(bench, "a", build({ to: OTHER })), ["b", "c"]);
      }
      assert.deepEqual(bench.reach("b", { to: STATION }), ["a", "c"]);
    }
    bench.host.run(tc("a"));
    await restart(bench);
    assert.deepEqual(bench.reach("a", { to: STATION }), ["b", "c"]);
    assert.deepEqual(bench.sim.reports(), []);
  });

  Deno.test(`a ${name} never passes what both its old and its new rules drop`, async () => {
    const bench = await bridged(chip, { tagger });
    const [first, second, third] = [STATION, SECOND, THIRD].map((address) => flower(to(address), DROP));
    await bench.apply(tc("a", first, second));
    assert.deepEqual(silenced(bench, "a"), []);
    let checks = 0;
    bench.afterWrite = () => {
      assert.deepEqual([STATION, SECOND].flatMap((to) => bench.reach("a", { to })), []);
      checks++;
    };
    await bench.apply(tc("a", third, second, first));
    await bench.apply(tc("a", second, first));
    await restart(bench);
    await bench.apply(tc("a", { classifier: "u32", meaning: "unknown" }));
    await bench.apply(tc("a", first, second), { op: "master", link: "a", master: "br1" }, {
      op: "master",
      link: "b",
      master: "br1",
    });
    assert.ok(checks > 0);
    assert.deepEqual(bench.reach("a", { to: THIRD }), ["b"]);
  });

  Deno.test(`a ${name} matches a VLAN and its priority in a filtering bridge, but not the PVID`, async () => {
    const bench = await filtering(chip, { tagger });
    await bench.apply(tc("a", flower({ ...to(STATION), vlan: { id: 10, priority: 3 } }, DROP)));
    assertHeld(bench, "a");
    const vids = [3 << 13 | 10, 2 << 13 | 10, 3 << 13 | 11, undefined];
    assert.deepEqual(vids.map((vid) => reach(bench, "a", frame({ to: STATION, vid })).length), [0, 3, 3, 3]);
    await bench.apply(tc("a", flower({ ...to(STATION), vlan: { id: 1, priority: 0 } }, DROP)));
    assert.match(bench.features("a")[0].reason, /PVID|one setting for the whole chip/);
    assert.deepEqual(bench.reach("a", { to: STATION }), []);
  });
}

for (const chip of OCELOTS) {
  Deno.test(`a ${chip} matches IPv4 fields in order, and its hit counters survive a restart`, async () => {
    const bench = await bridged(chip);
    const ip = { etherType: 0x800 };
    await bench.apply(tc(
      "a",
      flower({ ...ip, destinationIp: host(7) }, ACCEPT),
      flower({ ...ip, ipProtocol: 17, destinationPort: exact(67, 16) }, DROP),
      flower({ ...ip, ipProtocol: 6, sourceIp: { value: 0x0a000000, mask: 0xff000000 } }, DROP),
      flower({ ...ip, ipProtocol: 1 }, DROP),
    ));
    assertHeld(bench, "a");
    const passes = (fields) => reach(bench, "a", ipFrame(fields)).length > 0;
    const dropped = [{ port: 67 }, { protocol: 6 }, { protocol: 6, fragment: 5 }, { protocol: 1 }];
    const allowed = [{ port: 67, host: 7 }, { port: 68 }, { port: 67, vid: 5 }, { port: 67, fragment: 5 }, {
      protocol: 47,
    }];
    assert.deepEqual(dropped.filter(passes), []);
    assert.deepEqual(allowed.filter(passes), allowed);
    bench.afterWrite = () => assert.deepEqual(bench.reach("a"), ["b", "c"]);
    await restart(bench);
    assert.deepEqual(bench.drivers.get(0).ruleHits(bench.reconciler.fabric.users[0].port), [1, 1, 2, 1]);
    assert.deepEqual(bench.sim.reports(), []);
  });

  Deno.test(`a ${chip} matches a source or a protocol on frames of every kind, link-local ones too`, async () => {
    const bench = await bridged(chip);
    await bench.apply(tc("a", flower({ source: mac(STATION) }, DROP), flower({ etherType: 0x86dd }, DROP)));
    const kinds = [
      {},
      ARP,
      { type: 46 },
      { type: 46, payload: [0xaa, 0xaa, 3] },
      { type: 0x8902 },
      { vid: 5 },
      { to: "01:80:c2:00:00:0e" },
    ];
    for (const kind of [...kinds, IPV6]) assert.deepEqual(exits(bench, "a", frame({ ...kind, from: STATION })), []);
    for (const kind of kinds) assert.notDeepEqual(exits(bench, "a", frame(kind)), []);
    assert.deepEqual(exits(bench, "a", frame(IPV6)), []);
  });

  Deno.test(`a ${chip} matches other protocols beside IPv4 fields`, async () => {
    const bench = await bridged(chip);
    await bench.apply(tc(
      "a",
      flower({ etherType: 0x806, source: mac(STATION) }, ACCEPT),
      flower({ etherType: 0x8902 }, ACCEPT),
      flower({ etherType: 0x86dd }, ACCEPT),
      flower({ etherType: 0x800, destinationIp: host(7) }, ACCEPT),
      matchall(DROP),
    ));
    assertHeld(bench, "a");
    const passes = (bytes) => reach(bench, "a", bytes).length > 0;
    const allowed = [frame({ ...ARP, from: STATION }), frame({ type: 0x8902 }), frame(IPV6), ipFrame({ host: 7 })];
    assert.deepEqual(allowed.map(passes), [true, true, true, true]);
    assert.deepEqual([frame(ARP), frame({}), ipFrame({ host: 8 })].map(passes), [false, false, false]);
  });

  Deno.test(`a ${chip} matches a vlan_prio alone, unless frames of the PVID have it too`, async () => {
    const bench = await filtering(chip);
    await bench.apply(tc("a", flower({ vlan: { priority: 3 } }, DROP)));
    assertHeld(bench, "a");
    const vids = [3 << 13 | 10, 3 << 13 | 1, 3 << 13, 2 << 13 | 10, undefined];
    assert.deepEqual(vids.map((vid) => reach(bench, "a", frame({ vid })).length), [0, 0, 0, 3, 3]);
    await bench.apply(tc("a", flower({ vlan: { priority: 0 } }, DROP)));
    assertFallsBack(bench, "a", /vlan_prio above 0/);
  });

  Deno.test(`a ${chip} mirrors what a rule matches, and never to another mirror's destination`, async () => {
    const bench = await bridged(chip);
    await bench.apply({ op: "master", link: "c" }, tc("b", matchall(mirror(bench, "c"), ACCEPT)));
    bench.afterWrite = () => assert.ok(!bench.reach("a", { to: STATION }).includes("c"));
    await bench.apply(tc("b"), tc("a", flower(to(STATION), mirror(bench, "d"), ACCEPT)));
    bench.afterWrite = undefined;
    assertHeld(bench, "a");
    assert.deepEqual(silenced(bench, "a"), ["ingress"]);
    for (const event of [() => {}, restart, resetAndRepair]) {
      await event(bench);
      assert.deepEqual([STATION, OTHER].map((to) => bench.reach("a", { to })), [["b", "d"], ["b"]]);
    }
    await bench.apply(tc("b", matchall(mirror(bench, "c"), ACCEPT)));
    assertFallsBack(bench, "b", /to one port at a time/);
  });
}

Deno.test("rules that an Ocelot cannot hold fall back", async () => {
  const bench = await bridged("vsc7512");
  await bench.apply(tc("a", flower(to(STATION), DROP), flower({ etherType: 0x800, sourceIp: host(1) }, DROP)));
  assertFallsBack(bench, "a", /either by Ethernet addresses or by IPv4 fields/);
  const many = (length) =>
    Array.from({ length }, (_, index) => flower({ etherType: 0x800, destinationIp: host(index) }, DROP));
  await bench.apply(...["a", "b", "c"].map((link) => tc(link, ...many(8))));
  for (const label of ["a", "b", "c"]) assert.deepEqual(exits(bench, label, ipFrame({ host: 7 })), []);
  await bench.apply(tc("a", ...many(9)));
  assertFallsBack(bench, "a", /8 TCAM rows for each port/);
  await bench.apply(tc("a", flower({ etherType: 0x86dd, ipProtocol: 17 }, DROP)));
  assertFallsBack(bench, "a", /extension header/);
});

Deno.test("with ocelot-8021q, rules come before the trap of link-local frames", async () => {
  const bench = await bridged("vsc7512", { tagger: "ocelot-8021q" });
  await bench.apply(tc("a", flower({ source: mac(STATION) }, DROP)));
  const lldp = (from) => exits(bench, "a", frame({ to: "01:80:c2:00:00:0e", from }));
  assert.deepEqual([lldp(STATION), lldp(OTHER)], [[], ["c0"]]);
});

Deno.test("rules that an SJA1105 cannot hold fall back", async () => {
  const bench = await bridged("sja1105q");
  const cases = [
    [[flower({ source: mac(STATION) }, DROP)], /whole dst_mac alone/],
    [[flower(to("01:80:c2:00:00:0e"), DROP)], /always traps/],
    [[flower(to(STATION), police(1e6, 1e4), ACCEPT)], /polices a port's broadcasts/],
    [[flower(to(STATION), mirror(bench, "d"), ACCEPT)], /mirrors only whole ports/],
    [[flower(to(STATION), DROP), matchall(police(1e6, 1e4), ACCEPT)], /no other rule/],
  ];
  for (const [filters, reason] of cases) {
    await bench.apply(tc("a", ...filters));
    assertFallsBack(bench, "a", reason);
  }
});

Deno.test("an SJA1105 behind another one drops, but leaves a trap to the host", async () => {
  const bench = new Bench(boardText([
    ["sja1105q", { 0: "b", 3: "link:1.4", 4: "cpu:c0" }],
    ["sja1105q", { 0: "a", 4: "link:0.3" }],
  ]));
  const members = ["a", "b"].map((link) => ({ op: "master", link, master: "br0" }));
  await bench.apply(...members, tc("a", flower(to(STATION), DROP)));
  assert.deepEqual([STATION, OTHER].map((to) => bench.reach("a", { to })), [[], ["b"]]);
  await bench.apply(tc("a", flower(to(STATION), TRAP)));
  assert.deepEqual(bench.send("a", { to: STATION }), ["c0"]);
  assertFallsBack(bench, "a", /the next chip would forward/);
});

Deno.test("with ocelot-8021q, a trap follows its port to another conduit", async () => {
  const bench = new Bench(boardText([["vsc9959", { 0: "a", 1: "b", 4: "cpu:c0", 5: "cpu:c1" }]], "ocelot-8021q"));
  const members = ["a", "b"].map((link) => ({ op: "master", link, master: "br0" }));
  for (const conduit of [0, 1]) {
    bench.conduits[0] = conduit;
    await bench.apply(...members, tc("a", flower(to(STATION), TRAP)));
    assertHeld(bench, "a");
    assert.deepEqual(bench.send("a", { to: STATION }), [`c${conduit}`]);
  }
});

Deno.test("an SJA1105 is not reset for filters that put nothing in its tables", async () => {
  const bench = await bridged("sja1105q");
  bench.send("b", { from: STATION });
  await bench.apply(tc("a", matchall(ACCEPT)));
  assertHeld(bench, "a");
  assert.deepEqual(bench.reach("a", { to: STATION }), ["b"]);
});

Deno.test("an SJA1105's rules follow the port's priority, which is part of their key", async () => {
  const bench = await bridged("sja1105q");
  await bench.apply(tc("a", flower(to(STATION), DROP)));
  bench.afterWrite = () => assert.deepEqual(bench.reach("a", { to: STATION }), []);
  bench.binding = { settings: [{ priority: 4 }] };
  await bench.apply(tc("b"));
  await restart(bench);
  assert.deepEqual(bench.reach("a", { to: OTHER }), ["b", "c"]);
});
