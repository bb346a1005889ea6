import assert from "node:assert/strict";
import * as fc from "fast-check";
import { boardText } from "../support/board_text.ts";
import { eventually, sleep } from "../support/eventually.ts";
import { BROADCAST, decodeFrame, encodeFrame, EtherType } from "../support/frames.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { Udsa } from "../support/udsa.ts";
import { ROUTER, Router } from "./router.ts";

/** `deno task test:kills` makes it 100. */
const ROUNDS = Number(Deno.env.get("UDSA_KILLS") ?? 3);
const SEND_EVERY_MS = 4;

const routerOn = (chip) => boardText([[chip, { 0: "lan0", 1: "lan1", 2: "lan2", 3: "wan", 4: "cpu:c0" }]]);

/** `switches`: traffic between bridged ports goes on through a restart. */
const CASES = [
  { chip: "88e6352", board: ROUTER, engine: "packet", switches: true },
  { chip: "88e6352", board: ROUTER, engine: "bpf", switches: true },
  { chip: "vsc7512", board: routerOn("vsc7512"), engine: "bpf", switches: true },
  { chip: "sja1105q", board: routerOn("sja1105q"), engine: "packet", switches: false },
];

/** Numbered frames into one port, for as long as the test runs. */
class Stream {
  sent = 0;
  readonly #timer;

  constructor(readonly probe: Probe, readonly from: string, to: string) {
    this.#timer = setInterval(() => {
      const payload = new Uint8Array(new Uint32Array([this.sent]).buffer);
      if (probe.offer(encodeFrame({ to, from, type: EtherType.experimental, payload }))) this.sent++;
    }, SEND_EVERY_MS);
  }

  /** How many of these frames are its own. */
  count(frames: readonly Uint8Array[]) {
    return frames.filter((frame) => decodeFrame(frame).from === this.from).length;
  }

  [Symbol.dispose]() {
    clearInterval(this.#timer);
  }
}

/** lan2 goes in and out of the bridge, and addresses and flags change. WAN always stays apart. */
async function churn(seed: number) {
  const step = fc.constantFrom(
    "ip link set lan2 master br0",
    "ip link set lan2 nomaster",
    "ip link set lan2 master br1",
    "ip link set wan master br2; ip link set wan nomaster",
    "bridge fdb replace 02:bb:00:00:00:01 dev lan0 master static",
    "bridge fdb replace 02:bb:00:00:00:01 dev lan1 master static",
    "bridge link set dev lan0 mcast_flood off",
    "bridge link set dev lan0 mcast_flood on",
  );
  return (await fc.sample(step, { seed, numRuns: 12 })).join("\n");
}

for (const { chip, board, engine, switches } of CASES) {
  netTest(`${ROUNDS} kills under traffic and reconfiguration leak nothing (${chip}, ${engine} engine)`, async () => {
    await using router = await Router.create(board);
    const { ns, udsa } = router;
    await router.start("--engine", engine);
    await router.configure();
    await ns.sh("ip link add br1 up type bridge; ip link add br2 up type bridge; ip addr add 192.0.2.1/24 dev wan");
    const before = await router.links();
    const [lan0, lan1, lan2, wan, br0] = ["far-lan0", "far-lan1", "far-lan2", "far-wan", "br0"].map((name) =>
      ns.use(new Probe(ns, name))
    );
    await router.crosses("far-lan1", "far-lan0");
    await router.crosses("far-lan0", "br0");
    const switched = ns.use(new Stream(lan0, "02:aa:00:00:01:00", "02:aa:00:00:00:01"));
    const toHost = ns.use(new Stream(lan0, "02:aa:00:00:01:01", before.br0.address));
    const fromLan = ns.use(new Stream(lan1, "02:aa:00:00:01:02", BROADCAST));
    const fromWan = ns.use(new Stream(wan, "02:aa:00:00:01:03", BROADCAST));
    const arrived = { switched: 0, toHost: 0 };
    /** Takes all that has arrived, and returns lan2's share. */
    const tally = () => {
      const [at0, at1, at2, atWan, atHost] = [lan0, lan1, lan2, wan, br0].map((probe) => probe.take());
      arrived.switched += switched.count(at1);
      arrived.toHost += toHost.count(atHost);
      assert.equal(fromWan.count([...at0, ...at1, ...at2, ...atHost]), 0, "WAN leaked to LAN");
      assert.deepEqual(
        [switched, toHost, fromLan].map((stream) => stream.count(atWan)),
        [0, 0, 0],
        "LAN leaked to WAN",
      );
      return at2;
    };
    // The sockets would overflow while a start takes its time.
    const draining = setInterval(() => [lan0, lan1, lan2, wan, br0].forEach((probe) => probe.frames()), 50);
    using _ = { [Symbol.dispose]: () => clearInterval(draining) };

    const delays = await fc.sample(fc.tuple(fc.nat(60), fc.nat(900), fc.boolean()), { seed: 1, numRuns: ROUNDS });
    for (const [round, [running, starting, again]] of delays.entries()) {
      const changes = ns.sh(await churn(round));
      await sleep(running);
      await router.daemon.stop("SIGKILL");
      if (again) {
        const doomed = udsa.spawn("run", "--sim", "--engine", engine, router.board);
        await sleep(starting);
        await doomed.stop("SIGKILL");
      }
      await router.start("--engine", engine);
      await changes;
      const { lan2: { master } } = await router.links();
      await eventually(async () => {
        const ports = await router.ports();
        assert.deepEqual(ports.map(({ features }) => features[0]?.detail), ["br0", "br0", master, undefined]);
        assert.ok(ports.every(({ stp }) => stp === "forwarding"));
      });
      await router.crosses("far-lan1", "far-lan0");
      tally();
      await router.crosses("far-lan1", master === "br0" ? "far-lan2" : "far-lan0");
      await router.crosses("far-wan", "wan");
      assert.equal(fromLan.count(tally()) > 0 && master !== "br0", false, "lan2 is still bridged");
    }

    for (const stream of [switched, toHost, fromLan, fromWan]) stream[Symbol.dispose]();
    await router.crosses("far-lan0", "far-lan1");
    await router.crosses("far-lan0", "br0");
    tally();
    if (switches) assert.equal(arrived.switched, switched.sent, "switched frames");
    if (switches && engine === "bpf") assert.equal(arrived.toHost, toHost.sent, "frames for the host");
    const after = await router.links();
    for (const name of ["lan0", "lan1", "lan2", "wan"]) assert.equal(after[name].ifindex, before[name].ifindex);
    assert.match(await ns.sh("ip addr show wan"), /192\.0\.2\.1/);
    assert.deepEqual(router.sim.reports(), []);
  });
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
