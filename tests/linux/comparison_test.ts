import assert from "node:assert/strict";
import { BOARDS } from "./comparison/boards.ts";
import { compare, problemsOf } from "./comparison/compare.ts";
import { powerOnState } from "./comparison/in_memory.ts";
import { KNOWN_DIFFERENCES } from "./comparison/known_differences.ts";
import { record } from "./comparison/record.ts";
import { keepRecording, keptRecording } from "./comparison/recorded.ts";
import { CACHE } from "./rig/host.ts";
import { guestTest } from "./rig/test.ts";

/** "linux" boots Linux's driver alone, and replaces its kept recording. "udsa" holds udsa in a guest against that. */
const ONLY = Deno.env.get("UDSA_LINUX_DRIVER");

for (const [name, toml] of Object.entries(BOARDS)) {
  guestTest(`udsa leaves the ${name} as Linux does, but for the known differences`, {
    quick: name === "88e6352",
  }, async () => {
    const linux = ONLY === "udsa" ? keptRecording(name) : await record({ board: { toml }, linuxDriver: true });
    if (ONLY === "linux") return keepRecording(name, linux, powerOnState(toml));
    const udsa = await record({ board: { toml }, linuxDriver: false });
    await Deno.mkdir(`${CACHE}/comparison`, { recursive: true });
    await Deno.writeTextFile(`${CACHE}/comparison/${name}.json`, JSON.stringify({ linux, udsa }));
    const problems = problemsOf(compare(name, linux, udsa, KNOWN_DIFFERENCES));
    assert.ok(problems.length === 0, problems.join("\n"));
  });
}
