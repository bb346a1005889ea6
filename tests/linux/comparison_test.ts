import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { boardOf } from "./boards.ts";
import { compare } from "./comparison/compare.ts";
import { KNOWN_DIFFERENCES } from "./comparison/known_differences.ts";
import { record } from "./comparison/record.ts";
import { CACHE } from "./rig/host.ts";
import { guestTest } from "./rig/test.ts";

const BOARDS = {
  "88e6352": { toml: boardOf("88e6352") },
  "88e6352 cascade": fileURLToPath(new URL("../../boards/cascade.toml", import.meta.url)),
  "88e6161": { toml: boardOf("88e6161") },
  "88e6341": { toml: boardOf("88e6341") },
  "88e6390": { toml: boardOf("88e6390") },
  "sja1105t": { toml: boardOf("sja1105t") },
  "sja1105q": { toml: boardOf("sja1105q") },
  "sja1110a": { toml: boardOf("sja1110a") },
  "vsc7512": { toml: boardOf("vsc7512") },
};

for (const [name, board] of Object.entries(BOARDS)) {
  guestTest(`udsa leaves the ${name} as Linux does, but for the known differences`, {
    quick: name === "88e6352",
  }, async () => {
    const linux = await record({ board, linuxDriver: true });
    const udsa = await record({ board, linuxDriver: false });
    await Deno.mkdir(`${CACHE}/comparison`, { recursive: true });
    await Deno.writeTextFile(`${CACHE}/comparison/${name}.json`, JSON.stringify({ linux, udsa }));
    const { unexplained, stale } = compare(name, linux, udsa, KNOWN_DIFFERENCES);
    const problems = [...unexplained, ...stale.map((row) => `stale: ${row}`)];
    assert.ok(problems.length === 0, problems.join("\n"));
  });
}
