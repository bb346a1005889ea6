import { BOARDS } from "../../linux/comparison/boards.ts";
import { compare } from "../../linux/comparison/compare.ts";
import { recordInMemory } from "../../linux/comparison/in_memory.ts";
import { KNOWN_DIFFERENCES } from "../../linux/comparison/known_differences.ts";
import { keptRecording } from "../../linux/comparison/recorded.ts";
import { assertAsLinux } from "./verdict.ts";

for (const [name, board] of Object.entries(BOARDS)) {
  const linux = keptRecording(name);

  Deno.test(`udsa leaves the ${name} as Linux's driver was recorded to, but for the known differences`, async () => {
    assertAsLinux(compare(name, linux, await recordInMemory(board), KNOWN_DIFFERENCES));
  });
}
