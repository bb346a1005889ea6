import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";
import { Probe } from "../support/probe.ts";
import { engineTest, hasId, Host, Kind, type Opener, tagged, testFrame } from "./engine_harness.ts";

/** p0 to p2 offloaded in br0, p3 bridged in software, and a foreign member whose far end is `station`. */
async function bridged(open: Opener) {
  const host = await Host.withChip(open, { ports: 4 });
  await host.sh(`ip link add br0 up type bridge mcast_snooping 0
    ip link add wlan0 up type veth peer name station netns ${host.far.pid}
    for port in p0 p1 p2 p3 wlan0; do ip link set $port master br0; done`);
  await host.far.sh("ip link set station up");
  await eventually(async () => (await host.sh("bridge link")).match(/state forwarding/g)?.length === 5);
  for (const slot of [0, 1, 2]) {
    host.ports[slot] = { bridgeIfindex: host.ifindex("br0"), memberIfindex: host.ifindex(`p${slot}`), floods: true };
    host.views[slot] = { bridge: 1 };
  }
  await host.configure();
  const station = host.far.use(new Probe(host.far, "station"));
  const ports = [0, 1, 2, 3].map((slot) => host.probe(`p${slot}`));
  let id = 0;

  /** Where the copies of one frame go: `station`, `pN`, or `flood`. */
  const copies = async (send: (frame: Uint8Array) => void, fields = {}) => {
    const [sought, marker] = [++id, ++id];
    send(testFrame(sought, fields));
    // Markers that take the same ways, later, show that no more copies are to come.
    for (const _round of [0, 1]) {
      const seen = () => host.chip.frames().filter(hasId(marker)).length;
      const before = seen();
      host.chip.send(tagged(Kind.data, 3, testFrame(marker, { to: "03:00:00:00:00:01", from: "02:00:00:00:bb:01" })));
      await eventually(() => seen() >= before + 3);
    }
    const names = host.chip.frames().filter(hasId(sought)).map((wire) =>
      wire[12] === Kind.flood ? "flood" : `p${wire[13]}`
    );
    return [...names, ...station.frames().filter(hasId(sought)).map(() => "station")].sort().join(" ");
  };
  const fromChip = (kind: number, port: number) => copies((frame) => host.chip.send(tagged(kind, port, frame)));
  return Object.assign(host, { station, bridge: host.probe("br0"), probes: ports, copies, fromChip });
}

engineTest("the bridge does not forward again what the chip forwarded, but forwards what it trapped", async (open) => {
  await using host = await bridged(open);
  assert.equal(await host.fromChip(Kind.data, 0), "p3 station");
  assert.equal(await host.fromChip(Kind.trapped, 0), "p1 p2 p3 station");
  assert.equal(await host.fromChip(Kind.data, 3), "p0 p1 p2 station");
  assert.equal(await host.copies((frame) => host.engine.deliver(1, frame, true)), "p3 station");
  assert.equal(await host.copies((frame) => host.engine.deliver(1, frame, false)), "p0 p2 p3 station");

  host.ports[1] = host.views[1] = {};
  await host.configure();
  assert.equal(await host.fromChip(Kind.data, 0), "p1 p3 station");
  assert.equal(await host.fromChip(Kind.data, 1), "p0 p2 p3 station");
});

engineTest("isolated ports stay apart, for trapped frames too", async (open) => {
  await using host = await bridged(open);
  await host.sh("for port in p0 p1 wlan0; do bridge link set dev $port isolated on; done");
  assert.equal(await host.fromChip(Kind.trapped, 0), "p2 p3");
  assert.equal(await host.fromChip(Kind.data, 0), "p3");
});

engineTest("the user's filters on an offloaded port accept and mirror as anywhere", async (open) => {
  await using host = await bridged(open);
  await host.sh("tc qdisc add dev p0 clsact; tc filter add dev p0 ingress pref 2 bpf da bytecode '1,6 0 0 0'");
  assert.equal(await host.fromChip(Kind.data, 0), "p3 station");
  assert.equal(await host.fromChip(Kind.trapped, 0), "p1 p2 p3 station");
  await host.sh("tc filter add dev p0 ingress pref 1 bpf bytecode '1,6 0 0 1' action mirred egress mirror dev p2");
  assert.equal(await host.fromChip(Kind.data, 0), "p2 p3 station");
});

engineTest("a frame that is routed back into the bridge reaches a sibling port", async (open) => {
  await using host = await bridged(open);
  await host.sh(`ip link set br0 address 02:00:00:00:00:b0
    ip addr add 10.0.0.1/24 dev br0; ip addr add 10.0.1.1/24 dev br0
    ip neigh add 10.0.1.2 lladdr 02:00:00:00:00:02 dev br0
    bridge fdb add 02:00:00:00:00:02 dev p1 master static
    echo 1 > /proc/sys/net/ipv4/ip_forward`);
  const payload = Uint8Array.fromHex("45000014000000004" + "0fd64ea0a0000020a000102");
  host.chip.send(tagged(Kind.data, 0, testFrame(0, { to: "02:00:00:00:00:b0", type: 0x0800, payload })));
  const wire = await host.chip.expect((frame) => frame[5] === 2 && frame[16] === 0x08);
  assert.deepEqual([wire[13], wire[26]], [1, 63]);
});

engineTest("a broadcast from the host or a foreign port goes to the chip once, and nothing else does", async (open) => {
  await using host = await bridged(open);
  const fromHost = (frame: Uint8Array) => host.bridge.send(frame);
  const fromStation = (frame: Uint8Array) => host.station.send(frame);
  assert.equal(await host.copies(fromHost), "p0 p1 p2 p3 station");

  host.floodOnce = [{ ifindex: host.ifindex("br0"), foreign: [host.ifindex("wlan0")] }];
  await host.configure();
  assert.equal(await host.copies(fromHost), "flood p3 station");
  assert.equal(await host.copies(fromStation), "flood p3");
  assert.equal(await host.copies(fromStation, { to: "03:00:00:00:00:02" }), "p0 p1 p2 p3");
  assert.equal(await host.copies(fromStation, { vid: 5 }), "p0 p1 p2 p3");
  assert.equal(await host.copies(fromHost, { vid: 5 }), "p0 p1 p2 p3 station");
  assert.equal(await host.fromChip(Kind.trapped, 1), "p0 p2 p3 station");
  for (const slot of [0, 1]) assert.equal(await host.copies((frame) => host.probes[slot].send(frame)), `p${slot}`);

  await host.sh(`tc qdisc add dev wlan0 clsact
    tc filter add dev wlan0 ingress bpf bytecode '1,6 0 0 1' action mirred egress redirect dev p0`);
  assert.equal(await host.copies(fromStation), "p0");
  await host.sh("tc qdisc del dev wlan0 clsact");

  host.floodOnce = [{ ifindex: host.ifindex("br0"), foreign: [] }];
  await host.configure();
  assert.equal(await host.copies(fromStation), "p0 p1 p2 p3");
});

engineTest("the next engine replaces the flood programs of the one before", async (open) => {
  await using host = await bridged(open);
  await host.close(true);
  host.ports[1] = host.views[1] = {};
  await host.start(host.engine.ifindexes);
  await eventually(async () => (await host.sh("bridge link")).match(/state forwarding/g)?.length === 5);
  assert.equal(await host.fromChip(Kind.data, 0), "p1 p3 station");
  assert.equal(await host.fromChip(Kind.trapped, 0), "p1 p2 p3 station");
});
