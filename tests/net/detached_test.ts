import assert from "node:assert/strict";
import { Namespace, netTest } from "../support/namespace.ts";
import { outputOf } from "../support/process.ts";

/** Starts programs while its own process group, which `setsid` has made for it, is hung up on without pause. */
const SCRIPT = `
  import { Fd, OpenFlag } from "${import.meta.resolve("../../ffi/fd.ts")}";
  import { DetachedProcess } from "${import.meta.resolve("../../ffi/process.ts")}";
  const hungUp = () => new Promise((resolve) => Deno.addSignalListener("SIGHUP", resolve));
  const first = hungUp();
  const loop = 'trap "" HUP; while kill -0 $PPID; do kill -HUP 0; done';
  const terminal = new Deno.Command("sh", { args: ["-c", loop] }).spawn();
  await first;
  using output = Fd.open("/dev/null", OpenFlag.RDONLY);
  const programs = Array.from({ length: 50 }, () => new DetachedProcess(["/bin/true"], output));
  // Its own listener must be back.
  await hungUp();
  terminal.kill("SIGKILL");
  while (programs.some(({ exit }) => !exit)) await new Promise((resolve) => setTimeout(resolve, 10));
  console.log(String(programs.filter(({ exit }) => exit.code === 0).length));
`;

netTest("A program that is being detached outlives a hang-up of its parent's terminal", async () => {
  await using namespace = await Namespace.create();
  const result = await namespace.run(["setsid", "--wait", Deno.execPath(), "eval", SCRIPT]);
  assert.equal(outputOf(result, "the parent"), "50\n");
});
