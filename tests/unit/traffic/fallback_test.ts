import assert from "node:assert/strict";
import {
  ACCEPT,
  assertFallsBack,
  assertHeld,
  bridged,
  CONTINUE,
  DROP,
  egress,
  flower,
  mac,
  matchall,
  mirror,
  police,
  STATION,
  tc,
  TRAP,
} from "./support.ts";

const U32 = { classifier: "u32", meaning: "it is neither flower nor matchall" };
const HOLDS_ALL = { rules: { mirrors: "per-chip", mirrorsHostFrames: true, refusal: () => undefined } };

Deno.test("a port with a filter that no chip holds is bridged in software, for as long as it has it", async () => {
  const bench = await bridged("88e6352");
  for (const hook of ["ingress", "egress", "qdisc"]) {
    await bench.apply(tc("a", { ...U32, hook }));
    assertFallsBack(bench, "a", new RegExp(`filter ${hook} pref 1 u32 0x1 of a: it is neither`));
    assert.deepEqual(bench.reach("b"), ["c"]);
    await bench.apply(tc("a"));
    assert.deepEqual(bench.reach("a"), ["b", "c"]);
  }
});

Deno.test("a filter with skip_hw leaves its port in hardware, and says what it sees", async () => {
  const bench = await bridged("88e6352");
  await bench.apply(tc("a", { ...U32, skipHardware: true }));
  assert.deepEqual(bench.reach("a"), ["b", "c"]);
  assert.match(
    bench.features("a").find(({ feature }) => feature === "tc").reason,
    /only the frames that pass through the host/,
  );
});

Deno.test("a filter on a bond, or on one of its ports, takes the whole bond to software", async () => {
  const bench = await bridged("88e6352");
  await bench.apply(...["a", "d"].map((link) => ({ op: "master", link, master: "bond0" })), {
    op: "master",
    link: "bond0",
    master: "br0",
  });
  for (const owner of ["bond0", "d"]) {
    assert.deepEqual(bench.reach("a"), ["b", "c"]);
    await bench.apply(tc(owner, matchall(mirror(bench, "b"), ACCEPT)));
    assertFallsBack(bench, "a", new RegExp(`filters of ${owner}: it holds none for a bond`));
    await bench.apply(tc(owner));
  }
});

Deno.test("a standalone port's filters stay in software", async () => {
  const bench = await bridged("88e6352");
  await bench.apply(tc("d", matchall(mirror(bench, "a"), ACCEPT)));
  assert.deepEqual(bench.send("d"), ["c0"]);
  assert.deepEqual(bench.features("d").map(({ feature, where }) => [feature, where]), [["tc", "software"]]);
});

Deno.test("a chip whose driver has no rules holds no filter", async () => {
  const bench = await bridged("88e6352", { limits: { rules: undefined } });
  await bench.apply(tc("a", matchall(mirror(bench, "d"), ACCEPT)));
  assertFallsBack(bench, "a", /it holds none/);
});

Deno.test("filters that a chip would not do exactly as the kernel does fall back, whatever it holds", async () => {
  const bench = await bridged("88e6352", { limits: HOLDS_ALL });
  const station = { destination: mac(STATION) };
  const copy = matchall(mirror(bench, "d"), CONTINUE);
  const cases = [
    [[matchall(mirror(bench, "d"), ACCEPT), flower(station, DROP)], /pref 2 .* an earlier filter takes every frame/],
    [[flower(station, DROP), copy], /mirrors either every frame and before anything else/],
    [[matchall(police(1e6, 1e4), CONTINUE), copy], /before anything else/],
    [[flower(station, mirror(bench, "d"), DROP)], /as all that a rule does/],
    [[copy, flower(station, mirror(bench, "d"), ACCEPT)], /mirrors either/],
    [[matchall(mirror(bench, "wlan0"), ACCEPT)], /no other port of the same chip/],
    [[matchall(mirror(bench, "a"), ACCEPT)], /no other port of the same chip/],
    [[egress(flower(station, DROP))], /on egress/],
    [[flower(station, police(1e6, 1e4), CONTINUE)], /only accept/],
    [[matchall({ ...police(1e6, 1e4), mtu: 1000 }, ACCEPT)], /above 1000 bytes/],
    [[flower(station, TRAP), { ...flower({ etherType: 0x800 }, DROP), preference: 1, handle: 2 }], /order open/],
    [[copy, { ...U32, skipHardware: true }], /pref 2 u32 .* would stop running/],
  ];
  for (const [filters, reason] of cases) {
    await bench.apply(tc("a", ...filters));
    assertFallsBack(bench, "a", reason);
  }
  await bench.apply(tc("a", copy, matchall(police(1e6, 1e4), CONTINUE), flower(station, DROP)));
  assertHeld(bench, "a");
  await bench.apply(tc("d", egress(U32)));
  assertFallsBack(bench, "a", /leads to d, whose egress filters the chip would bypass/);
});

Deno.test("where filters cannot be kept from running on the host, a chip holds only those that drop", async () => {
  const bench = await bridged("88e6352", { limits: HOLDS_ALL });
  bench.binding = { skipSwObstacle: "no tcx" };
  await bench.apply(tc("a", matchall(mirror(bench, "d"), ACCEPT)), tc("b", flower({ etherType: 0x800 }, DROP)));
  assertFallsBack(bench, "a", /no tcx/);
  assertHeld(bench, "b");
});
