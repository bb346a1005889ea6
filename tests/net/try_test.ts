/**
 * `udsa try` on a model that no kernel driver has. tests/linux/try_test.ts has it take a chip and give it back.
 *
 * @module
 */
import assert from "node:assert/strict";
import { builtins } from "../../daemon/builtins.ts";
import { readReport } from "../../daemon/trial/read_report.ts";
import { TrialFolder } from "../../daemon/trial/trial_folder.ts";
import { exists } from "../../ffi/files.ts";
import { getLink } from "../../ffi/netlink/link.ts";
import { stateOf } from "../../ffi/process.ts";
import { boardText } from "../support/board_text.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { quote } from "../support/process.ts";
import { UDSA, Udsa } from "../support/udsa.ts";

netTest("udsa try tests the links, and ends whichever of its processes is lost", async (t) => {
  await using host = await Namespace.create();
  const udsa = new Udsa(host);
  const board = udsa.board(boardText([["88e6352", { 0: "lan0", 1: "lan1", 5: "cpu:c0" }]]));
  await udsa.start("sim", board);
  await host.sh("echo 0 > /proc/sys/net/ipv6/conf/far-lan0/disable_ipv6; ip link set far-lan1 up");
  await host.sh("echo 0 > /proc/sys/net/ipv6/conf/far-lan0/accept_dad; ip link set far-lan0 up");
  const path = `${udsa.folder}/report.json`;
  const command = ["try", "--sim", "--report", path, board];
  const folder = new TrialFolder(udsa.runtimeDir);
  const ended = async () => {
    await eventually(() => !exists(folder.path), 60_000);
    assert.equal(getLink(host.netlink, "lan0"), undefined);
    return readReport(path, builtins).report;
  };
  const running = async () => {
    const trial = udsa.spawn(...command, "--hold", "600");
    await trial.printed(/udsa has the switch/, 60_000);
    const daemon = folder.daemon!;
    host.use({ [Symbol.dispose]: () => void (stateOf(daemon) === "gone" || Deno.kill(daemon.pid, "SIGKILL")) });
    return { trial, daemon };
  };

  await t.step("bad options change nothing", async () => {
    const unwritable = await udsa.run("try", "--sim", "--report", `${udsa.folder}/none/r.json`, board);
    assert.match(unwritable.stderr, /^udsa: Cannot write the report to .*--report names another/);
    assert.equal((await udsa.run(...command, "--wait", "soon")).code, 2);
    assert.ok(!exists(folder.path) && !exists(path));
  });

  await t.step("a cable that answers passes, and one that does not is silent", async () => {
    const { code, stdout, stderr } = await udsa.run(...command);
    assert.equal(code, 0, stdout + stderr);
    assert.match(stdout, /^lan0 +passed +1000 Mbit\/s.*\nlan1 +silent.*\nThe trial passed/);
    const report = await ended();
    assert.deepEqual(report.chips, [{ tree: 0, switch: 0, chip: "88e6352" }]);
    assert.ok(report.trace.length > 500 && report.trace.some(({ redacted }) => redacted));
  });

  await t.step("a second trial is refused, and an interruption ends the first", async () => {
    const { trial } = await running();
    assert.match((await udsa.run(...command)).stderr, /another udsa try is running/);
    assert.equal((await trial.stop("SIGINT")).code, 1);
    assert.deepEqual((await ended()).failures, ["The trial was interrupted"]);
  });

  await t.step("it runs to its end after its terminal hangs up", async () => {
    Deno.removeSync(path);
    const script = udsa.board(`${[...UDSA, ...command].map(quote).join(" ")}; :`, "session.sh");
    const session = host.spawn(["socat", "-u", `EXEC:sh ${script},pty,setsid,ctty,stderr`, "-"], {
      env: { UDSA_RUNTIME_DIR: udsa.runtimeDir },
    });
    await session.printed(/The report will be/, 60_000);
    session.signal("SIGKILL");
    await eventually(() => exists(path), 60_000);
    assert.deepEqual((await ended()).failures, []);
  });

  await t.step("a daemon that is stopped is killed", async () => {
    Deno.kill((await running()).daemon.pid, "SIGSTOP");
    assert.deepEqual((await ended()).failures, ["The daemon was stopped by a signal"]);
  });

  await t.step("a dead bus ends it, and shows in the trace", async () => {
    await running();
    await udsa.run("sim", "fault", "bus-error");
    const report = await ended().finally(() => udsa.run("sim", "fault", "clear"));
    assert.ok(!report.passed && report.trace.some(({ error }) => error));
  });

  await t.step("the watchdog ends it when the other two are killed", async () => {
    const { trial, daemon } = await running();
    trial.signal("SIGKILL");
    Deno.kill(daemon.pid, "SIGKILL");
    assert.deepEqual((await ended()).failures, ["udsa try was killed"]);
  });

  await t.step("the daemon stops by itself when the other two are killed", async () => {
    const { trial, daemon } = await running();
    const children = Deno.readTextFileSync(`/proc/${trial.pid}/task/${trial.pid}/children`).trim().split(" ");
    Deno.kill(children.map(Number).find((pid) => pid !== daemon.pid)!, "SIGKILL");
    trial.signal("SIGKILL");
    await eventually(() => stateOf(daemon) === "gone");
    assert.equal(getLink(host.netlink, "lan0"), undefined);
  });
});
