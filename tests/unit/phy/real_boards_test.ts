import assert from "node:assert/strict";
import { formatToml } from "../../../board/format.ts";
import { loadBoard } from "../../../board/load.ts";
import { builtins } from "../../../daemon/builtins.ts";
import { STARTS } from "../../../sim/board/board.ts";
import { realBoards } from "../../support/real_boards.ts";
import { PhyBench } from "./bench.ts";

for (const { name, path, phys } of realBoards("real boards pass frames on their own PHYs")) {
  Deno.test(`${name} passes frames between all its ports from cold, from reset and after Linux`, async () => {
    const text = formatToml(loadBoard(path, builtins), builtins);
    for (const start of STARTS) {
      const bench = await PhyBench.start(text, { start, phys });
      bench.tick();
      for (const label of bench.labels) {
        const others = bench.labels.filter((other) => other !== label).sort();
        assert.deepEqual(bench.reach(label), others, `${start}, from ${label}: ${bench.signals(label).obstacle}`);
      }
      assert.deepEqual([bench.warnings, bench.sim.reports()], [[], []], start);
    }
  });
}
