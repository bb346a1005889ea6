import assert from "node:assert/strict";
import { encodeFrame, EtherType } from "../../support/frames.ts";
import { FelixBench, join, PORTS } from "./bench.ts";

const from = "02:aa:00:00:00:01";
const GROUP = [0xff, 0x0e, ...new Array(13).fill(0), 1];

const ipv4 = (protocol: number) =>
  encodeFrame({
    to: "01:00:5e:01:02:03",
    from,
    type: EtherType.ipv4,
    payload: Uint8Array.of(
      0x45,
      0,
      0,
      28,
      0,
      0,
      0,
      0,
      1,
      protocol,
      0,
      0,
      10,
      0,
      0,
      1,
      239,
      1,
      2,
      3,
      0x16,
      0,
      0,
      0,
      239,
      1,
      2,
      3,
    ),
  });

/** With a hop-by-hop header that has the router alert. */
const MLD_REPORT = encodeFrame({
  to: "33:33:00:00:00:01",
  from,
  type: EtherType.ipv6,
  payload: Uint8Array.from(
    [
      [0x60, 0, 0, 0, 0, 32, 0, 1],
      new Array(16).fill(0),
      GROUP,
      [58, 0, 5, 2, 0, 0, 1, 0],
      [131, 0, 0, 0, 0, 0, 0, 0],
      GROUP,
    ].flat(),
  ),
});

for (const chip of Object.keys(PORTS)) {
  Deno.test(`${chip}: a bridged port's IGMP and MLD reports go to the host alone, and a group's data is flooded`, async () => {
    const bench = new FelixBench(chip);
    await bench.apply(...join("br0", "a", "b"));
    assert.deepEqual([ipv4(2), MLD_REPORT].map((report) => bench.fromCable("a", report)), ["host:a", "host:a"]);
    assert.match(bench.fromCable("a", ipv4(17)), /^b /);
    bench.assertNoReports();
  });
}
