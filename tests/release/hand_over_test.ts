import assert from "node:assert/strict";
import { ROUTER, Router } from "../net/router.ts";
import { boardText } from "../support/board_text.ts";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, decodeFrame, encodeFrame, EtherType } from "../support/frames.ts";
import { lastReleaseCommand, releaseTest } from "../support/last_release.ts";
import { Probe } from "../support/probe.ts";
import { Udsa } from "../support/udsa.ts";

const routerOn = (chip) => boardText([[chip, { 0: "lan0", 1: "lan1", 2: "lan2", 3: "wan", 4: "cpu:c0" }]]);

/** `lossless`: frames between bridged ports go on throughout. An SJA1105 is reset for some changes. */
const CASES = [
  { chip: "88e6352", board: ROUTER, engine: "bpf", signal: "SIGUSR2", lossless: true },
  { chip: "88e6352", board: ROUTER, engine: "packet", signal: "SIGKILL", lossless: true },
  { chip: "vsc7512", board: routerOn("vsc7512"), engine: "bpf", signal: "SIGKILL", lossless: true },
  { chip: "sja1105q", board: routerOn("sja1105q"), engine: "packet", signal: "SIGUSR2", lossless: false },
] as const;

const [ON_LAN, ON_WAN] = ["02:aa:00:00:01:00", "02:aa:00:00:01:03"];

for (const { chip, board, engine, signal, lossless } of CASES) {
  releaseTest(`the last release's daemon hands a running ${chip} over (${engine} engine, ${signal})`, async () => {
    await using router = await Router.create(board);
    const { ns, udsa } = router;
    const found = (await router.links()).c0;
    const old = await new Udsa(ns, udsa, lastReleaseCommand()).start("run", "--sim", "--engine", engine, router.board);
    await router.configure();
    await ns.sh("ip address add 192.0.2.1/24 dev wan; ip link set wan mtu 1400");
    await router.ask("change-settings", { port: "lan2", settings: { speed: "100full" } });
    const settings = await router.ask("settings");
    await router.crosses("far-lan1", "far-lan0");
    const before = await router.links();

    const [lan0, lan1, wan] = ["far-lan0", "far-lan1", "far-wan"].map((name) => ns.use(new Probe(ns, name)));
    const from = (probe, sender) => probe.frames().filter((frame) => decodeFrame(frame).from === sender).length;
    const frame = (from, to) => encodeFrame({ from, to, type: EtherType.experimental, payload: new Uint8Array(46) });
    const monitor = ns.spawn(["bridge", "monitor", "link"]);
    let sent = 0;
    const sending = setInterval(() => {
      if (lan0.offer(frame(ON_LAN, BROADCAST))) sent++;
      wan.offer(frame(ON_WAN, BROADCAST));
      for (const probe of [lan0, lan1, wan]) probe.frames();
    }, 10);
    try {
      await old.stop(signal);
      await router.start();
      await router.crosses("far-lan0", "br0");
      await router.crosses("far-wan", "wan");
    } finally {
      clearInterval(sending);
    }
    await router.crosses("far-lan0", "far-lan1");

    assert.ok(sent > 0);
    if (lossless) assert.equal(from(lan1, ON_LAN), sent, "switched frames");
    assert.deepEqual([from(wan, ON_LAN), from(lan0, ON_WAN), from(lan1, ON_WAN)], [0, 0, 0], "leaked frames");
    assert.equal((await router.tree()).engine.name, engine);
    assert.deepEqual(await router.ask("settings"), settings);
    await eventually(async () => {
      assert.deepEqual((await router.ports())[0].features[0], { feature: "bridge", where: "hardware", detail: "br0" });
    });
    const after = await router.links();
    for (const name of ["lan0", "lan1", "lan2", "wan"]) {
      for (const key of ["ifindex", "address", "master", "mtu"]) assert.equal(after[name][key], before[name][key]);
    }
    if (engine === "bpf") {
      assert.ok(before.lan0.link.startsWith("udsa"), "the last release keeps a port's other end beside it");
      assert.deepEqual([after.lan0.link, Object.keys(after).filter((name) => name.startsWith("udsa")).length], [
        undefined,
        1,
      ]);
      assert.doesNotMatch(monitor.stdout, /state disabled/, "the bridge never saw a port lose its carrier");
      // It would have shown that.
      await ns.sh("ip link set far-lan1 down");
      await monitor.printed(/lan1.*state disabled/);
    }
    await router.crosses("br0", "far-lan0");
    await router.crosses("wan", "far-wan");
    assert.match(await ns.sh("ip address show wan"), /192\.0\.2\.1/);

    assert.equal((await router.daemon.stop()).code, 0);
    const left = await router.links();
    assert.deepEqual(Object.keys(left).filter((name) => !/^(lo|c0|br0|far-.*)$/.test(name)), []);
    assert.deepEqual([left.c0.mtu, left.c0.promiscuity], [found.mtu, 0]);
    assert.deepEqual(router.sim.reports(), []);
  });
}

releaseTest("a DSCP map that the last release took is kept whole, where the chip now holds it in groups", async () => {
  await using router = await Router.create(ROUTER.replace("88e6352", "88e6171"));
  const old = await new Udsa(router.ns, router.udsa, lastReleaseCommand()).start("run", "--sim", router.board);
  // The map's priority is odd, so it is valid only together with the port's, which is saved after it.
  const settings = { dscpMap: { 46: 7 }, priority: 1 };
  await router.ask("change-settings", { port: "lan0", settings });
  await old.stop("SIGUSR2");
  await router.start();
  assert.deepEqual((await router.ask("settings")).lan0, settings);
  const { features } = (await router.ports())[0];
  assert.equal(features.find(({ feature }) => feature === "dscp-map").detail, "40 to 47 have priority 7");
});
