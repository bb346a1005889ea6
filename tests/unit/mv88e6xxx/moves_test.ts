import assert from "node:assert/strict";
import { boardText } from "../../support/board_text.ts";
import { Bench } from "../core/bench.ts";

const STATION = "02:aa:00:00:00:01";

// One for each place that a violation's database number can be in.
for (const [chip, cpu] of [["88e6352", 5], ["88e6390", 0], ["88e6341", 5], ["88e6185", 9]] as const) {
  for (const vid of [0, 37]) {
    Deno.test(`An ${chip} tells where a foreign station has turned up, in VLAN ${vid}`, async () => {
      const bench = new Bench(boardText([[chip, { 1: "a", 2: "b", 3: "c", [cpu]: "cpu:c0" }]]));
      const members = ["a", "b", "c", "wlan0"];
      await bench.apply(
        { op: "bridge", link: "br0", settings: { vlanFiltering: vid !== 0 } },
        ...members.map((link) => ({ op: "master", link, master: "br0" })),
        ...vid ? members.map((link) => ({ op: "vlan", link, vid })) : [],
        { op: "fdb", link: "wlan0", mac: STATION, vid, kind: "learned" },
      );
      const driver = bench.drivers.get(0)!;
      assert.equal(driver.takeMove!(), undefined);
      bench.send("b", { from: STATION, vid });
      assert.deepEqual(driver.takeMove!(), { bridge: 1, vid, mac: STATION, port: 2 });
      assert.equal(driver.takeMove!(), undefined);
      assert.deepEqual(bench.sim.reports(), []);
    });
  }
}
