import assert from "node:assert/strict";
import { BOARDS } from "../../linux/comparison/boards.ts";
import { compare, problemsOf } from "../../linux/comparison/compare.ts";
import { recordInMemory } from "../../linux/comparison/in_memory.ts";
import { KNOWN_DIFFERENCES } from "../../linux/comparison/known_differences.ts";
import { keptRecording } from "../../linux/comparison/recorded.ts";
import { OWN_VALUES } from "../../mutants/families.ts";

for (const [name, board] of Object.entries(BOARDS)) {
  const linux = keptRecording(name);

  Deno.test(`udsa leaves the ${name} as Linux's driver was recorded to, but for the known differences`, async () => {
    const verdict = compare(name, linux, await recordInMemory(board), KNOWN_DIFFERENCES);
    assert.ok(verdict.unexplained.length === 0, problemsOf(verdict).join("\n"));
    assert.ok(problemsOf(verdict).length === 0, [OWN_VALUES, ...problemsOf(verdict)].join("\n"));
  });
}
