import assert from "node:assert/strict";
import { boardText } from "../support/board_text.ts";
import { eventually } from "../support/eventually.ts";
import { netTest } from "../support/namespace.ts";
import { Router } from "./router.ts";

const PORTS = { 0: "lan0", 1: "lan1", 2: "lan2", 3: "wan" };

/** The samples, by name and labels. */
async function metrics(router) {
  const { code, stdout, stderr } = await router.udsa.run("stats", "--prometheus");
  assert.equal(code, 0, stderr);
  const samples = stdout.trim().split("\n").filter((line) => !line.startsWith("#")).map((line) => line.split(" "));
  assert.equal(new Set(samples.map(([key]) => key)).size, samples.length, "a series is there twice");
  return (name, label = "") => samples.find(([key]) => key.startsWith(`${name}{`) && key.includes(label))?.[1];
}

netTest("The check and the metrics tell an empty socket from a dead conduit or a dead bus", async () => {
  await using router = await Router.create();
  await router.start();
  await router.configure();
  await router.ns.sh("ip link set far-lan2 down; bridge link set dev lan1 hairpin on");
  await eventually(async () => !(await router.ports())[2].link.up);
  const check = () => router.udsa.run("status", "--check");
  assert.equal((await check()).code, 0);
  let metric = await metrics(router);
  assert.deepEqual(
    [
      metric("udsa_fault"),
      metric("udsa_repairs_total"),
      ...["lan0", "lan2"].flatMap((port) => [metric("udsa_link_up", port), metric("udsa_link_speed_bytes", port)]),
      ...["lan0", "lan1"].map((port) => metric("udsa_fallback", `"${port}",feature="bridge"`)),
    ],
    ["0", "0", "1", "125000000", "0", "0", "0", "1"],
  );

  await router.ns.sh("ip link set c0 down");
  const { code, stdout, stderr } = await check();
  assert.deepEqual([code, /CANNOT PASS TRAFFIC: its conduit c0 is down/.test(stdout)], [1, true]);
  assert.match(stderr, /^udsa: Not healthy: lan0 is up but cannot pass traffic/);
  await router.ns.sh("ip link set c0 up");
  await eventually(async () => (await router.ports()).every(({ problem }) => !problem));

  router.sim.fault({ kind: "bus-error" });
  assert.match((await check()).stderr, /tree 0 has a fault: .*injected bus error/);
  metric = await metrics(router);
  assert.deepEqual([metric("udsa_fault"), metric("udsa_repairs_total"), metric("udsa_chip_total")], [
    "1",
    "1",
    undefined,
  ]);
  assert.ok(metric("udsa_host_rx_frames_total", "lan0") !== undefined);
});

for (
  const [chip, cpu, register, value, told] of [
    ["88e6352", 5, "port3.vlanMap", 0x2f, /wan \(port 3\), ports that it forwards to: was 0,1,2,3,5, now 5/],
    ["vsc9959", 4, "port1.config", 0, /register port1\.config: was 0x0000/],
    ["sja1105q", 4, "global.reset", 1 << 2, /everything: .*reset and set up again/],
  ]
) {
  netTest(`A repair says what it corrected, and finds nothing in a sound chip (${chip})`, async () => {
    await using router = await Router.create(boardText([[chip, { ...PORTS, [cpu]: "cpu:c0" }]]));
    await router.start();
    await router.configure();
    assert.deepEqual(await router.ask("repair"), []);
    // A poll between the two would repair a reset by itself.
    await eventually(async () => {
      await router.ask("write-register", { switch: 0, name: register, value });
      const lines = (await router.ask("repair")).map(({ what, was, now }) => `${what}: was ${was}, now ${now}`);
      assert.match(lines.join("\n"), told);
    });
    await router.crosses("far-lan1", "far-lan0");
    assert.equal((await router.udsa.run("repair")).stdout, "Nothing needed correcting\n");
  });
}

netTest("Ports that a chip serves by one CPU port move together or not at all", async () => {
  await using router = await Router.create(boardText([["vsc9959", { ...PORTS, 4: "cpu:c0", 5: "cpu:c1" }]]));
  await router.start("--engine", "packet");
  await router.configure();
  const conduits = async () => (await router.ports()).map(({ conduit }) => conduit).join();
  const { code, stderr } = await router.udsa.run("conduit", "set", "wan", "c1");
  assert.deepEqual([code, await conduits()], [1, "c0,c0,c0,c0"]);
  assert.match(stderr, /one CPU port; "udsa conduit set lan0,lan1,lan2,wan c1" moves them together/);
  await router.crosses("far-wan", "wan");
  assert.equal((await router.udsa.run("conduit", "set", "lan0,lan1,lan2,wan", "c1")).code, 0);
  assert.equal(await conduits(), "c1,c1,c1,c1");
  await router.crosses("far-wan", "wan");

  await router.ns.sh("for port in lan0 lan1 lan2 wan; do ip link set $port down; done");
  await router.ask("set-tagger", { tagger: "ocelot-8021q" });
  await router.ask("set-conduit", { port: "wan", conduit: "c0" });
  await assert.rejects(router.ask("set-tagger", { tagger: "ocelot" }), /one CPU port/);
  await router.ns.sh("ip link del c0");
  await assert.rejects(router.ask("set-conduit", { port: "lan0", conduit: "c0" }), /c0 is absent/);
  assert.deepEqual([(await router.tree()).tagger, await conduits()], ["ocelot-8021q", "c1,c1,c1,c0"]);
});

netTest("A port that its board puts on a CPU port which the chip cannot use fails the check", async () => {
  const text = boardText([["vsc9959", { ...PORTS, 4: "cpu:c0", 5: "cpu:c1" }]]);
  await using router = await Router.create(text.replace('label = "wan"', 'label = "wan"\nvia = "c1"'));
  await router.start();
  await router.ns.sh("ip link set lan0 up; ip link set wan up");
  await eventually(async () => {
    const [lan0, , , wan] = await router.ports();
    assert.equal(lan0.problem, undefined);
    assert.match(wan.problem, /one CPU port at a time/);
  });
});
