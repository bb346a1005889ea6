import assert from "node:assert/strict";
import { exists } from "../../ffi/files.ts";
import { getLink } from "../../ffi/netlink/link.ts";
import { signalProcess } from "../../ffi/process.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Udsa } from "../support/udsa.ts";

const BOARD = "boards/88e6352.toml";

netTest("sim and run return once they are ready in the background, or with their error", async () => {
  await using host = await Namespace.create();
  const udsa = new Udsa(host);
  const pidOf = (name: string) => Number(Deno.readTextFileSync(`${udsa.runtimeDir}/${name}.pid`));
  const end = async (name: string) => {
    if (!exists(`${udsa.runtimeDir}/${name}.pid`)) return;
    signalProcess(pidOf(name), "SIGTERM");
    await eventually(() => !exists(`${udsa.runtimeDir}/${name}.pid`));
  };
  for (const name of ["sim", "daemon"]) host.use({ [Symbol.asyncDispose]: () => end(name) });

  const alone = await udsa.run("run", "--background", "--sim", BOARD);
  assert.deepEqual([alone.code, alone.stdout], [1, ""]);
  assert.match(alone.stderr, /^udsa: [^\n]*sim[^\n]*\n$/);
  assert.ok(!exists(udsa.runtimeDir));

  // `run` waits for the end of both pipes, so neither may have been passed on.
  assert.deepEqual(await udsa.run("sim", "--background", BOARD), { code: 0, stdout: "ready\n", stderr: "" });
  const started = await udsa.run("run", "--background", "--sim", BOARD);
  assert.deepEqual([started.code, started.stdout], [0, "ready\n"]);
  assert.ok(getLink(host.netlink, "lan0"));
  const pid = pidOf("daemon");
  assert.equal(Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1].split(" ")[3], `${pid}`, "its own session");

  const log = Deno.readTextFileSync(`${udsa.runtimeDir}/daemon.log`);
  const second = await udsa.run("run", "--background", "--sim", BOARD);
  assert.equal(second.code, 1);
  assert.match(second.stderr, /another daemon is already running/);
  assert.equal(pidOf("daemon"), pid);
  assert.equal(Deno.readTextFileSync(`${udsa.runtimeDir}/daemon.log`), log);

  assert.equal((await udsa.run("stop")).code, 0);
  await eventually(() => !exists(`${udsa.runtimeDir}/daemon.pid`));
  assert.equal(getLink(host.netlink, "lan0"), undefined);
});
