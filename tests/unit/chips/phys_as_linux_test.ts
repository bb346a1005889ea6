import { keptRecording } from "../../linux/comparison/recorded.ts";
import { PHY_BOARDS } from "../../linux/phys/boards.ts";
import { recordLinksInMemory } from "../../linux/phys/in_memory.ts";
import { verdictBetween } from "../../linux/phys/verdict.ts";
import { assertAsLinux } from "./verdict.ts";

Deno.test("udsa leaves PHYs, SerDes and cages as Linux's drivers were recorded to, but for the known differences", async () => {
  const udsa = await Array.fromAsync(PHY_BOARDS, (board) => recordLinksInMemory(board));
  assertAsLinux(verdictBetween(PHY_BOARDS.map(({ name }) => keptRecording(name)), udsa));
});
