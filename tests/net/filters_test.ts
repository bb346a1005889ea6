import assert from "node:assert/strict";
import { Attributes, bytesAttribute } from "../../ffi/netlink/attributes.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { meaningOf } from "../../netdev/follower/filter_meaning.ts";
import { RTM_TC } from "../../netdev/follower/filters.ts";
import { SkipSw } from "../../netdev/skip_sw.ts";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, decodeFrame, encodeFrame, EtherType } from "../support/frames.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { Router } from "./router.ts";

const FORBIDDEN = 0x88b6;
const DROP_FORBIDDEN = `protocol ${FORBIDDEN} bpf bytecode '1,6 0 0 2' da`;
let rounds = 0;

/** Whether a forbidden frame gets from one interface to another, ahead of one that must. */
async function passes(ns, from, to) {
  using sender = new Probe(ns, from);
  using receiver = new Probe(ns, to);
  // Frames of an earlier round may still be on their way.
  const payload = Uint8Array.of(++rounds % 256);
  const frameOf = (type) => encodeFrame({ to: BROADCAST, from: "02:aa:00:00:00:00", type, payload });
  const seen = (type) =>
    receiver.frames().map(decodeFrame).some((frame) => frame.type === type && frame.payload[0] === payload[0]);
  await eventually(() => {
    sender.offer(frameOf(FORBIDDEN));
    sender.offer(frameOf(EtherType.experimental));
    return seen(EtherType.experimental);
  });
  return seen(FORBIDDEN);
}

netTest("hardware forwarding bypasses no tc filter, and QoS settings survive a crash", async () => {
  await using router = await Router.create();
  const { ns, udsa } = router;
  await router.start();
  await router.configure();
  const bridging = async () => (await router.ports()).slice(0, 2).map(({ features }) => features[0].where);
  const mirror = "u32 match u32 0 0 action mirred egress mirror dev lan2";

  await ns.sh(`tc qdisc add dev lan0 clsact; tc filter add dev lan0 ingress pref 7 ${mirror}`);
  assert.deepEqual(await bridging(), ["software", "hardware"]);
  assert.match((await router.ports())[0].features[0].reason, /filter ingress pref 7 u32 0x80000800 of lan0/);
  await router.crosses("far-lan0", "far-lan2");

  await ns.sh(`tc filter del dev lan0 ingress; tc filter add dev lan0 ingress u32 skip_hw match u32 0 0 classid 1:1`);
  assert.deepEqual(await bridging(), ["hardware", "hardware"]);
  assert.equal(await passes(ns, "far-lan0", "far-lan1"), true);

  const places = [
    ["tc qdisc add dev lan1 clsact", "dev lan1 egress", "dev lan1 clsact", ["hardware", "software"]],
    ["tc qdisc add dev lan0 ingress", "dev lan0 parent ffff:", "dev lan0 ingress", ["software", "hardware"]],
    ["tc qdisc add dev lan0 ingress_block 5 clsact", "block 5", "dev lan0 clsact", ["software", "hardware"]],
  ];
  await ns.sh("tc qdisc del dev lan0 clsact");
  for (const [prepare, place, qdisc, expected] of places) {
    await ns.sh(prepare);
    assert.deepEqual(await bridging(), ["hardware", "hardware"]);
    await ns.sh(`tc filter add ${place} ${DROP_FORBIDDEN}`);
    assert.deepEqual(await bridging(), expected);
    assert.equal(
      (await router.ports()).flatMap(({ features }) => features).find(({ feature }) => feature === "tc").detail,
      "1 filter",
    );
    assert.equal(await passes(ns, "far-lan0", "far-lan1"), false);
    await ns.sh(`tc qdisc del ${qdisc}`);
    assert.deepEqual(await bridging(), ["hardware", "hardware"]);
  }

  assert.equal((await udsa.run("qos", "pcp", "lan0", "0:1", "1:0")).code, 0);
  await router.ask("change-settings", { port: "lan0", settings: { priority: 5 } });
  await assert.rejects(
    router.ask("change-settings", { port: "lan0", settings: { priority: 3, shapers: {} } }),
    /Cannot set up lan0: its chip has no setting for the shapers/,
  );
  assert.equal((await udsa.run("qos", "trust", "lan0", "none")).code, 0);
  assert.match((await udsa.run("qos", "trust", "lan0", "tos")).stderr, /trust can list dscp and pcp/);
  await router.daemon.stop("SIGKILL");
  await router.start();
  assert.deepEqual(await udsa.json("qos", "show", "lan0"), {
    lan0: { pcpMap: [1, 0, 2, 3, 4, 5, 6, 7], priority: 5, trust: [] },
  });
  assert.equal((await router.ask("read-register", { switch: 0, name: "port0.defaultVlan" })).fields.priority, 5);
});

netTest("the filters of a silenced hook do not run, and run again once it is released", async () => {
  await using ns = await Namespace.create();
  await ns.sh(`ip link add p0 up type veth peer p1; ip link set p1 up
    ip link add br0 up type bridge; ip link set p1 master br0
    tc qdisc add dev p0 clsact; tc qdisc add dev p1 clsact`);
  for (const [name, direction] of [["p0", "egress"], ["p1", "ingress"]]) {
    await ns.sh(`tc filter add dev ${name} ${direction} ${DROP_FORBIDDEN}`);
    const [{ ifindex }] = JSON.parse(await ns.sh(`ip -j link show ${name}`));
    using hooks = new SkipSw();
    assert.equal(await passes(ns, "p0", "br0"), false);
    ns.enter(() => hooks.silence({ ports: [{ link: { ifindex }, filters: { silenced: [direction] } }] }));
    assert.equal(await passes(ns, "p0", "br0"), true);
    hooks.release();
    // A child that another test is just starting has a copy of the link's descriptor until it execs.
    await eventually(async () => !await passes(ns, "p0", "br0"));
    await ns.sh(`tc filter del dev ${name} ${direction}`);
  }
});

// A kernel without matchall writes a filter's actions in the same way under u32.
netTest("the kernel's account of a filter's mirred actions is read", async () => {
  await using ns = await Namespace.create();
  await ns.sh(`ip link add p0 type veth peer p1; tc qdisc add dev p0 clsact
    tc filter add dev p0 ingress pref 1 u32 match u32 0 0 action mirred egress mirror dev p1 continue
    tc filter add dev p0 egress pref 2 u32 match u32 0 0 action mirred egress mirror dev p0 action mirred egress redirect dev p1`);
  const { p0, p1 } = Object.fromEntries(
    JSON.parse(await ns.sh("ip -j link")).map(({ ifname, ifindex }) => [ifname, ifindex]),
  );
  using socket = ns.enter(() => new NetlinkSocket("route"));
  const stepsUnder = (parent) => {
    const parts = [new Uint8Array(Uint32Array.of(0, p0, 0, parent, 0).buffer)];
    const { payload } = socket.dump({ type: RTM_TC.getFilter, parts }, "list the filters of", "p0").at(-1);
    const actions = new Attributes(payload.subarray(20)).nested(2).bytes(7);
    return meaningOf("matchall", new Attributes(bytesAttribute(2, actions)), 3, false).steps;
  };
  assert.deepEqual(stepsUnder(0xfffffff2), [{ kind: "mirror", ifindex: p1 }, { kind: "continue" }]);
  assert.deepEqual(stepsUnder(0xfffffff3), [{ kind: "mirror", ifindex: p0 }, { kind: "redirect", ifindex: p1 }]);
});
