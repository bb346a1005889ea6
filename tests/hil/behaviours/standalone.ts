/**
 * Ports that are in no bridge.
 *
 * @module
 */
import assert from "node:assert/strict";
import { addIpAddress } from "../../../ffi/netlink/address.ts";
import { IFF } from "../../../ffi/netlink/link_message.ts";
import { eventually } from "../../support/eventually.ts";
import { BROADCAST, MIN_FRAME } from "../../support/frames.ts";
import { type Behaviour, type Bench, LARGE_MTU, tagged, UPPER } from "../bench.ts";
import { arpProbe, data, inspectIpv4, isArpReply, Protocol } from "../packets.ts";
import { answerMarkers, PATIENCE_MS } from "../wires.ts";

const HOST = "192.0.2.1";
const FAR = "192.0.2.2";
const ICMP_OVERHEAD = 28;
const ARP_PAYLOAD = 28;

/** Puts the host and the far end of a cable in one subnet. */
async function connect(bench: Bench, port: string, subnet = "192.0.2"): Promise<void> {
  addIpAddress(bench.host.setup.far.netlink, bench.host.cables.get(port)!, `${subnet}.2/24`);
  await bench.configure(`ip address add ${subnet}.1/24 dev ${port}`);
}

/** Pings with the system's `ping`, from either end, in IP packets of a given size. */
async function pingBothWays(bench: Bench, size = 84, subnet = "192.0.2"): Promise<void> {
  const ping = `ping -c 1 -W 10 -s ${size - ICMP_OVERHEAD}`;
  await bench.host.setup.far.sh(`${ping} -M do ${subnet}.1`);
  await bench.host.sh(`${ping} ${subnet}.2`);
}

/** The behaviours of standalone ports. */
export const STANDALONE: Behaviour[] = [{
  name: "every port answers pings and sends them",
  tagging: true,
  async run(bench) {
    for (const [index, port] of bench.ports.entries()) {
      await connect(bench, port, `198.18.${index}`);
      await pingBothWays(bench, 84, `198.18.${index}`);
    }
  },
}, {
  name: "a port with its own address gets its frames after the conduit's promiscuity is turned off",
  once: true,
  async run(bench) {
    const { a, host } = bench;
    bench.requireUdsa();
    const own = host.newStation();
    await bench.configure(`
      ip link set dev ${a} address ${own}
      ip address add ${HOST}/24 dev ${a}
      ${host.conduits.map((conduit) => `ip link set dev ${conduit} promisc off`).join("\n")}`);
    // A modelled conduit has no address filter, so this asks what a real one's driver would be told.
    for (const flags of await host.read(host.conduits, "flags")) {
      assert.ok(Number(flags) & IFF.promiscuous, "The conduit is no longer promiscuous");
    }
    await bench.expectAnswers(a, own, HOST, [a]);
  },
}, {
  name: "nothing passes between standalone ports",
  tagging: true,
  async run(bench) {
    const stations = [];
    for (const port of bench.ports) stations.push(await bench.learn(port));
    for (const [index, station] of stations.entries()) {
      for (const to of [BROADCAST, "01:00:5e:01:02:03", bench.host.newStation(), stations.at(index - 1)!.mac]) {
        await bench.expect(station, to, []);
      }
      await bench.expect({ ...station, vid: 1 }, BROADCAST, []);
    }
  },
}, {
  name: "a port's carrier and speed follow its cable",
  async run(bench) {
    const { b, host } = bench;
    await bench.plug(b, false);
    assert.deepEqual(await host.read([b, bench.a], "carrier"), ["0", "1"]);
    await bench.plug(b, true);
    assert.ok(Number((await host.read([b], "speed"))[0]) >= 10);
    assert.deepEqual(await host.read([b], "duplex"), ["full"]);
  },
}, {
  name: "a port that is down passes nothing",
  async run(bench) {
    const { a, b, c, wires } = bench;
    await bench.bridge([a, b, c]);
    await bench.configure(`ip link set dev ${b} down`);
    wires.dead.add(b);
    const stations = [bench.station(a), bench.station(b)];
    const seen = await bench.underBroadcast(
      stations,
      () => bench.expect(a, BROADCAST, [c]).then(() => bench.expect(c, BROADCAST, [a])),
    );
    assert.deepEqual(seen[1], []);
    assert.ok(!seen[0].includes(b));
  },
}, {
  name: "a full-size frame arrives each way, also VLAN-tagged",
  tagging: true,
  async run(bench) {
    const { b, foreign } = bench;
    await connect(bench, bench.a);
    await pingBothWays(bench, 1500);
    // Through the host's bridge, so that the host needs no VLAN interface.
    await bench.bridge([b, foreign]);
    await bench.expect(bench.station(b, 7), data(BROADCAST, 1500), [tagged(foreign, 7)]);
    await bench.expect(bench.station(foreign, 7), data(BROADCAST, 1500), [tagged(b, 7)]);
  },
}, {
  name: "a larger MTU moves the chip's and the conduit's with it",
  tagging: true,
  async run(bench) {
    const { b, host } = bench;
    const conduitMtus = async (): Promise<number[]> => (await host.read(host.conduits, "mtu")).map(Number);
    const before = await conduitMtus();
    await bench.raiseMtu(b);
    await connect(bench, b);
    await pingBothWays(bench, LARGE_MTU);
    assert.ok(Math.max(...await conduitMtus()) > LARGE_MTU);
    await bench.configure(`ip link set dev ${b} mtu 1500`);
    assert.deepEqual(await conduitMtus(), before);
  },
}, {
  name: "TCP and UDP cross both ways with right checksums, conduit offloads on",
  tagging: true,
  once: true,
  async run(bench) {
    const { a, host, wires } = bench;
    await bench.require("iperf3", "ethtool");
    await connect(bench, a);
    // A conduit has only some of these.
    for (const conduit of host.conduits) await host.setup.shell(`ethtool -K ${conduit} tx on sg on tso on gso on`);
    await using server = host.setup.far.spawn(["iperf3", "--server", "--bind", FAR, "--forceflush"]);
    // Slow, so that a receiver that stalls does not miss the whole run.
    const udp = "--udp --length 1001 --bitrate 200K --bytes 40K";
    for (const [index, options] of ["--bytes 1M", "--bytes 1M --reverse", udp, `${udp} --reverse`].entries()) {
      await server.printed(new RegExp(`(Server listening[^]*){${index + 1}}`));
      const { end } = JSON.parse(await host.sh(`iperf3 --client ${FAR} --json --connect-timeout 10000 ${options}`));
      assert.ok(end.sum_received.bytes > 0, `Nothing arrived with ${options}`);
      wires.arrivals();
    }
    const packets = wires.arrivals().flatMap((frame) => inspectIpv4(frame) ?? []);
    for (const protocol of [Protocol.tcp, Protocol.udp]) {
      const seen = packets.filter((packet) => packet.protocol === protocol);
      assert.ok(seen.length > 20, `Only ${seen.length} packets of protocol ${protocol} were seen`);
      assert.equal(seen.filter(({ intact }) => !intact).length, 0, `Wrong checksums in protocol ${protocol}`);
    }
  },
}, {
  name: "a 42-byte frame is padded with zeros, and no tag stays in it",
  tagging: true,
  async run(bench) {
    const station = bench.station(bench.b);
    await bench.configure(`ip address add ${HOST}/24 dev ${bench.b}`);
    await bench.send(station, arpProbe(BROADCAST, HOST, station.mac));
    const reply = await eventually(() =>
      bench.wires.arrivals().find((frame) => isArpReply(frame, HOST)) ?? assert.fail("No ARP reply")
    );
    assert.ok(reply.length >= MIN_FRAME, `The reply has ${reply.length} bytes`);
    const padding = reply.payload.subarray(ARP_PAYLOAD);
    assert.deepEqual(padding, new Uint8Array(padding.length));
  },
}, {
  name: "a port with an address unlike the conduit's answers pings",
  tagging: true,
  async run(bench) {
    const address = bench.host.newStation();
    await bench.configure(`ip link set dev ${bench.b} address ${address}`);
    await connect(bench, bench.b);
    await pingBothWays(bench);
    await bench.expectAnswers(bench.b, address, HOST, [bench.b]);
  },
}, {
  name: "a macvlan interface on a port gets its unicast",
  async run(bench) {
    await bench.require("macvlan");
    const address = bench.host.newStation();
    await bench.configure(`
      ip link add link ${bench.b} name ${UPPER} address ${address} up type macvlan
      ip address add ${HOST}/24 dev ${UPPER}`);
    await bench.expectAnswers(bench.b, address, HOST, [bench.b]);
  },
}, {
  name: "a port works in another network namespace, and again when it is back",
  once: true,
  async run(bench) {
    const { b, host } = bench;
    await bench.require("unshare and nsenter");
    const holder = (await host.sh("unshare --net sleep 600 > /dev/null 2>&1 & echo $!")).trim();
    await using cleanUp = new AsyncDisposableStack();
    cleanUp.defer(async () => void await host.sh(`kill ${holder}`));
    await eventually(() => host.sh(`test "$(readlink /proc/${holder}/ns/net)" != "$(readlink /proc/self/ns/net)"`));
    const inside = `nsenter --target ${holder} --net`;
    const address = host.newStation();
    await bench.configure(`ip link set dev ${b} netns ${holder}`);
    try {
      await bench.configure(`
        ${inside} ip link set dev ${b} address ${address} up
        ${inside} ip address add ${HOST}/24 dev ${b}
        ${answerMarkers(b).replaceAll(/^/gm, `${inside} `)}`);
      await bench.wires.awaitLinks();
      await bench.expectAnswers(b, address, HOST, [b]);
    } finally {
      // Otherwise the port would go with the namespace.
      await host.sh(`${inside} ip link set dev ${b} netns $$`);
    }
    await host.reset();
    await bench.wires.awaitLinks();
    await bench.bridge([bench.a, b]);
    await bench.expect(bench.a, BROADCAST, [b]);
  },
}, {
  name: "the ports work again after the conduit was down",
  once: true,
  async run(bench) {
    const { host } = bench;
    await bench.configure(host.conduits.map((conduit) => `ip link set dev ${conduit} down`).join("\n"));
    await host.awaitState(bench.ports, "down");
    // Linux takes the ports down with the conduit, and leaves it to the user to bring them back.
    const names = host.setup.daemon ? host.conduits : [...host.conduits, ...bench.ports];
    await bench.configure(names.map((name) => `ip link set dev ${name} up`).join("\n"));
    await bench.wires.awaitLinks();
    await connect(bench, bench.a);
    await eventually(() => pingBothWays(bench), PATIENCE_MS);
  },
}];
