import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { boardReport, formatToml } from "../../../board/format.ts";
import { loadBoard, parseBoard } from "../../../board/load.ts";
import { builtins } from "../../../daemon/builtins.ts";
import { sampleTrees } from "../../support/sample_trees.ts";

/** What is soldered on the boards whose trees name only a family. */
const CHIPS: Record<string, string[]> = {
  "armada-3720-espressobin": ["88e6341"],
  "armada-385-turris-omnia": ["88e6176"],
  "armada-8040-clearfog-gt-8k": ["88e6141"],
  "cn9130-crb-A": ["88e6393x"],
  "vf610-zii-dev-rev-b": ["88e6352", "88e6352", "88e6185"],
};

for (const { name, path, switches } of sampleTrees("real boards' trees give their listed ports")) {
  Deno.test(`the tree of ${name} gives its listed ports, and the same board as TOML`, () => {
    const board = loadBoard(path, builtins, { allowEmpty: true, sysfs: "/absent" });
    const keys = ["switches", "tree", "index", "ports", "role", "label"];
    assert.deepEqual(JSON.parse(JSON.stringify(boardReport(board, builtins), keys)), { switches });
    if (name in CHIPS) assert.deepEqual(board.trees[0].switches.map(({ chip }) => chip), CHIPS[name]);
    if (switches.length > 0) assert.deepEqual(parseBoard(formatToml(board, builtins), name, builtins), board);
  });
}

Deno.test("every example board is valid", () => {
  const folder = fileURLToPath(new URL("../../../boards", import.meta.url));
  const boards = Array.from(Deno.readDirSync(folder), ({ name }) => loadBoard(`${folder}/${name}`, builtins));
  assert.ok(boards.length >= 3);
});

Deno.test("the examples in the manual are valid", () => {
  const manual = Deno.readTextFileSync(new URL("../../../docs/using/board-files.md", import.meta.url));
  const boards = Array.from(
    manual.matchAll(/```toml\n([^`]*)```/g),
    ([, text]) => parseBoard(text, "manual", builtins),
  );
  assert.ok(boards.length >= 2);
});
