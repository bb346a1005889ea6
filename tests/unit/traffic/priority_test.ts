import assert from "node:assert/strict";
import { bridged, configure, frame, ipFrame, resetAndRepair, restart } from "./support.ts";

/** Where each chip's tag has the priority: the byte, and the lowest of its three bits. */
const PRIORITY_BITS = {
  "88e6352": [18, 5],
  "88e6390": [14, 5],
  "vsc7512": [17, 1],
  "vsc9959": [17, 1],
  "sja1105t": [14, 5],
  "sja1105q": [14, 5],
  "sja1110a": [14, 5],
};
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

  if (chip === "sja1110a") continue;
  Deno.test(`a ${chip} maps the PCP of one port's frames`, async () => {
    const bench = await bridged(chip);
    await bench.apply(
      { op: "master", link: "d", master: "br0" },
      { op: "bridge", link: "br0", settings: { vlanFiltering: true } },
      ...["a", "b", "br0"].map((link) => ({ op: "vlan", link, vid: 10 })),
    );
    const pcpMap = [1, 0, 2, 3, 7, 5, 6, 4];
    await configure(bench, { a: { pcpMap } });
    const priorities = (label) => pcpMap.map((_, pcp) => priorityOf(bench, label, frame(inVlan(pcp))));
    assert.deepEqual([priorities("a"), priorities("b")], [pcpMap, [0, 1, 2, 3, 4, 5, 6, 7]]);
    await restart(bench);
    assert.deepEqual(priorities("a"), pcpMap);
  });

  if (!chip.startsWith("vsc")) continue;
  Deno.test(`a ${chip} goes by DSCP first, then by PCP, and then by the port`, async () => {
    const bench = await bridged(chip);
    await configure(bench, { a: { priority: 1, dscpMap: { 46: 6 } } });
    const frames = [{ dscp: 46, ...inVlan(3) }, { dscp: 34, ...inVlan(3) }, { dscp: 34 }].map(ipFrame);
    assert.deepEqual(frames.map((bytes) => priorityOf(bench, "a", bytes)), [6, 3, 1]);
    assert.equal(priorityOf(bench, "b", ipFrame({ dscp: 46 })), 0);
    await assert.rejects(configure(bench, { a: { dscpMap: { 46: 6 } }, b: { dscpMap: { 46: 5 } } }), /one DSCP map/);
  });
}

Deno.test("a setting that is malformed, or that the chip lacks, is refused by name", async () => {
  const cases = [
    [{ a: { priority: 8 } }, /Cannot set up a: priority must be a whole number from 0 to 7/],
    [{ a: { pcpMap: [1] } }, /pcpMap must have 8 entries/],
    [{ a: { dscpMap: { 64: 1 } } }, /each key of dscpMap/],
    [{ a: { constructor: 1 } }, /there is no setting "constructor"/],
    [{ a: { pause: true } }, /its chip has no setting "pause"/],
  ];
  const bench = await bridged("sja1105t");
  for (const [settings, message] of cases) await assert.rejects(configure(bench, settings), message);
});
