// The way to a real rig, tried on a model: the "board" is one namespace, and the suite runs in another.
import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { formatToml } from "../../board/format.ts";
import { builtins } from "../../daemon/builtins.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { UDSA, Udsa } from "../support/udsa.ts";
import { modelBoard } from "./boards.ts";
import { DEFAULT_CHIP } from "./suite.ts";

const MAIN = fileURLToPath(new URL("main.ts", import.meta.url));

netTest("a rig file drives a board through a shell", async (context) => {
  await using desk = await Namespace.create();
  await using board = await Namespace.create();
  const udsa = new Udsa(desk);
  await udsa.start("sim", udsa.board(formatToml(modelBoard(DEFAULT_CHIP, "plain"), builtins)));
  desk.move("c0", board);
  const runSuite = (cables: string, ...filters: string[]) => {
    const shell = board.wrap(["env", `UDSA_RUNTIME_DIR=${udsa.runtimeDir}`, "sh"]);
    const rig = udsa.board(
      `board = "board.toml"
      shell = ${JSON.stringify(shell)}
      udsa = ${JSON.stringify(UDSA)}
      options = ["--sim"]
      cables = { ${cables} }`,
      "rig.toml",
    );
    const options = filters.flatMap((filter) => ["--filter", filter]);
    return desk.run([Deno.execPath(), "run", "-A", MAIN, rig, ...options], { timeoutMs: 180_000 });
  };

  await context.step("the report tells what passed and what was skipped, and all is put back", async () => {
    const cables = 'lan0 = "far-lan0", lan1 = "far-lan1", lan3 = "far-lan3"';
    const { code, stdout, stderr } = await runSuite(cables, "stops learning", "two bridges", "BPDU into");
    assert.equal(code, 0, stdout + stderr);
    assert.match(stdout, new RegExp(`chip = "${DEFAULT_CHIP}"`));
    assert.match(stdout, /skip two bridges .* \(it needs 4 cabled ports\)/);
    assert.match(stdout, /skip a BPDU .* \(the rig has no foreign interface\)/);
    assert.match(stdout, /^1 passed, 0 failed, 2 skipped$/m);
    assert.equal(await board.sh("ls /sys/class/net"), "c0\nlo\n");
    assert.match(await desk.sh("ls /sys/class/net"), /far-lan0\nfar-lan1\nfar-lan2\nfar-lan3/);
  });

  await context.step("crossed cables fail", async () => {
    const cables = 'lan0 = "far-lan0", lan1 = "far-lan1", lan2 = "far-lan3", lan3 = "far-lan2"';
    const { code, stdout } = await runSuite(cables, "port that leaves");
    assert.equal(code, 1);
    assert.match(stdout, /FAIL a port that leaves.*\n.*came out on \[lan3\], not \[lan2\]/);
  });

  await context.step("a wrong port and an interface that is in use are refused", async () => {
    assert.match((await runSuite('lan0 = "far-lan0", wan = "far-lan1"')).stderr, /the board has no port wan/);
    await desk.sh("ip address add 192.0.2.1/24 dev far-lan1");
    assert.match((await runSuite('lan0 = "far-lan0", lan1 = "far-lan1"')).stdout, /Cannot use far-lan1 .* in use/);
  });
});
