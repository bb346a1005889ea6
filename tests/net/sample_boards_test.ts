import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";
import { decodeFrame, encodeFrame, EtherType } from "../support/frames.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { sampleTrees } from "../support/sample_trees.ts";
import { Udsa } from "../support/udsa.ts";

const boards = sampleTrees("real boards start on models and pass traffic").filter(({ switches }) =>
  switches.length > 0
);

for (const { name, path, switches } of boards) {
  netTest(`${name} starts from its device tree on models, and each port passes frames both ways`, async () => {
    await using namespace = await Namespace.create();
    const udsa = new Udsa(namespace);
    await udsa.start("sim", path);
    await udsa.start("run", "--sim", path);
    const labels = switches.flatMap(({ ports }) => ports.flatMap(({ label }) => label ?? []));
    const ends = labels.flatMap((label) => [label, `far-${label}`]);
    await namespace.sh(ends.map((end) => `ip link set ${end} up`).join("\n"));

    // Each end sends its own number, so the other end of its cable, and no other, must see that.
    const probes = ends.map((end) => namespace.use(new Probe(namespace, end)));
    const otherEnd = (end: number) => end ^ 1;
    const heard = (end: number) =>
      probes[end].frames().map(decodeFrame).filter(({ type }) => type === EtherType.experimental)
        .map(({ payload }) => payload[0]);
    await eventually(() => {
      const silent = [...ends.keys()].filter((end) => heard(otherEnd(end)).length === 0);
      for (const end of silent) {
        const from = `02:00:00:00:01:${end.toString(16).padStart(2, "0")}`;
        probes[end].offer(
          encodeFrame({ to: "ff:ff:ff:ff:ff:ff", from, type: EtherType.experimental, payload: Uint8Array.of(end) }),
        );
      }
      assert.deepEqual(silent.map((end) => ends[end]), []);
    });
    for (const end of ends.keys()) assert.deepEqual([...new Set(heard(end))], [otherEnd(end)], ends[end]);
    assert.deepEqual(await udsa.json("sim", "reports"), []);
  });
}
