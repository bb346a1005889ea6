import assert from "node:assert/strict";
import { runKills, titleOf } from "../kills/rounds.ts";
import { boardText } from "../support/board_text.ts";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, encodeFrame, EtherType } from "../support/frames.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { Udsa } from "../support/udsa.ts";
import { ROUTER, Router } from "./router.ts";

// `deno task test:kills` has the long runs.
for (
  const [chip, engine, switches] of [
    ["88e6352", "packet", true],
    ["vsc7512", "bpf", true],
    ["sja1105q", "bpf", false],
  ]
) {
  const kills = { chip, engine, switches, rounds: 3 };
  netTest(titleOf(kills), async () => void await runKills(kills));
}

netTest("After a stop for an upgrade the chip goes on switching, and the next daemon has the last word", async () => {
  await using router = await Router.create();
  const { c0 } = await router.links();
  await router.start();
  await router.ask("set-tagger", { tagger: "dsa" });
  await router.configure();
  assert.equal((await router.daemon.stop("SIGUSR2")).code, 0);
  await router.crosses("far-lan0", "far-lan1");
  await router.start();
  assert.equal((await router.tree()).tagger, "dsa");
  await router.crosses("far-lan0", "br0");
  await router.daemon.stop();
  const after = await router.links();
  assert.deepEqual([after.lan0, after.c0.mtu, after.c0.promiscuity], [undefined, c0.mtu, 0]);
});

netTest(
  "A daemon with a changed board keeps the ports that it shares with the dead one, and removes the rest",
  async () => {
    await using router = await Router.create();
    await router.start();
    await router.configure();
    const before = await router.links();
    await router.daemon.stop("SIGKILL");
    await router.udsa.start("run", "--sim", router.udsa.board(ROUTER.replace('"lan2"', '"guest"'), "new.toml"));
    const after = await router.links();
    assert.deepEqual([after.lan2, after.lan0.ifindex, after.lan0.master], [undefined, before.lan0.ifindex, "br0"]);
    await router.ns.sh("ip link set guest up");
    await router.crosses("far-lan2", "guest");
    await router.crosses("far-lan0", "far-lan1");
  },
);

for (const engine of ["packet", "bpf"]) {
  netTest(`A conduit that the board no longer has is given back to the host (${engine} engine)`, async () => {
    await using ns = await Namespace.create();
    const udsa = new Udsa(ns);
    const boardOn = (conduit) => boardText([["loop", { 0: "lan0", 1: `cpu:${conduit}` }]], "dsa");
    const start = (conduit) => udsa.start("run", "--engine", engine, udsa.board(boardOn(conduit)));
    await ns.sh(`ip link add c0 up type veth peer name chip0; ip link set chip0 up
      ip link add c1 type veth peer name chip1; ip link add host0 up link c0 type macvlan`);
    await (await start("c0")).stop("SIGKILL");
    await start("c1");
    using chip = new Probe(ns, "chip0");
    using host = new Probe(ns, "host0");
    const payload = new Uint8Array(46);
    for (const [from, to] of [[chip, host], [host, chip]]) {
      const frame = encodeFrame({ to: BROADCAST, from: "02:aa:00:00:00:01", type: EtherType.experimental, payload });
      await eventually(() => from.offer(frame) && to.take().some((got) => got.toHex() === frame.toHex()));
    }
  });
}

netTest("Saved state of format 1 is taken over; damaged state is ignored, and newer state refused", async () => {
  await using router = await Router.create();
  const path = `${router.udsa.runtimeDir}/state.json`;
  Deno.writeTextFileSync(path, '{"version":2}');
  assert.match((await router.udsa.run("run", "--sim", router.board)).stderr, /a newer udsa left it/);
  Deno.writeTextFileSync(path, '{"version":1,"trees":[{"index":null}]}');
  await (await router.start()).printed(/state\.json: it is damaged/);
  await router.daemon.stop("SIGKILL");

  const { namespace, trees: [{ board, engine }] } = JSON.parse(Deno.readTextFileSync(path));
  const links = await router.links();
  const ports = ["lan0", "lan1", "lan2", "wan"].map((label) => ({
    label,
    ifindex: links[label].ifindex,
    conduit: "c0",
  }));
  const conduits = [{ name: "c0", ifindex: links.c0.ifindex, mtu: 1234, up: true, promiscuous: false }];
  const numbers = { bridges: {}, lags: {}, instances: {} };
  Deno.writeTextFileSync(
    path,
    JSON.stringify({
      version: 1,
      namespace,
      trees: [{ index: 0, board, tagger: "dsa", engine, ports, conduits, numbers }],
    }),
  );
  await router.start();
  assert.deepEqual([(await router.tree()).tagger, (await router.links()).wan.ifindex], ["dsa", links.wan.ifindex]);
  await router.daemon.stop();
  assert.equal((await router.links()).c0.mtu, 1234);
});
