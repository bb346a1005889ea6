import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { lastReleaseFolder, releaseTest } from "../support/last_release.ts";
import { netTest } from "../support/namespace.ts";
import { outputOf, run } from "../support/process.ts";
import { commandsOf, exportsOf, RECORDED, reportsOf } from "./surface.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const TYPE_CHECK_MS = 300_000;

function assertKept(kinds: string[], today: string[]) {
  const released = Deno.readTextFileSync(RECORDED).split("\n");
  for (const kind of kinds) {
    const lines = released.filter((line) => line.startsWith(`${kind} `));
    assert.ok(lines.length > 0, `nothing of the kind "${kind}" is recorded`);
    assert.deepEqual(lines.filter((line) => !today.includes(line)), []);
  }
}

Deno.test("mod.ts has every export of the last release, with its members", async () => {
  assertKept(["export", "value", "member"], await exportsOf(ROOT));
});

Deno.test("the command line has every command and flag of the last release", async () => {
  assertKept(["command", "flag"], await commandsOf(ROOT));
});

netTest("a daemon has every JSON key, metric and control request of the last release", async () => {
  assertKept(["json", "metric", "request"], await reportsOf(ROOT));
});

releaseTest("the last release's example driver and tagger compile against today's library", async () => {
  await using cleanUp = new AsyncDisposableStack();
  const folder = cleanUp.adopt(await Deno.makeTempDir(), (path) => Deno.remove(path, { recursive: true }));
  for (const name of ["driver.ts", "tagger.ts", "main.ts"]) {
    await Deno.copyFile(`${lastReleaseFolder()}/examples/acme/${name}`, `${folder}/${name}`);
  }
  const { imports } = JSON.parse(await Deno.readTextFile(`${ROOT}/deno.json`));
  const config = { imports: { ...imports, "@udsa/udsa": `${ROOT}/mod.ts` }, lock: false };
  await Deno.writeTextFile(`${folder}/deno.json`, JSON.stringify(config));
  const check = [Deno.execPath(), "check", "--config", `${folder}/deno.json`, `${folder}/main.ts`];
  outputOf(await run(check, { timeoutMs: TYPE_CHECK_MS }), "deno check");
});
