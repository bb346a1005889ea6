import assert from "node:assert/strict";
import { TreeSettings } from "../../../daemon/tree/port_settings.ts";
import { bridged, configure, filtering, frame, ipFrame, resetAndRepair, restart } from "./support.ts";

/** Where each chip's tag has the priority: the byte, and the lowest of its three bits. */
const PRIORITY_BITS = {
  "88e6352": [18, 5],
  "88e6171": [18, 5],
  "88e6341": [18, 5],
  "88e6390": [14, 5],
  "88e6393x": [14, 5],
  "vsc7512": [17, 1],
  "vsc9959": [17, 1],
  "sja1105t": [14, 5],
  "sja1105q": [14, 5],
  "sja1110a": [14, 5],
};
const DEI = 1 << 12;
const inVlan = (pcp) => ({ vid: pcp << 13 | 10 });

for (const [chip, [byte, low]] of Object.entries(PRIORITY_BITS)) {
  /** The priority with which a frame reaches the host. */
  const priorityOf = (bench, label, bytes) =>
    bench.sim.inject(label, bytes).find(({ port }) => port === "c0").frame[byte] >> low & 7;

  Deno.test(`a ${chip} gives frames their port's priority, through a restart and a reset`, async () => {
    const bench = await bridged(chip);
    await configure(bench, { a: { priority: 5 }, d: { priority: 2 } });
    for (const event of [() => {}, restart, resetAndRepair]) {
      await event(bench);
      assert.deepEqual(["a", "b", "d"].map((label) => priorityOf(bench, label, frame({}))), [5, 0, 2]);
      assert.equal(priorityOf(bench, "a", ipFrame({})), 5);
    }
    await configure(bench, {});
    assert.equal(priorityOf(bench, "a", frame({})), 0);
    assert.deepEqual(bench.sim.reports(), []);
  });

  Deno.test(`a ${chip} maps the PCP of one port's frames`, async () => {
    const bench = await filtering(chip);
    const pcpMap = [1, 0, 2, 3, 7, 5, 6, 4];
    await configure(bench, { a: { pcpMap } });
    const priorities = (label) => pcpMap.map((_, pcp) => priorityOf(bench, label, frame(inVlan(pcp))));
    assert.deepEqual([priorities("a"), priorities("b")], [pcpMap, [0, 1, 2, 3, 4, 5, 6, 7]]);
    await restart(bench);
    assert.deepEqual(priorities("a"), pcpMap);
    if (chip.startsWith("88e639")) assert.equal(priorityOf(bench, "a", frame({ vid: inVlan(4).vid | DEI })), 7);
  });

  if (chip.startsWith("sja")) continue;
  const [marvell, ownTables] = [chip.startsWith("88e"), chip.startsWith("88e639")];
  const priorities = (bench, label, ...frames) => frames.map((fields) => priorityOf(bench, label, ipFrame(fields)));

  Deno.test(`a ${chip} goes by DSCP first, through a restart and a reset`, async () => {
    const bench = await filtering(chip);
    const dscps = [0, 8, 34, 46, 63].map((dscp) => ({ dscp }));
    const usual = priorities(bench, "a", ...dscps);
    await configure(bench, { a: { priority: 1, dscpMap: { 46: 7, 8: 5 } } });
    // The older Marvell chips' table covers every DSCP.
    const unmapped = marvell && !ownTables ? 1 : 3;
    for (const event of [() => {}, restart, resetAndRepair]) {
      await event(bench);
      assert.deepEqual(priorities(bench, "a", ...dscps), [1, 5, 1, 7, 1]);
      assert.deepEqual(priorities(bench, "a", { dscp: 46, ...inVlan(3) }, { dscp: 34, ...inVlan(3) }), [7, unmapped]);
      assert.deepEqual(priorities(bench, "b", ...dscps), ownTables ? usual : [0, 0, 0, 0, 0]);
    }
    if (chip !== "88e6171") {
      await configure(bench, { a: { dscpMap: { 46: 7, 8: 4 } } });
      assert.deepEqual(priorities(bench, "a", ...dscps), [0, 4, 0, 7, 0]);
    }
    // A clean stop forgets the settings, and the next start leaves the chip's registers as they are.
    bench.binding = {};
    bench.restart();
    await bench.apply();
    assert.deepEqual(priorities(bench, "a", ...dscps), usual);
    assert.deepEqual(bench.sim.reports(), []);
  });

  Deno.test(`a ${chip} has ${ownTables ? "a DSCP map for each port" : "one DSCP map"}`, async () => {
    const bench = await bridged(chip);
    const both = configure(bench, { a: { dscpMap: { 46: 6 } }, b: { dscpMap: { 46: 2 } } });
    if (!ownTables) return await assert.rejects(both, /one DSCP map/);
    await both;
    assert.deepEqual(["a", "b"].flatMap((label) => priorities(bench, label, { dscp: 46 })), [6, 2]);
  });

  Deno.test(`a ${chip} trusts the fields that it is told to`, async () => {
    const bench = await filtering(chip);
    const under = async (trust) => {
      await configure(bench, { a: { priority: 1, dscpMap: { 46: 7 }, trust } });
      await restart(bench);
      return [
        ...priorities(bench, "a", { dscp: 46, ...inVlan(3) }, { dscp: 46 }),
        priorityOf(bench, "a", frame(inVlan(3))),
      ];
    };
    assert.deepEqual(await under(["dscp", "pcp"]), [7, 7, 3]);
    assert.deepEqual(await under(["dscp"]), [7, 7, 1]);
    assert.deepEqual(await under(["pcp"]), [3, 1, 3]);
    assert.deepEqual(await under([]), [1, 1, 1]);
    if (marvell) assert.deepEqual(await under(["pcp", "dscp"]), [3, 7, 3]);
    else await assert.rejects(under(["pcp", "dscp"]), /always trusts DSCP before PCP/);
  });
}

Deno.test("an older Marvell chip gives a group of DSCPs the highest priority within it, and that is reported", async () => {
  const bench = await bridged("88e6171");
  const priorities = (...dscps) =>
    dscps.map((dscp) => bench.sim.inject("a", ipFrame({ dscp })).find(({ port }) => port === "c0").frame[18] >> 5);
  const reported = () => bench.features("a").find(({ feature }) => feature === "dscp-map")?.detail;
  await configure(bench, { a: { priority: 2, dscpMap: { 10: 0, 41: 4, 44: 6, 46: 4, 56: 2 } } });
  assert.deepEqual(priorities(7, 8, 15, 39, 40, 41, 47, 48, 57), [2, 0, 0, 2, 6, 6, 6, 2, 2]);
  assert.equal(reported(), "8 to 15 have priority 0, 40 to 47 have priority 6");
  await configure(bench, { a: { dscpMap: { ...Array(8).fill(6) } } });
  assert.deepEqual([priorities(0, 7, 8), reported()], [[6, 6, 0], undefined]);
  assert.deepEqual(bench.sim.reports(), []);
});

Deno.test("a DSCP map that an older Marvell chip cannot have is refused", async () => {
  const [bench, dscpMap] = [await bridged("88e6171"), { 46: 6 }];
  await assert.rejects(configure(bench, { a: { dscpMap: { 46: 5 } } }), /only even priorities/);
  await assert.rejects(configure(bench, { a: { dscpMap }, b: { dscpMap, priority: 2 } }), /also holds the priority/);
});

Deno.test("a damaged saved setting does not take with it a map that needs the priority saved after it", async () => {
  const bench = await bridged("88e6171");
  const [settings, warnings] = [new TreeSettings(bench.reconciler.fabric, bench.drivers), []];
  const sound = { dscpMap: { 46: 7 }, priority: 1 };
  settings.restore([{ settings: { ...sound, trust: "x" } }], { warn: (text) => warnings.push(text) });
  assert.deepEqual([settings.all[0], warnings.length], [sound, 1]);
});

Deno.test("a setting that is malformed, or that the chip lacks, is refused by name", async () => {
  const cases = [
    [{ a: { priority: 8 } }, /Cannot set up a: the priority must be a whole number from 0 to 7/],
    [{ a: { pcpMap: [1] } }, /the PCP map must have 8 entries/],
    [{ a: { dscpMap: { 64: 1 } } }, /each DSCP of the DSCP map/],
    [{ a: { trust: ["pcp", "pcp"] } }, /trust can list dscp and pcp, each once/],
    [{ a: { trust: ["tos"] } }, /trust can list/],
    [{ a: { constructor: 1 } }, /there is no setting "constructor"/],
    [{ a: { pause: true } }, /its chip has no setting for pause/],
  ];
  const bench = await bridged("sja1105t");
  for (const [settings, message] of cases) await assert.rejects(configure(bench, settings), message);
});
