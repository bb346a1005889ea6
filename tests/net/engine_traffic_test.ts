import assert from "node:assert/strict";
import { findTagger } from "../../taggers/registry.ts";
import { eventually, withDeadline } from "../support/eventually.ts";
import { checksum, concat } from "../support/frames.ts";
import { Namespace } from "../support/namespace.ts";
import { backToBack, engineTest, hasId, Host, Kind, tagged, TEST_TAGGERS, testFrame } from "./engine_harness.ts";

const TRANSFER_BYTES = 1 << 20;

/** Sends random bytes over TCP, and checks that the same arrive. */
async function transfer(from: Namespace, to: Namespace, address: string) {
  using listener = to.enter(() => Deno.listen({ hostname: address, port: 0 }));
  const script =
    `head -c ${TRANSFER_BYTES} /dev/urandom | tee >(sha256sum >&2) > /dev/tcp/${address}/${listener.addr.port}`;
  const sender = from.spawn(["bash", "-c", script]);
  const connection = await withDeadline(listener.accept(), "a connection");
  const received = await withDeadline(new Response(connection.readable).bytes(), "the end of the transfer");
  const { stderr } = await sender.wait();
  assert.equal(received.length, TRANSFER_BYTES);
  assert.equal(new Uint8Array(await crypto.subtle.digest("SHA-256", received)).toHex(), stderr.slice(0, 64));
}

/** The TCP and UDP segments among untagged frames, each behind what its pseudo-header adds up to. */
function segments(frames: Uint8Array[]) {
  return frames.flatMap((frame) => {
    const view = new DataView(frame.buffer, frame.byteOffset);
    const ipv4 = view.getUint16(12) === 0x0800;
    if (!ipv4 && view.getUint16(12) !== 0x86dd) return [];
    const protocol = frame[ipv4 ? 23 : 20];
    if (protocol !== 6 && protocol !== 17) return [];
    if (ipv4) assert.equal(checksum(frame.subarray(14, 34)), 0);
    const length = ipv4 ? view.getUint16(16) - 20 : view.getUint16(18);
    const covered = ipv4 ? frame.subarray(26, 34 + length) : frame.subarray(22, 54 + length);
    return [{ protocol, bytes: concat([0, protocol, length >> 8, length & 0xff], covered) }];
  });
}

const UNTAG = {
  prefix: (wire: Uint8Array) => wire.subarray(4),
  header: (wire: Uint8Array) => concat(wire.subarray(0, 12), wire.subarray(16)),
  tail: (wire: Uint8Array) => wire.subarray(0, -4),
};

for (const placement of ["prefix", "header", "tail"] as const) {
  engineTest(`TCP and UDP cross a ${placement} tag with right checksums, conduit offloads on`, async (open) => {
    await using near = await backToBack(open, { tagger: TEST_TAGGERS[placement] });
    const wire = near.far.probe("c0");
    for (const address of ["10.0.0.2", "fd00:1::2"]) {
      await transfer(near.namespace, near.far.namespace, address);
      const tcp = wire.take();
      await near.sh(`bash -c 'echo odd length > /dev/udp/${address}/9'`);
      await wire.expect((frame) => segments([UNTAG[placement](frame)])[0]?.protocol === 17);
      const frames = [...tcp.slice(0, 100), ...wire.take()];
      assert.ok(frames.every((frame) => frame.length <= 1518));
      const checked = segments(frames.map(UNTAG[placement]));
      assert.ok(checked.length > 50);
      for (const { bytes } of checked) assert.equal(checksum(bytes), 0);
    }
  });
}

engineTest("TCP crosses a tag that the kernel takes for a VLAN, where the conduit merges segments", async (open) => {
  await using near = await backToBack(open, { tagger: findTagger("vsc73xx-8021q") });
  await near.sh("ethtool -K c0 tso off");
  await near.far.sh("ethtool -K c0 gro on");
  await transfer(near.namespace, near.far.namespace, "10.0.0.2");
});

engineTest("TCP crosses from a peer that leaves checksums and segmentation to the conduit", async (open) => {
  await using host = await Host.withChip(open, { tagger: findTagger("none"), ports: 1 });
  await host.sh("ip addr add 10.0.0.1/24 dev p0");
  await host.far.sh("ip addr add 10.0.0.2/24 dev chip0");
  await transfer(host.far, host.namespace, "10.0.0.1");
});

engineTest("jumbo frames cross once the MTU is raised", async (open) => {
  await using near = await backToBack(open, { tagger: TEST_TAGGERS.tail });
  await near.sh("ping -c1 -w20 10.0.0.2");
  for (const host of [near, near.far]) {
    await host.sh("ip link set c0 mtu 9004; ip link set p0 mtu 9000; ip link set p1 mtu 9000");
    host.ports = [{ mtu: 9000 }, { mtu: 9000 }];
    await host.configure();
  }
  await near.sh("ping -c1 -w20 -M do -s 8972 10.0.0.2");
  await transfer(near.namespace, near.far.namespace, "10.0.1.2");
});

engineTest("TCP is routed from one port to another", async (open) => {
  await using near = await backToBack(open);
  const lan = near.namespace.use(await Namespace.create());
  await near.far.sh(`ip link set p1 netns ${lan.pid}; ip route add default via 10.0.0.1`);
  await lan.sh("ip addr add 10.0.1.2/24 dev p1; ip link set p1 up; ip route add default via 10.0.1.1");
  await near.sh("echo 1 > /proc/sys/net/ipv4/ip_forward");
  await transfer(near.far.namespace, lan, "10.0.1.2");
});

engineTest("tcpdump on a port sees both directions", async (open) => {
  await using near = await backToBack(open);
  const tcpdump = near.namespace.spawn(["tcpdump", "-lni", "p0", "--immediate-mode", "icmp"]);
  await tcpdump.printed(/listening on/);
  await near.sh("ping -c1 -w20 10.0.0.2");
  await tcpdump.printed(/echo request[^]*echo reply/);
});

engineTest("a root qdisc on a port shapes its frames", async (open) => {
  await using host = await Host.withChip(open);
  // The bucket holds two frames, and takes minutes to gain room for another.
  await host.sh("tc qdisc add dev p0 root handle 1: tbf rate 64bit burst 2100 limit 100000");
  const [p0, p1] = [host.probe("p0"), host.probe("p1")];
  for (let count = 0; count < 5; count++) p0.send(testFrame(1, {}, 1000));
  p1.send(testFrame(2));
  await host.chip.expect(hasId(2));
  await eventually(() => assert.equal(host.chip.frames().filter(hasId(1)).length, 2));
  assert.match(await host.sh("tc -s qdisc show dev p0"), /backlog 3000b 3p/);
});

engineTest("the user's tc filters act on a port in both directions", async (open) => {
  await using host = await Host.withChip(open);
  // Classic BPF, which drops frames whose id is 1.
  const filter = "bpf da bytecode '4,48 0 0 16,21 0 1 1,6 0 0 2,6 0 0 0'";
  await host.sh(`tc qdisc add dev p0 clsact
    tc filter add dev p0 ingress ${filter}
    tc filter add dev p0 egress ${filter}`);
  const [p0, bridge] = [host.probe("p0"), await bridgeOver(host)];
  for (const id of [1, 2]) {
    p0.offer(testFrame(id));
    host.chip.send(tagged(Kind.data, 0, testFrame(id)));
  }
  await host.chip.expect(hasId(2));
  await bridge.expect(hasId(2));
  assert.deepEqual([host.chip.frames().some(hasId(1)), bridge.frames().some(hasId(1))], [false, false]);
});

/** A probe on the port itself would see a frame before the filters do. */
async function bridgeOver(host: Host) {
  await host.sh("ip link add br0 up type bridge mcast_snooping 0; ip link set p0 master br0");
  return host.probe("br0");
}
