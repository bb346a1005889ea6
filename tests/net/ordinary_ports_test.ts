/** What other programs rely on in a port, and what becomes of one that is moved, deleted or left behind. */
import assert from "node:assert/strict";
import { IFLA } from "../../ffi/netlink/link_message.ts";
import { engineObstacle } from "../../netdev/engine_needs.ts";
import { findLeftoverPorts, removeLeftoverPorts } from "../../netdev/leftovers.ts";
import { findTagger } from "../../taggers/registry.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Router } from "./router.ts";

const LABELS = ["lan0", "lan1", "lan2", "wan"];

const others = (links) => Object.keys(links).filter((name) => !/^(lo|c0|br0|far-.*)$/.test(name)).sort();
const hasCarrier = (link) => link.flags.includes("LOWER_UP");

for (const engine of ["bpf", "packet"]) {
  // netifd takes the interface whose ifindex is a port's `iflink` for its parent: it sets that up before the port, and
  // from then on fails to set up any interface of the port's name without it. It takes LOWER_UP for the link.
  netTest(`a port has no parent, and only its cable gives it carrier (${engine} engine)`, async () => {
    await using router = await Router.create();
    const { ns } = router;
    await router.start("--engine", engine);
    await ns.sh("ip link set far-lan1 down");
    const links = await router.links();
    for (const label of LABELS) {
      const iflink = Number(await ns.sh(`cat /sys/class/net/${label}/iflink`));
      assert.ok(iflink === links[label].ifindex || iflink > 2 ** 30, `no interface will ever be ${label}'s parent`);
      assert.ok(!links[label].flags.includes("UP"));
    }

    await ns.sh(others(links).map((name) => `ip link set ${name} up`).join("\n"));
    await router.crosses("far-wan", "wan");
    await router.crosses("lan0", "far-lan0");
    // A TAP receives before the poll that gives it carrier.
    const up = await eventually(async () => {
      const links = await router.links();
      assert.deepEqual(LABELS.map((label) => hasCarrier(links[label])), [true, false, true, true]);
      return links;
    });
    const helpers = others(up).filter((name) => !LABELS.includes(name));
    assert.deepEqual(helpers.map((name) => up[name].operstate), engine === "bpf" ? ["DORMANT"] : []);

    // As `ifdown` and a restart of the network do, and worse.
    await ns.sh(others(links).map((name) => `ip link set ${name} down`).join("\n"));
    await eventually(async () => (await router.ports()).every(({ link }) => !link.up));
    await ns.sh("ip link set wan up");
    await router.crosses("wan", "far-wan");
    assert.doesNotMatch(await ns.sh("tc qdisc show"), /clsact|ingress/, "neither sch_ingress nor cls_bpf is used");

    await router.daemon.stop();
    assert.deepEqual(others(await router.links()), [], "the names are free for the kernel's ports");
  });

  netTest(`a port comes back, down and working, when its namespace is deleted (${engine} engine)`, async () => {
    await using router = await Router.create();
    const { ns } = router;
    await router.start("--engine", engine);
    await router.configure();
    const before = await router.links();
    {
      await using container = await Namespace.create();
      for (const name of ["lan1", "lan2", "wan"]) ns.move(name, container);
      await container.sh("ip link set lan1 up");
      await router.crosses("far-lan1", "lan1", container);
      await ns.sh(`ip link add other index ${before.lan2.ifindex} type bridge; ip link add wan type bridge`);
    }
    const renamed = `dev${before.wan.ifindex}`;
    const after = await eventually(async () => {
      const links = await router.links();
      return links.lan1 && links.lan2 && links[renamed] ? links : false;
    });
    assert.deepEqual([after.lan1.ifindex, after.lan1.address], [before.lan1.ifindex, before.lan1.address]);
    assert.deepEqual([after.lan1, after.lan2, after[renamed]].filter(({ flags }) => flags.includes("UP")), []);

    await ns.sh(`ip link set lan1 up master br0; ip link set lan2 up; ip link set ${renamed} up`);
    for (const [name, far] of [["lan2", "far-lan2"], [renamed, "far-wan"], ["br0", "far-lan1"]]) {
      await router.crosses(name, far);
      await router.crosses(far, name);
    }
    await router.crosses("far-lan0", "far-lan1");
    assert.deepEqual((await router.ports())[1].features[0], { feature: "bridge", where: "hardware", detail: "br0" });
    await router.daemon.stop();
    assert.deepEqual(others(await router.links()), ["other", "wan"]);
  });

  netTest(`a daemon that starts while a port is in another namespace makes a new one (${engine} engine)`, async () => {
    await using router = await Router.create();
    await using container = await Namespace.create();
    await router.start("--engine", engine);
    router.ns.move("wan", container);
    await container.sh("ip link set wan up");
    await router.crosses("far-wan", "wan", container);
    await router.daemon.stop("SIGKILL");

    await router.start();
    await router.ns.sh("ip link set wan up");
    await router.crosses("far-wan", "wan");
    const left = JSON.parse(await container.sh("ip -j link")).filter(({ ifname }) => ifname === "wan");
    assert.deepEqual(left.map(hasCarrier), engine === "bpf" ? [] : [false]);
  });

  netTest(`what a killed daemon leaves is found and removed by its marks alone (${engine} engine)`, async () => {
    await using router = await Router.create();
    const { ns } = router;
    await router.start("--engine", engine);
    await ns.sh("ip link set wan name uplink; ip link add other type veth; ip tuntap add tap0 mode tap");
    await router.daemon.stop("SIGKILL");
    if (engine === "bpf") {
      // As if the daemon had died before it marked this one.
      await ns.sh(`ip link property del dev lan1 altname ${(await router.links()).lan1.altnames[0]}`);
    }
    const found = findLeftoverPorts(ns.netlink);
    assert.deepEqual(
      found.map(({ link, ...rest }) => ({ name: link.name, ...rest })),
      LABELS.map((label) => ({ name: label.replace("wan", "uplink"), label, conduit: "c0", engine })),
    );
    const hidden = found[0].link.attributes.s32(IFLA.linkNamespace);
    removeLeftoverPorts(ns.netlink, found);
    assert.deepEqual(others(await router.links()), ["other", "tap0", "veth0"]);
    await eventually(async () => assert.ok(!(await ns.sh("ip netns list-id")).includes(`nsid ${hidden} `)));
  });
}

netTest("the BPF engine makes its trunk again, and its ports outlive a daemon while that is there", async () => {
  await using router = await Router.create();
  const { ns } = router;
  await router.start("--engine", "bpf");
  await router.configure();
  await ns.sh("ip link del udsa0");
  await router.crosses("wan", "far-wan");
  await router.crosses("far-wan", "wan");
  await router.daemon.stop("SIGKILL");

  await ns.sh("ip link set udsa0 down");
  await eventually(async () => (await router.links()).udsa0.operstate === "DOWN");
  await ns.sh("ip link set udsa0 up");
  await router.crosses("wan", "far-wan");
  await router.crosses("far-wan", "wan");
  await ns.sh("ip link del udsa0");
  await eventually(async () => assert.deepEqual(others(await router.links()), []));
});

netTest("asking whether an engine can run changes nothing, and names a missing module", async () => {
  await using ns = await Namespace.create();
  for (const choice of ["auto", "packet", "bpf"] as const) {
    assert.equal(ns.enter(() => engineObstacle(choice, findTagger("edsa")!)), undefined);
  }
  assert.equal(await ns.sh("ls /sys/class/net; tc qdisc show | grep -c clsact || true"), "lo\n0\n");

  const script = `const { engineObstacle } = await import("${import.meta.resolve("../../netdev/engine_needs.ts")}");
    const { edsa } = await import("${import.meta.resolve("../../taggers/formats/dsa.ts")}");
    console.log(JSON.stringify(engineObstacle("auto", edsa)));`;
  // A kernel without network namespaces has no file for them, and the packet engine needs none.
  const hiding = 'mount -t tmpfs none /proc/$$/task/$$/ns; exec "$@"';
  const without = await ns.run(["sh", "-ec", hiding, "sh", Deno.execPath(), "eval", script]);
  assert.equal(without.stdout, "undefined\n", without.stderr);

  await ns.sh("mount -t tmpfs none /dev/net");
  const { reason, modules } = JSON.parse((await ns.run([Deno.execPath(), "eval", script])).stdout);
  assert.match(reason, /load the tun module.*kmod-tun/);
  assert.deepEqual(modules, ["tun"]);
});
