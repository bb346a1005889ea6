import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { run } from "../support/process.ts";
import { UDSA } from "../support/udsa.ts";
import { ROUTER, Router } from "./router.ts";

const PORT_STATE = 0x3;

/** Which of the model's user ports are in any state but disabled. */
function openPorts({ sim }) {
  const { registers } = sim.dump().chips[0];
  return [0, 1, 2, 4].filter((port) => registers[`port${port}`].control & PORT_STATE);
}

netTest("Ports start down with the conduit's address, and stopping undoes everything", async () => {
  await using router = await Router.create();
  await router.ns.sh("ip link set c0 mtu 1400");
  const before = await router.links();
  const daemon = await router.start();
  const { lan0, c0 } = await router.links();
  assert.deepEqual([lan0.flags.includes("UP"), lan0.address, lan0.mtu], [false, c0.address, 1500]);
  assert.deepEqual([c0.flags.includes("UP"), c0.mtu], [true, 1508]);
  assert.deepEqual(openPorts(router), []);
  await router.configure();
  assert.deepEqual(openPorts(router), [0, 1, 2, 4]);

  const { code, stdout } = await daemon.stop();
  assert.deepEqual([code, stdout], [0, "ready\n"]);
  assert.deepEqual(openPorts(router), []);
  const after = await router.links();
  assert.deepEqual(Object.keys(after), [...Object.keys(before), "br0"]);
  assert.deepEqual([after.c0.mtu, after.c0.flags.includes("UP"), after.c0.promiscuity], [1400, false, 0]);
  assert.ok(![...Deno.readDirSync(router.udsa.runtimeDir)].some(({ name }) => !name.startsWith("sim")));
});

netTest("A conduit may vanish and return", async () => {
  await using router = await Router.create();
  await router.start();
  await router.configure();
  // The sim's conduit goes with it, and its chip comes back as after a power cut.
  await router.simProcess.stop();
  await eventually(async () => assert.equal((await router.tree()).conduits[0].state, "absent"));
  await router.startSim();
  await router.crosses("far-wan", "wan");
  await router.crosses("wan", "far-wan");
  await router.crosses("far-lan0", "far-lan1");
  assert.deepEqual((await router.tree()).conduits, [{ name: "c0", state: "up", mtu: 1508 }]);
});

netTest("An MTU that cannot be carried is set back, and a bridge's ports share one", async () => {
  await using router = await Router.create();
  await router.start();
  await router.configure();
  const mtus = async () => (await router.ports()).map(({ mtu }) => mtu);
  await router.ns.sh("ip link set lan1 mtu 4000");
  assert.deepEqual(await mtus(), [4000, 4000, 1500, 1500]);
  await router.ns.sh("ip link set lan0 mtu 1400");
  assert.deepEqual(await mtus(), [1400, 1400, 1500, 1500]);
  assert.equal((await router.links()).c0.mtu, 1508);
  await router.ns.sh("ip link set wan mtu 15000");
  const [, , , wan] = await mtus();
  assert.ok(wan > 9000 && wan < 10_240, `${wan}`);
  await router.daemon.printed(/MTU of wan .* cannot carry 15000/);
});

netTest("A port may be renamed, moved to another namespace or deleted", async () => {
  await using router = await Router.create();
  await using elsewhere = await Namespace.create();
  await router.start();
  await router.configure();
  await router.ns.sh("ip link set lan2 down; ip link set lan2 name guest; ip link set guest up; ip link del lan1");
  await router.crosses("far-lan2", "guest");
  await eventually(async () => {
    assert.deepEqual((await router.ports()).map((port) => port.interface), ["lan0", "lan1", "guest", "wan"]);
  });
  assert.deepEqual(openPorts(router), [0, 2, 4]);
  router.ns.move("wan", elsewhere);
  await elsewhere.sh("ip link set wan up");
  await router.crosses("far-wan", "wan", elsewhere);
  assert.equal((await router.daemon.stop()).code, 0);
  assert.doesNotMatch(await elsewhere.sh("ip link"), /wan/);
});

netTest("After lost netlink messages the chip still ends up as the kernel is", async () => {
  await using router = await Router.create();
  await router.start();
  await router.configure();
  const mac = (n) => `02:bb:00:00:00:${(n % 200).toString(16).padStart(2, "0")}`;
  const churn = Array.from(
    { length: 40_000 },
    (_, n) => `fdb replace ${mac(n)} dev lan${Math.floor(n / 200) % 2} master static`,
  );
  const batch = router.udsa.board(churn.join("\n"), "batch");
  router.daemon.signal("SIGSTOP");
  await router.ns.sh(`bridge -batch ${batch}; ip link set lan0 nomaster; ip link set lan2 master br0`);
  router.daemon.signal("SIGCONT");
  assert.ok((await router.ask("status")).resyncs > 0, "no message was lost");
  assert.deepEqual((await router.ports()).map(({ features }) => features[0]?.where), [
    undefined,
    "hardware",
    "hardware",
    undefined,
  ]);
  const entries = (await router.ask("fdb")).filter(({ mac }) => mac.startsWith("02:bb"));
  assert.deepEqual(entries.map(({ ports }) => ports.join()), Array(200).fill("lan1"));
});

netTest("A chip that was reset, and a bus that failed for a while, are noticed and repaired", async () => {
  await using router = await Router.create();
  await router.start();
  await router.configure();
  // Or it might repair the chip before the test has seen it closed.
  router.daemon.signal("SIGSTOP");
  try {
    router.sim.fault({ kind: "reset" });
    assert.deepEqual(openPorts(router), []);
  } finally {
    router.daemon.signal("SIGCONT");
  }
  await router.crosses("far-lan0", "far-lan1");
  await router.daemon.printed(/lost its configuration/);

  router.sim.fault({ kind: "bus-error" });
  await router.ns.sh("ip link set lan1 nomaster; ip link set lan2 master br0");
  assert.match((await router.tree()).fault, /injected bus error/);
  await router.crosses("far-wan", "wan");
  router.sim.fault({ kind: "clear" });
  await router.crosses("far-lan0", "far-lan2");
  assert.equal((await router.tree()).fault, undefined);
  assert.deepEqual(router.sim.reports(), []);
});

netTest("A tagger change that fails on one chip leaves all with the old tagger", async () => {
  const second =
    '[[switch.port]]\nindex = 6\nlink = { switch = 1, port = 6 }\n[[switch]]\nchip = "88e6352"\nindex = 1\n' +
    'port = [{ index = 0, label = "extra" }, { index = 6, link = { switch = 0, port = 6 } }]';
  await using router = await Router.create(`${ROUTER}\n${second}`);
  await router.start();
  router.sim.fault({ kind: "stuck-busy", chip: 1 });
  await assert.rejects(router.ask("set-tagger", { tagger: "dsa" }), /stays with edsa/);
  router.sim.fault({ kind: "clear" });
  await router.ns.sh("for name in wan extra far-extra; do ip link set $name up; done");
  await router.crosses("far-wan", "wan");
  await router.crosses("extra", "far-extra");
  assert.equal((await router.tree()).tagger, "edsa");
});

netTest("The reports come as text, as JSON and for Prometheus", async () => {
  await using router = await Router.create();
  await router.start();
  await router.configure();
  await router.crosses("far-lan0", "lan0");
  const output = async (...args) => (await router.udsa.run(...args)).stdout;
  assert.match(await output("status"), /lan0 +1000 Mbit\/s full .*\n +in hardware: bridge \(br0\)/);
  assert.match(await output("fdb"), /02:aa:00:00:00:00 +br0 +- +learned +lan0/);
  const [{ host, chip }] = (await router.udsa.json("stats", "lan0")).trees[0].ports;
  assert.ok(host.rxFrames > 0 && chip.in_broadcasts >= host.rxFrames);
  const metrics = await output("stats", "--prometheus");
  assert.match(metrics, /^udsa_chip_total\{tree="0",switch="0",port="0",name="lan0",counter="in_broadcasts"\} [1-9]/m);
  for (const line of metrics.trim().split("\n")) {
    assert.match(line, /^(# (HELP|TYPE) \w+ .+|\w+\{(\w+="[^"]*",?)+\} \d+)$/);
  }
  await router.udsa.spawn("stats", "--watch", "--interval", "0.1", "lan0").printed(/in_broadcasts +\d+ +\d+ +\/s/);
  assert.match((await router.udsa.run("stats", "lan9")).stderr, /"lan9": there are lan0/);
});

netTest("The demo passes, as root and as a user in a namespace of their own", async () => {
  const { code, stdout, stderr } = await run([...UDSA, "demo"]);
  assert.equal(code, 0, stderr);
  assert.match(stdout, /88e6352[^]*3 answers[^]*edsa forward[^]*in hardware[^]*in_unicast[^]*was checked/);
  // Without capabilities but still the owner of /dev/net/tun, root is as good as any user whom a system lets use it.
  const user = await run(["setpriv", "--bounding-set=-net_admin,-net_raw,-sys_admin", ...UDSA, "demo"]);
  assert.match(
    user.code === 0 ? user.stdout : user.stderr,
    /was checked|^udsa: Cannot run the demo: it needs root, since/,
  );
});
