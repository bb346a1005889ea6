import assert from "node:assert/strict";
import { SILENT_LOG } from "../../core/log.ts";
import type { CarriedPort } from "../../daemon/take_over/carry/configuration.ts";
import { lossesOf } from "../../daemon/take_over/carry/left_behind.ts";
import { restore } from "../../daemon/take_over/carry/restore.ts";
import { snapshot } from "../../daemon/take_over/carry/snapshot.ts";
import { getLink, listLinks, requireLink, setLink } from "../../ffi/netlink/link.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { configurationOf } from "../support/configuration.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";

const PORTS = ["p0", "p1", "p2", "p3"];
const MAKE = PORTS.map((port) => `ip link add ${port} type veth peer name far-${port}; ip link set far-${port} up`)
  .join("\n");
const REPLACE = `${PORTS.map((port) => `ip link delete far-${port}`).join("\n")}\n${MAKE}`;
const BRIDGED = `ip link add br0 up type bridge
  ip link set p2 master br0 up; ip link set p3 master br0 up
  bridge link set dev p2 isolated on learning off flood off cost 77 priority 5`;

class Bench {
  readonly warnings: string[] = [];
  saved: Record<string, CarriedPort> = {};

  constructor(readonly host: Namespace) {}

  /** `names` are what the ports are called by now. */
  async replacePorts(names = PORTS) {
    const { host } = this;
    const ports = new Map(names.map((name, n) => [PORTS[n], requireLink(host.netlink, name)]));
    this.saved = JSON.parse(JSON.stringify(host.enter(() => snapshot(host.netlink, ports))));
    await host.sh(REPLACE);
    return PORTS.map((key) => ({ key, ifindex: requireLink(host.netlink, key).ifindex, port: this.saved[key] }));
  }

  restore(arrivals: Parameters<typeof restore>[1], socket = this.host.netlink) {
    return this.host.enter(() =>
      restore(socket, arrivals, { ...SILENT_LOG, warn: (text) => this.warnings.push(text) })
    );
  }

  /** A socket that lets something happen after each request. */
  interleaved(between: () => void): NetlinkSocket {
    const real = this.host.netlink;
    const request: NetlinkSocket["request"] = (...args) => {
      const replies = real.request(...args);
      between();
      return replies;
    };
    return { request, dump: real.dump.bind(real) } as NetlinkSocket;
  }
}

netTest("new ports get all that the old ones had, and doing it again changes nothing", async () => {
  await using host = await Namespace.create({ ipv6: true });
  await host.sh(`${MAKE}
    ${BRIDGED}
    ip link set p0 name spare; ip link set p1 name p0; ip link set spare name p1
    ip link set p0 address 02:00:00:00:00:07 mtu 1400 alias 'the "uplink"' group 3 allmulticast on up
    ip link property add dev p0 altname uplink
    ip link set p1 up
    ip link add link p0 name guest up type macvlan mode bridge
    echo 1 > /proc/sys/net/ipv4/ip_forward; echo 0 > /proc/sys/net/ipv4/conf/p0/forwarding
    echo 0 > /proc/sys/net/ipv6/conf/p0/accept_ra
    ip address add 192.0.2.1/24 broadcast + dev p0; ip address add 192.0.2.2/24 dev p0 label p0:2
    ip address add 198.51.100.1/24 dev guest valid_lft 600 preferred_lft 500 metric 9
    ip address add 10.0.0.1 peer 10.0.0.2 dev p1; ip address add 10.9.0.1/24 dev br0
    ip address add 2001:db8::1/64 dev p0; ip address add 2001:db8:1::1/64 dev p1 valid_lft 600 preferred_lft 500
    ip route add 203.0.113.9 dev p0; ip route add default via 203.0.113.9 metric 5 mtu 1300
    ip route add 172.16.0.0/16 via 10.5.5.5 dev p1 onlink table 1000
    ip route add 172.17.0.0/16 via 10.9.0.2 src 192.0.2.1
    ip route add 172.18.0.0/16 nexthop via 192.0.2.9 weight 2 nexthop via 10.0.0.2
    ip neighbour add 192.0.2.9 lladdr 02:00:00:00:00:09 dev p0
    bridge fdb add 02:00:00:00:00:0a dev p2 master static sticky
    bridge mdb add dev br0 port p3 grp 239.1.1.1 permanent`);
  await eventually(async () => await host.sh("ip -6 address show tentative") === "");
  await host.sh("ip -6 route add 2001:db8:9::/48 via 2001:db8::9 src 2001:db8::1 expires 600");
  const read = () => configurationOf((script) => host.sh(script), [...PORTS, "guest"], ["p2"]);
  const before = await read();

  const bench = new Bench(host);
  const guest = requireLink(host.netlink, "guest").ifindex;
  const arrivals = await bench.replacePorts(["p1", "p0", "p2", "p3"]);
  assert.notDeepEqual(await read(), before);
  for (let round = 0; round < 2; round++) {
    assert.deepEqual(bench.restore(arrivals), PORTS);
    assert.deepEqual(bench.warnings, []);
    await eventually(async () => assert.deepEqual(await read(), before));
  }
  assert.equal(requireLink(host.netlink, "guest").ifindex, guest);
  assert.doesNotMatch(JSON.stringify(bench.saved.p3.links[0].membership!.options), /"3":/, "a cost that was never set");
});

netTest("a port passes nothing before it has its flags, even if a manager keeps setting it up", async () => {
  await using host = await Namespace.create();
  await host.sh(`${MAKE}\n${BRIDGED}`);
  const bench = new Bench(host);
  const arrivals = await bench.replacePorts();
  const seen = new Set<string>();
  bench.restore(
    arrivals,
    bench.interleaved(() => {
      setLink(host.netlink, "p2", { up: true });
      const member = requireLink(host.netlink, "p2").attributes.nested(18).nested(5);
      if (member.has(1)) seen.add(`state ${member.u8(1)}, isolated ${member.u8(33)}, flood ${member.u8(9)}`);
    }),
  );
  assert.ok(seen.has("state 0, isolated 0, flood 1"), [...seen].join("; "));
  assert.deepEqual([...seen].filter((text) => !text.startsWith("state 0")), ["state 3, isolated 1, flood 0"]);
});

netTest("a port that a manager has taken, or whose bridge it has deleted, is left to it", async () => {
  await using host = await Namespace.create();
  await host.sh(`${MAKE}\n${BRIDGED}
    ip link add br1 type bridge; ip link set p1 master br1 up
    ip link set p0 up; ip address add 192.0.2.1/24 dev p0; ip route add default via 192.0.2.9`);
  const bench = new Bench(host);
  const arrivals = await bench.replacePorts();
  await host.sh(`ip link delete br1; ip link add br2 type bridge; ip link set p3 master br2
    ip link set p0 up; ip address add 192.0.2.1/24 dev p0; ip route add default via 192.0.2.9 proto dhcp`);
  assert.deepEqual(bench.restore(arrivals), PORTS);
  assert.deepEqual(bench.warnings, []);
  assert.equal(getLink(host.netlink, "br1"), undefined);
  assert.deepEqual(["p1", "p3"].map((name) => requireLink(host.netlink, name).up), [false, false]);
  assert.equal(requireLink(host.netlink, "p3").master, requireLink(host.netlink, "br2").ifindex);
  assert.match(await host.sh("ip route show default"), /^default via 192.0.2.9 dev p0 proto dhcp[^\n]*\n$/);
});

netTest("a port that cannot have its restrictions stays down and out of its bridge", async () => {
  await using host = await Namespace.create();
  await host.sh(`${MAKE}\n${BRIDGED}`);
  const bench = new Bench(host);
  const arrivals = await bench.replacePorts();
  // No kernel takes this mask, as a driver would not take a flag that its chip lacks.
  Object.assign(bench.saved.p2.links[0].membership!.options, { 31: "ffff" });
  assert.deepEqual(bench.restore(arrivals), ["p0", "p1", "p3"]);
  assert.match(bench.warnings.join(), /^p2 is left down.*group_fwd_mask/);
  const { up, master } = requireLink(host.netlink, "p2");
  assert.deepEqual({ up, master }, { up: false, master: 0 });
});

netTest("a port comes up without an upper that cannot be made again", async () => {
  await using host = await Namespace.create();
  await host.sh(`${MAKE}\nip link set p0 up; ip link add link p0 name guest up type macvlan`);
  const bench = new Bench(host);
  const arrivals = await bench.replacePorts();
  await host.sh("ip link add guest type bridge");
  bench.restore(arrivals);
  assert.deepEqual(bench.warnings, ["Not carried over: Cannot create guest: the name is taken by another interface"]);
  assert.deepEqual(["p0", "guest"].map((name) => requireLink(host.netlink, name).up), [true, false]);
});

netTest("filters and uppers that cannot be carried are found beforehand", async () => {
  await using host = await Namespace.create();
  await host.sh(`${MAKE}
    tc qdisc add dev p0 ingress; tc filter add dev p0 ingress u32 match u32 0 0 action mirred egress redirect dev p3
    ip link add link p1 name guest type macvlan; tc qdisc add dev guest clsact
    tc filter add dev guest egress u32 match u32 0 0 action mirred egress redirect dev p3`);
  const ports = new Map(PORTS.map((name) => [name, requireLink(host.netlink, name)]));
  const losses = host.enter(() => lossesOf(host.netlink, ports, listLinks(host.netlink)));
  assert.deepEqual([...losses.values()].map((list) => list.map(({ what }) => what)), [
    ["p0 has tc filters"],
    ["guest has tc filters"],
    [],
    [],
  ]);
});
