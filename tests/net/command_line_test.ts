import assert from "node:assert/strict";
import { dirname } from "node:path";
import { eventually } from "../support/eventually.ts";
import { netTest } from "../support/namespace.ts";
import { outputOf, PATH, quote } from "../support/process.ts";
import { UDSA } from "../support/udsa.ts";
import { ROUTER, Router } from "./router.ts";

netTest("the commands, as they are typed at a running router", async ({ step }) => {
  await using router = await Router.create();
  const { udsa, ns, board } = router;
  const text = async (line: string) => outputOf(await udsa.run(...line.split(" ")), line);
  const program = udsa.board(`#!/bin/sh\nexec ${UDSA.map(quote).join(" ")} "$@"\n`, "udsa");
  Deno.chmodSync(program, 0o755);
  const env = { UDSA_RUNTIME_DIR: udsa.runtimeDir, PATH: `${dirname(program)}:${PATH}` };
  // One script starts udsa more than a dozen times.
  const bash = (script: string) => ns.run(["bash", "-c", script], { env, timeoutMs: 180_000 });

  await step("doctor --sim checks the models and the sim in place of the buses", async () => {
    assert.match(await text(`doctor --sim ${board}`), /^ok +models .*88e6352.*\nok +sim .*\nok +conduit c0/m);
    const other = await udsa.run("doctor", "--sim", udsa.board(ROUTER.replace("6352", "6176"), "other.toml"));
    assert.match(other.stdout, /^problem +sim +it runs another board, with the 88e6352/m);
    const none = await bash(`UDSA_RUNTIME_DIR=${udsa.folder}/none udsa doctor --sim ${board}`);
    assert.match(none.stdout, /^problem +sim .*none is running/m);
    assert.deepEqual([other.code, none.code], [1, 1]);
  });

  await step("a daemon in the background takes its board from a pipe", async () => {
    const script = `gzip < ${board} | udsa run --background --sim /dev/stdin && udsa stop`;
    assert.equal(outputOf(await bash(script), script), "ready\n");
  });

  await step("a daemon whose output and log cannot be written runs all the same", async () => {
    ns.spawn(["sh", "-c", `exec udsa run --sim ${board} > /dev/full 2>&1`], { env });
    await eventually(() => router.ask("status"));
    await ns.sh("ip link set wan name uplink");
    await ns.sh(`ip link add br0 up type bridge
      for port in lan0 lan1; do ip link set $port up master br0; done`);
    await router.crosses("far-lan0", "far-lan1");
    await router.crosses("far-lan1", "far-lan0");
  });

  await step("status, stats and fdb take ports, by label, interface or conduit", async () => {
    const { trees } = JSON.parse(await text("status -j uplink c0"));
    assert.deepEqual(trees[0].switches[0].ports.map(({ index }) => index), [4, 5]);
    assert.deepEqual((await text("status lan1")).match(/^ +\d+ +\S+/gm), ["    1  lan1"]);
    assert.deepEqual(JSON.parse(await text("-j stats uplink")).trees[0].ports.map(({ name }) => name), ["wan"]);
    const learned = JSON.parse(await text("fdb -j lan1")).filter((address) => !address.static);
    assert.deepEqual(learned.map(({ mac, ports }) => [mac, ports]), [["02:aa:00:00:00:01", ["lan1"]]]);
    const { code, stderr } = await udsa.run("fdb", "lan9");
    assert.deepEqual([code, stderr], [1, 'udsa: Cannot find the port "lan9": there are lan0, lan1, lan2, wan, c0\n']);
  });

  await step("port show without a port shows them all", async () => {
    assert.deepEqual((await text("port show")).match(/^\w+/gm), ["lan0", "lan1", "lan2", "wan"]);
    const { ports } = JSON.parse(await text("port show -j"));
    assert.deepEqual(ports[1], JSON.parse(await text("port show -j lan1")));
  });

  await step("registers are read by number and written by field", async () => {
    const [{ value: before }] = JSON.parse(await text("reg read -j port2.4")).registers;
    await text("reg write port2.control state=1");
    const { value: after } = await router.ask("read-register", { switch: 0, name: "port2.control" });
    assert.deepEqual([before & 3, after], [0, before | 1]);
  });

  await step("qos pcp and qos dscp change one entry with --keep, and the whole map without", async () => {
    const settings = async () => (await router.ask("settings", { port: "lan0" })).lan0;
    await router.ask("change-settings", {
      port: "lan0",
      settings: { pcpMap: [1, 0, 2, 3, 4, 5, 6, 6], dscpMap: { 46: 6, 34: 4 } },
    });
    await text("qos pcp lan0 --keep 5:7 7:default");
    await text("qos dscp lan0 --keep 10:1 34:default");
    assert.deepEqual(await settings(), { pcpMap: [1, 0, 2, 3, 4, 7, 6, 7], dscpMap: { 10: 1, 46: 6 } });
    await text("qos pcp lan0 2:3");
    assert.deepEqual((await settings()).pcpMap, [0, 1, 3, 3, 4, 5, 6, 7]);
  });

  await step("a command that goes on ends when its reader leaves", async () => {
    const { stdout, stderr } = await bash("udsa stats --watch --interval 0.1 | head -n 1; echo ${PIPESTATUS[0]}");
    assert.deepEqual([stdout.split("\n").slice(1), stderr], [["0", ""], ""]);
  });

  await step("bash completes commands, options, ports, registers, fields and taggers", async () => {
    const lines = {
      "doc": "doctor",
      "reg d": "dump",
      "run --ta": "--take-over",
      "run --sim --engine p": "packet",
      "run --engine = b": "bpf",
      "run ''": "",
      "status lan0 u": "uplink",
      "qos pcp --keep la": "lan0 lan1 lan2",
      "conduit set lan0 ''": "c0",
      "reg dump glo": "global1 global2",
      "reg read --switch 0 port3.stat": "port3.status",
      "reg write port3.control sta": "state=",
      "tagger set eds": "edsa",
    };
    const script = Object.keys(lines).map((line) =>
      `COMP_WORDS=(udsa ${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _udsa; echo "\${COMPREPLY[*]}"`
    );
    const output = outputOf(await bash(`source <(udsa completion bash)\n${script.join("\n")}`), "bash");
    assert.deepEqual(output.split("\n").slice(0, -1), Object.values(lines));
  });
});
