// The same as `deno task test:mutants`, as a test whose result is logged for docs/chips/evidence.md.
import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { recorded } from "../evidence/results.ts";
import { run } from "../support/process.ts";

const MAIN = fileURLToPath(new URL("main.ts", import.meta.url));
const NAME = "the unit tests catch the named deletions, and 95 of 100 mutants of each family's writes";

Deno.test(
  NAME,
  recorded(NAME, async () => {
    const { code, stdout, stderr } = await run([Deno.execPath(), "run", "-A", MAIN], { timeoutMs: 3600_000 });
    console.log(stdout);
    assert.equal(code, 0, stderr);
    return /^Caught: (.*)/m.exec(stdout)![1];
  }),
);
