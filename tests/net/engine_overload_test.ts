import assert from "node:assert/strict";
import { openPacketEngine } from "../../netdev/packet/engine.ts";
import { eventually } from "../support/eventually.ts";
import { concat } from "../support/frames.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { outputOf } from "../support/process.ts";
import { UDSA, Udsa } from "../support/udsa.ts";
import { hasId, Host, testFrame } from "./engine_harness.ts";

const BOARD = `tagger = "dsa"
[[switch]]
chip = "loop"
index = 0
port-count = 3
port = [{ index = 0, label = "lan0" }, { index = 1, label = "lan1" }, { index = 2, conduit = "c0" }]`;

const FLOOD = 2000;
const CONTROL = [testFrame(2, { to: "01:80:c2:00:00:00" }), testFrame(3, { to: "01:80:c2:00:00:0e" })];

const fromPort = (port: number, frame: Uint8Array) =>
  concat(frame.subarray(0, 12), [0xc0, port << 3, 0, 0], frame.subarray(12));

/** A daemon that the test can freeze, so that frames pile up however fast the machine is. */
async function frozen(namespace: Namespace, meanwhile: (probes: Record<"chip" | "lan0" | "lan1", Probe>) => void) {
  await namespace.sh("ip link add c0 type veth peer name chip; ip link set chip up");
  const udsa = new Udsa(namespace);
  const daemon = await udsa.start("run", "--engine", "packet", udsa.board(BOARD));
  await namespace.sh("ip link set lan0 up; ip link set lan1 up");
  const [chip, lan0, lan1] = ["chip", "lan0", "lan1"].map((name) => namespace.use(new Probe(namespace, name)));
  await eventually(async () => (await namespace.sh("ip link")).match(/lan\d: .* state UP/g)?.length === 2);
  daemon.signal("SIGSTOP");
  try {
    await eventually(async () => !/\) [^T]/.test(await namespace.sh(`cat /proc/${daemon.pid}/task/*/stat`)));
    meanwhile({ chip, lan0, lan1 });
  } finally {
    daemon.signal("SIGCONT");
  }
  const drops = async () => (await udsa.json<{ trees: { drops: Record<string, number> }[] }>("stats")).trees[0].drops;
  return { chip, lan0, lan1, drops };
}

netTest("STP and LLDP get through a flood in either direction, and what is lost is counted", async () => {
  await using namespace = await Namespace.create();
  const { chip, lan0, drops } = await frozen(namespace, ({ chip, lan0 }) => {
    for (const frame of [...Array(FLOOD).fill(testFrame(1)), ...CONTROL]) {
      chip.send(fromPort(0, frame));
      lan0.offer(frame);
    }
  });
  for (const probe of [chip, lan0]) for (const id of [2, 3]) await probe.expect(hasId(id));
  await eventually(async () => {
    const { "conduit-overrun": incoming, "receive-share": shed = 0, "port-overrun": outgoing } = await drops();
    assert.ok(incoming > 0 && outgoing > 0);
    assert.equal(lan0.frames().filter(hasId(1)).length + incoming + shed, FLOOD);
    assert.equal(chip.frames().filter(hasId(1)).length + outgoing, FLOOD);
  });
});

netTest("when the receiving ring is nearly full, the flooding port loses frames and the quiet one none", async () => {
  await using namespace = await Namespace.create();
  const { lan1, drops } = await frozen(namespace, ({ chip }) => {
    for (let count = 0; count < 1000; count++) chip.send(fromPort(count % 20 === 0 ? 1 : 0, testFrame(1)));
  });
  await eventually(() => assert.equal(lan1.frames().length, 50));
  assert.ok((await drops())["receive-share"] > 0);
});

netTest("a port that floods a slow conduit leaves room for another port, and for its own control frames", async () => {
  await using host = await Host.withChip(openPacketEngine);
  await host.sh("tc qdisc add dev c0 root tbf rate 8bit burst 1600 limit 10000000");
  const [p0, p1] = [host.probe("p0"), host.probe("p1")];
  const sent = () => host.namespace.enter(() => host.engine.counters()).ports.map((port) => port.txFrames);
  // Each lot fits the port's queue, however late the Worker comes. The kernel frees that queue's places in batches, so
  // an empty one may hold up to 31 frames fewer than its length.
  for (let total = 100; total <= 500; total += 100) {
    for (let count = 0; count < 100; count++) p0.send(testFrame(1));
    await eventually(() => assert.equal(sent()[0] + (host.drops()["transmit-share"] ?? 0), total));
  }
  assert.ok(host.drops()["transmit-share"] > 0);
  const [admitted] = sent();
  for (const frame of CONTROL) p0.send(frame);
  for (let count = 0; count < 50; count++) p1.send(testFrame(1));
  await eventually(() => assert.deepEqual(sent(), [admitted + 2, 50, 0]));
});

netTest("a frame that the conduit's qdisc refuses is counted, and holds up no other", async () => {
  await using host = await Host.withChip(openPacketEngine);
  // tbf drops a frame that is larger than its bucket.
  await host.sh("tc qdisc add dev c0 root tbf rate 1gbit burst 1000 limit 100000");
  const p0 = host.probe("p0");
  for (let count = 0; count < 10; count++) for (const length of [1500, 60]) p0.send(testFrame(1, {}, length));
  await eventually(() => assert.deepEqual([host.chip.frames().length, host.drops()], [10, { "conduit-busy": 10 }]));
});

netTest("the packet engine carries traffic as root of a user namespace, where bpf(2) is refused", async () => {
  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  const script = `echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6
    ip link add c0 type veth peer name chip; ip link set chip up
    mkfifo ${udsa.folder}/ready
    "$@" run --engine packet ${udsa.board(BOARD)} > ${udsa.folder}/ready & trap "kill $!" EXIT
    read -r line < ${udsa.folder}/ready
    ip address add 10.0.0.1/24 dev lan0; ip link set lan0 up
    until ip -s link show chip | grep -A1 RX | grep -q '^ *[1-9]'; do ping -c1 -W0.2 10.0.0.2 || true; done`;
  const argv = ["unshare", "-Urn", "sh", "-ec", script, "sh", ...UDSA];
  outputOf(await namespace.run(argv, { env: { UDSA_RUNTIME_DIR: udsa.runtimeDir } }), "the script");
});
