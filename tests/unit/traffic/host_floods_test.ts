import assert from "node:assert/strict";
import { ManagedBench } from "../management/bench.ts";
import {
  ACCEPT,
  DROP,
  egress,
  exits,
  flower,
  fourPorts,
  frame,
  matchall,
  mirror,
  police,
  redirect,
  silenced,
  STATION,
  tc,
  to,
  TRAP,
} from "./support.ts";

const GROUP = "01:00:5e:01:01:01";
const OTHER = "02:bb:00:00:00:02";

/** a, b and c are in br0, whose querier and foreign port have the host flood both kinds of frame. */
function floodedByHost(name: string) {
  const members = ["a", "b", "c", "wlan0"].map((link) => ({ op: "master", link, master: "br0" }));
  return ManagedBench.start(fourPorts(...name.split(" with ")), ...members);
}

const inSoftware = (bench) => bench.features("a").filter(({ where }) => where === "software").map((f) => f.feature);
const BOTH = ["unknown-unicast", "unknown-multicast"];

for (const name of ["sja1105t", "sja1105q", "sja1110a", "vsc9959 with ocelot-8021q"]) {
  Deno.test(`while the host floods for a ${name}, each filter acts once, and no trapped frame is sent on`, async () => {
    const bench = await floodedByHost(name);
    for (const address of [STATION, GROUP]) {
      const bytes = frame({ to: address });
      const ends = async (...filters) => {
        await bench.apply(tc("a", ...filters));
        assert.deepEqual(inSoftware(bench), BOTH);
        return [exits(bench, "a", bytes), silenced(bench, "a")];
      };
      const copy = matchall(mirror(bench, "d"), ACCEPT);
      assert.deepEqual(await ends(flower(to(address), DROP)), [[], []]);
      assert.deepEqual(await ends(flower(to(address), redirect(bench, "d"))), [["d"], ["ingress"]]);
      assert.deepEqual(await ends(copy), [["c0", "d"], ["ingress"]]);

      // What the bridge floods to a mirrored port is copied there, by the chip alone.
      assert.deepEqual(await ends(egress(copy)), [["c0"], ["egress"]]);
      for (const label of ["a", "b"]) bench.emit(label, bytes);
      assert.deepEqual(bench.cables.splice(0).map(({ port }) => port).sort(), ["a", "b", "d"]);

      await bench.apply(tc("a", matchall(police(125_000, 16_384), ACCEPT)));
      assert.deepEqual([inSoftware(bench), silenced(bench, "a")], [BOTH, ["ingress"]]);
      bench.advance(1000);
      const burst = Array.from({ length: 40 }).flatMap(() => exits(bench, "a", frame({ to: address, length: 1000 })));
      assert.deepEqual(new Set(burst), new Set(["c0"]));
      assert.ok(Math.abs(burst.length - 16) <= 1, `${burst.length} frames passed`);

      // The bridge could not tell a trapped frame from one that is left to it, so none is.
      await bench.apply(tc("a", flower(to(address), TRAP)));
      assert.deepEqual(inSoftware(bench), []);
      assert.deepEqual([exits(bench, "a", bytes), bench.reach("a", { to: OTHER })], [["c0"], ["b", "c"]]);
      assert.match(bench.features("b").find(({ feature }) => feature === "roaming").reason, /filter of a traps/);
    }
    assert.deepEqual(bench.sim.reports(), []);
  });
}

Deno.test("timestamps end the host's flooding only on a chip that traps messages for them", async () => {
  for (const [name, left] of [["vsc9959 with ocelot-8021q", []], ["sja1105q", BOTH]]) {
    const bench = await floodedByHost(name);
    await bench.set("b", { timestamps: true });
    assert.deepEqual(inSoftware(bench), left);
    await bench.set("b", { timestamps: null });
    assert.deepEqual(inSoftware(bench), BOTH);
  }
});
