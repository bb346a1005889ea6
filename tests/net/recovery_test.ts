import assert from "node:assert/strict";
import { anythingTaken } from "../../daemon/take_over/give_back.ts";
import { saveDevices } from "../../daemon/take_over/records.ts";
import { DAMAGES } from "../support/damage.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Udsa } from "../support/udsa.ts";
import { Router } from "./router.ts";

const PORTS = ["lan0", "lan1", "lan2", "wan"];

/** All that a daemon may change on the host or leave in its folder. */
async function traces(router) {
  const links = Object.values(await router.links()).filter(({ ifname }) => ifname !== "br0")
    .map(({ ifname, mtu, flags, promiscuity, altnames }) => [ifname, mtu, flags.includes("UP"), promiscuity, altnames]);
  const files = [...Deno.readDirSync(router.udsa.runtimeDir)].map(({ name }) => name);
  return { links, files, filters: await router.ns.sh("tc filter show dev c0 ingress; tc filter show dev c0 egress") };
}

function openPorts({ sim }) {
  const { registers } = sim.dump().chips[0];
  return [0, 1, 2, 4].filter((port) => registers[`port${port}`].control & 3);
}

for (const engine of ["packet", "bpf"]) {
  netTest(
    `Without a sound saved state a daemon still knows its ports and the conduit's past (${engine} engine)`,
    async () => {
      await using router = await Router.create();
      await router.ns.sh("ip link set c0 mtu 1400");
      const before = await traces(router);
      await router.start("--engine", engine);
      await router.configure();
      await router.ns.sh("ip link set lan2 down; ip link set lan2 name guest");
      const ifindexes = async () => Object.values(await router.links()).map(({ ifname, ifindex }) => [ifname, ifindex]);
      const interfaces = await ifindexes();
      for (const damage of ["cut short", "deleted", "ifindexes shifted"]) {
        await router.ask("stop", { keep: true });
        await router.daemon.wait();
        DAMAGES[damage](`${router.udsa.runtimeDir}/state.json`, 0.5);
        await router.start();
        assert.deepEqual([await ifindexes(), (await router.tree()).engine.name], [interfaces, engine], damage);
        await router.crosses("far-lan0", "far-lan1");
        await router.crosses("far-wan", "wan");
      }
      await router.daemon.stop();
      assert.deepEqual(await traces(router), before);
    },
  );

  netTest(`With no daemon and no saved state, udsa stop cleans up (${engine} engine)`, async () => {
    await using router = await Router.create();
    await router.ns.sh("ip link set c0 mtu 1400");
    const before = await traces(router);
    await router.start("--engine", engine);
    await router.configure();
    await router.daemon.stop("SIGKILL");
    Deno.removeSync(`${router.udsa.runtimeDir}/state.json`);
    assert.equal(openPorts(router).length, PORTS.length);
    const { code, stderr } = await router.udsa.run("stop");
    assert.equal(code, 0, stderr);
    assert.deepEqual([await traces(router), openPorts(router)], [before, []]);
    assert.match((await router.udsa.run("stop")).stderr, /^udsa: .*none is running, and none has left anything\n$/);
  });
}

netTest("udsa stop goes on cleaning up when its session hangs up", async () => {
  await using router = await Router.create();
  const before = await traces(router);
  await router.start();
  await router.daemon.stop("SIGKILL");
  // It then waits for the bus, with the conduit's name claimed and the ports still there.
  router.simProcess.signal("SIGSTOP");
  const stop = router.udsa.spawn("stop");
  try {
    await eventually(
      () => Deno.readTextFileSync(`/proc/${router.ns.pid}/net/unix`).includes("udsa/conduit/c0"),
      60_000,
    );
    stop.signal("SIGHUP");
  } finally {
    router.simProcess.signal("SIGCONT");
  }
  assert.equal((await stop.wait()).code, 0, stop.stderr);
  assert.deepEqual(await traces(router), before);
});

netTest("What udsa stop cannot remove does not keep it from giving the chips back", async () => {
  await using ns = await Namespace.create();
  const udsa = new Udsa(ns);
  await ns.sh(`mount -t tmpfs none /sys/bus; mkdir -p /sys/bus/platform/devices/chip /sys/bus/platform/drivers/felix
    ln -s ../../drivers/felix /sys/bus/platform/devices/chip/driver`);
  Deno.mkdirSync(`${udsa.runtimeDir}/state.json.new/obstacle`, { recursive: true, mode: 0o700 });
  assert.match((await udsa.run("stop")).stderr, /^udsa: .*state\.json\.new/);
  saveDevices(udsa.runtimeDir, [{ bus: "platform", name: "chip", driver: "felix" }]);
  const { code, stderr } = await udsa.run("stop");
  assert.deepEqual([code, anythingTaken(udsa.runtimeDir)], [0, false], stderr);
  assert.match(stderr, /warning: .*state\.json\.new/);
});

netTest("A chip that udsa stop could not close is closed by the next, or by one that is given the board", async () => {
  await using router = await Router.create();
  const before = await traces(router);
  await router.start();
  await router.configure();
  await router.daemon.stop("SIGKILL");
  router.sim.fault({ kind: "bus-error" });
  assert.match((await router.udsa.run("stop")).stderr, /^udsa: Cannot close the chips' ports.*injected bus error\n$/);
  router.sim.fault({ kind: "clear" });
  assert.deepEqual(await traces(router).then(({ links, files }) => [links, files.sort()]), [
    before.links,
    ["board.json", ...before.files],
  ]);
  Deno.removeSync(`${router.udsa.runtimeDir}/board.json`);
  assert.equal((await router.udsa.run("stop", "--sim", "--board", router.board)).code, 0);
  assert.deepEqual(openPorts(router), []);
});

netTest("A change that cannot be saved, or that the chip does not follow, is an error and is taken back", async () => {
  await using router = await Router.create();
  await router.start();
  const requests = {
    "change-settings": { port: "lan0", settings: { priority: 5 } },
    "set-tagger": { tagger: "dsa" },
    "set-parameter": { name: "address-hash", value: 2 },
  };
  const state = async () => [
    await router.ask("settings"),
    (await router.tree()).tagger,
    (await router.ask("chip")).parameters,
    JSON.parse(Deno.readTextFileSync(`${router.udsa.runtimeDir}/state.json`)).trees[0].ports,
  ];
  const before = await state();

  const clock = async () => Number((await router.ask("ptp-time")).ns) / 1e9;
  const time = await clock();
  const obstacle = `${router.udsa.runtimeDir}/state.json.new`;
  Deno.mkdirSync(obstacle);
  for (const [command, args] of Object.entries({ ...requests, "ptp-step": { ns: "1000000000000" } })) {
    await assert.rejects(router.ask(command, args), /Cannot write .*state\.json/, command);
  }
  assert.ok(await clock() - time < 1000, "the clock was stepped");
  Deno.removeSync(obstacle);
  assert.deepEqual(await state(), before);

  for (const [command, args] of Object.entries(requests)) {
    router.sim.fault({ kind: "bus-error" });
    await assert.rejects(router.ask(command, args), /injected bus error/, command);
    router.sim.fault({ kind: "clear" });
    assert.deepEqual(await state(), before, command);
  }
});

netTest("A daemon resets a chip whose start the last one had not finished, and otherwise adopts it", async () => {
  await using router = await Router.create();
  await router.start();
  await router.configure();
  const path = `${router.udsa.runtimeDir}/state.json`;
  const isLearned = async () => (await router.ask("fdb")).some(({ mac }) => mac === "02:aa:00:00:00:00");
  await router.crosses("far-lan0", "far-lan1");
  for (const starting of [undefined, true]) {
    await router.daemon.stop("SIGKILL");
    const state = JSON.parse(Deno.readTextFileSync(path));
    assert.equal(state.trees[0].starting, undefined);
    state.trees[0].starting = starting;
    Deno.writeTextFileSync(path, JSON.stringify(state));
    await router.start();
    assert.equal(await isLearned(), !starting);
  }
  await router.crosses("far-lan0", "far-lan1");
});
