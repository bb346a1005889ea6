import assert from "node:assert/strict";
import { formatToml } from "../../board/format.ts";
import { loadBoard } from "../../board/load.ts";
import { routesFrom } from "../../core/types/routing.ts";
import { builtins } from "../../daemon/builtins.ts";
import { lastReleaseFolder, releaseTest } from "../support/last_release.ts";
import { realBoards } from "../support/real_boards.ts";
import { PhyBench } from "../unit/phy/bench.ts";

/** What the last release did not read from a device tree. */
const NEW_KEYS = ["id", "resetAssertUs", "resetDeassertUs", "properties", "linkLine", "sfp", "maxMessageBytes"];
/** None has an 88E6341: that release lacked the workaround without which its modelled PHYs pass nothing. */
const BOARDS = ["cn9130-crb-A", "vf610-zii-dev-rev-b", "rb5009"];

const boards = realBoards("links that the last release set up stay up").filter(({ name }) => BOARDS.includes(name));

for (const { name, path, phys } of boards) {
  releaseTest(`${name}: today's drivers disturb no link that the last release's set up`, async () => {
    const { mv88e6xxx } = await import(`${lastReleaseFolder()}/drivers/mv88e6xxx/driver.ts`);
    const bench = new PhyBench(formatToml(loadBoard(path, builtins), builtins), { phys });
    const [tree] = bench.sim.board.trees;
    const oldTree = JSON.parse(JSON.stringify(tree, (key, value) => NEW_KEYS.includes(key) ? undefined : value));
    // That release knew no lines, so a board worked only if its boot loader had released them.
    for (const { phy, sfp } of tree.switches.flatMap(({ ports }) => ports)) {
      for (const line of [phy?.reset, sfp?.txDisable]) if (line) bench.sim.output(line).set(false);
    }
    bench.advance(1000);
    const clock = { now: () => bench.now, sleep: (milliseconds: number) => bench.advance(milliseconds) };
    for (const sw of oldTree.switches) {
      const context = { switch: sw, tree: oldTree, routes: routesFrom(oldTree, sw), clock, warn: assert.fail };
      const mdio = bench.sim.mdio.bind(bench.sim);
      bench.drivers.set(sw.index, mv88e6xxx.open({ ...context, ...bench.sim.chip(sw), mdio }));
    }
    await bench.apply(...bench.labels.map((link) => ({ op: "master", link, master: "br0" })));
    bench.tick(1);

    // Those that needed a driver never passed anything.
    const working = bench.labels.filter((label) => bench.labels.some((other) => bench.reach(label).includes(other)));
    assert.ok(working.length >= 3, `only ${working} worked`);
    await bench.restartUnnoticed(...working);
  });
}
