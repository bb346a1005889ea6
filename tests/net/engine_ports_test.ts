import assert from "node:assert/strict";
import { Tap } from "../../ffi/net/tap.ts";
import { eventually } from "../support/eventually.ts";
import { concat } from "../support/frames.ts";
import { Probe } from "../support/probe.ts";
import { engineTest, hasId, Host, Kind, tagged, TEST_TAGGERS, testFrame } from "./engine_harness.ts";

engineTest("a frame crosses between its port and the conduit, full-size VLAN frames too", async (open) => {
  await using host = await Host.withChip(open);
  const [p0, p1] = [host.probe("p0"), host.probe("p1")];
  for (const [id, frame] of [testFrame(0), testFrame(1, {}, 1514), testFrame(2, { vid: 7 }, 1518)].entries()) {
    p1.send(frame);
    assert.deepEqual(await host.chip.expect(hasId(id)), tagged(Kind.data, 1, frame));
  }
  await host.far.sh("ip link set chip0 mtu 1508");
  for (const [id, frame] of [testFrame(0), testFrame(1, {}, 1514), testFrame(2, { vid: 7 }, 1518)].entries()) {
    host.chip.send(tagged(Kind.data, 1, frame));
    assert.deepEqual(await p1.expect(hasId(id)), frame);
  }
  assert.deepEqual(p0.frames(), []);
  const bytes = 60 + 1514 + 1518;
  const expected = { rxFrames: 3, rxBytes: bytes, txFrames: 3, txBytes: bytes };
  await eventually(() => assert.deepEqual(host.namespace.enter(() => host.engine.counters()).ports[1], expected));
  const [{ stats64 }] = JSON.parse(await host.sh("ip -j -s link show p1"));
  assert.deepEqual([stats64.rx.packets, stats64.tx.packets], [3, 3]);
});

engineTest("a short frame is padded before its tail tag", async (open) => {
  await using host = await Host.withChip(open, { tagger: TEST_TAGGERS.tail });
  host.probe("p2").send(testFrame(1, {}, 42));
  assert.deepEqual(await host.chip.expect(hasId(1)), concat(testFrame(1), [Kind.data, 2, 0, 0]));
});

engineTest("each dropped frame is counted under its reason", async (open) => {
  await using host = await Host.withChip(open);
  const [p0, p1] = [host.probe("p0"), host.probe("p1")];
  host.ports[1] = { open: false };
  await host.configure();
  host.chip.send(tagged(0x99, 0, testFrame(1)));
  host.chip.send(tagged(Kind.data, 9, testFrame(2)));
  host.chip.send(tagged(Kind.data, 0, testFrame(3)).subarray(0, 16));
  host.chip.send(tagged(Kind.data, 1, testFrame(4)));
  p1.send(testFrame(5));
  await host.sh("ip link set p0 mtu 1600");
  p0.send(testFrame(6, {}, 1600));
  const expected = { "bad-tag": 1, "unknown-source": 1, "too-short": 1, "port-closed": 2, "too-long": 1 };
  await eventually(() => assert.deepEqual(host.drops(), expected));
  assert.deepEqual([p0.frames(), p1.frames(), host.chip.frames()], [[], [], []]);
});

engineTest("frames for the tagger's code go up, and its answers go out", async (open) => {
  await using host = await Host.withChip(open);
  const p1 = host.probe("p1");
  host.chip.send(tagged(Kind.slow, 0, testFrame(1)));
  await eventually(() => assert.deepEqual(host.slowFrames, [tagged(Kind.slow, 0, testFrame(1))]));
  host.engine.deliver(1, testFrame(2), false);
  host.engine.send(0, testFrame(3));
  assert.deepEqual(await p1.expect(hasId(2)), testFrame(2));
  assert.deepEqual(await host.chip.expect(hasId(3)), testFrame(3));
});

engineTest("a port shows its link", async (open) => {
  await using host = await Host.withChip(open);
  host.namespace.enter(() => host.engine.setLink(0, { up: false, speed: 0, fullDuplex: false }));
  assert.equal(await host.sh("cat /sys/class/net/p0/carrier /sys/class/net/p1/carrier"), "0\n1\n");
});

engineTest("the host's stack neither hears nor speaks on the conduit, until the engine closes", async (open) => {
  await using host = await Host.withChip(open, { tagger: TEST_TAGGERS.tail });
  await host.sh("ip addr add 10.9.0.1/24 dev c0");
  await host.far.sh("ip addr add 10.9.0.2/24 dev chip0");
  const ping = ["ping", "-c1", "-W0.3"];
  assert.notEqual((await host.far.run([...ping, "10.9.0.1"])).code, 0);
  assert.equal(await host.sh("ip neigh show dev c0"), "");
  assert.notEqual((await host.namespace.run([...ping, "10.9.0.2"])).code, 0);
  assert.deepEqual(host.chip.frames(), []);
  assert.match(await host.sh("ip -d link show c0"), /promiscuity 1/);

  await host.close();
  // Other tests are threads of this process. What one of them forks holds our descriptors until it has run its program.
  await eventually(async () => {
    assert.match(await host.sh("ip -d link show c0"), /promiscuity 0/);
    assert.doesNotMatch(await host.sh("tc qdisc show dev c0; ip -o link"), /clsact| p\d/);
  });
  await eventually(async () => (await host.far.run([...ping, "10.9.0.1"])).code === 0);
});

engineTest("a conduit may go down, vanish and return, and nothing sent meanwhile comes out later", async (open) => {
  await using host = await Host.withChip(open);
  const p0 = host.probe("p0");
  const crosses = async (chip: Probe, id: number) => {
    await eventually(() => p0.offer(testFrame(id)) && chip.frames().some(hasId(id)));
    await eventually(() => chip.offer(tagged(Kind.data, 0, testFrame(id))) && p0.frames().some(hasId(id)));
    assert.ok(!chip.frames().some(hasId(1)));
  };
  await host.sh("ip link set c0 down");
  p0.offer(testFrame(1));
  if (host.engine.name === "packet") await eventually(() => assert.deepEqual(host.drops(), { "conduit-down": 1 }));
  await host.sh("ip link set c0 up");
  await crosses(host.chip, 2);

  await host.sh("ip link del c0");
  await host.configure();
  const before = host.drops()["conduit-down"] ?? 0;
  p0.offer(testFrame(1));
  await eventually(() => assert.equal(host.drops()["conduit-down"], before + 1));
  await host.cable("c0", host.far, "chip0");
  await host.configure();
  await crosses(host.far.use(new Probe(host.far, "chip0")), 3);
});

engineTest("a port moves to another conduit", async (open) => {
  await using host = await Host.withChip(open);
  await host.cable("c1", host.far, "chip1");
  const second = host.far.use(new Probe(host.far, "chip1"));
  const [p0, p1] = [host.probe("p0"), host.probe("p1")];
  host.conduits.push("c1");
  host.ports[1] = { conduit: 1 };
  await host.configure();
  p0.send(testFrame(0));
  await eventually(() => p1.offer(testFrame(1)) && second.frames().some(hasId(1)));
  await host.chip.expect(hasId(0));
  assert.deepEqual([host.chip.frames().some(hasId(1)), second.frames().some(hasId(0))], [false, false]);
  second.send(tagged(Kind.data, 1, testFrame(2)));
  await p1.expect(hasId(2));
});

engineTest("kept interfaces are adopted with their addresses", async (open) => {
  await using host = await Host.withChip(open);
  await host.sh("ip addr add 10.0.0.1/24 dev p0");
  const { ifindexes } = host.engine;
  await host.close(true);
  await host.start(ifindexes);
  assert.deepEqual(host.engine.ifindexes, ifindexes);
  assert.match(await host.sh("ip addr show p0"), /10\.0\.0\.1/);
  const p0 = host.probe("p0");
  p0.send(testFrame(1));
  await host.chip.expect(hasId(1));
  host.chip.send(tagged(Kind.data, 0, testFrame(2)));
  await p0.expect(hasId(2));
  await host.close();
  await eventually(() => assert.equal(host.ifindex("p0"), 0));
});

engineTest("a taken name is refused, and no interface is left behind", async (open) => {
  await using host = await Host.create(open);
  host.namespace.enter(() => {
    using other = Tap.create("p1", { multiQueue: true, virtioHeader: true });
    other.setPersistent(true);
  });
  await assert.rejects(host.start(), /p1.*: the name is taken by another interface/);
  await eventually(async () => assert.equal(await host.sh("ls /sys/class/net"), "lo\np1\n"));
});

engineTest("deleting one port's interface leaves the others working", async (open) => {
  await using host = await Host.withChip(open);
  await host.sh("ip link del p0");
  host.namespace.enter(() => host.engine.setLink(0, { up: true, speed: 100, fullDuplex: true }));
  await host.configure();
  const p1 = host.probe("p1");
  host.chip.send(tagged(Kind.data, 0, testFrame(1)));
  host.chip.send(tagged(Kind.data, 1, testFrame(2)));
  await p1.expect(hasId(2));
});
