import assert from "node:assert/strict";
import * as fc from "fast-check";
import { hostAddressKey } from "../../core/types/host.ts";
import { deleteAddress, touchAddress } from "../../ffi/netlink/fdb.ts";
import { requireLink } from "../../ffi/netlink/link.ts";
import { Follower, type FollowerOptions } from "../../netdev/follower/follower.ts";
import { eventually } from "../support/eventually.ts";
import { enableMst, setInstance, setInstanceState } from "../support/mst.ts";
import { Namespace, netTest } from "../support/namespace.ts";

const NEVER = 3_600_000;
const SHARED = "02:00:00:00:00:01";
const PORTS = ["p0", "p1", "p2"];
const NOTHING = { structure: false, addresses: new Set(), groups: new Set() };

/** Three members that share an address, as user ports do. */
const BRIDGE = `
  ip link add br0 type bridge mcast_snooping 1
  ip link set br0 up
  for n in 0 1 2; do
    ip link add p$n address ${SHARED} type veth peer name q$n
    ip link set q$n up
    ip link set p$n master br0 up
  done`;

async function kernelHas(kind: string) {
  if (Deno.uid() !== 0) return true;
  await using ns = await Namespace.create();
  return (await ns.run(["sh", "-c", `ip link add x0 type ${kind}`])).code === 0;
}

/** A test for kernels that can make this kind of interface. */
async function testWith(kind: string, name: string, test: () => Promise<void>) {
  if (await kernelHas(kind)) netTest(name, test);
  else Deno.test.ignore(`${name} (skipped: this kernel refuses "type ${kind}")`, test);
}

function follow(ns: Namespace, options: Partial<FollowerOptions> = {}) {
  return ns.enter(() => new Follower({ onChange() {}, onFailure: assert.ifError, pollMs: NEVER, ...options }));
}

function indexes(ns: Namespace, ...names: string[]) {
  return names.map((name) => requireLink(ns.netlink, name).ifindex);
}

/** Carrier and joins reach the kernel's tables a little after a command, so the two are compared until they agree. */
function assertLikeFresh(ns: Namespace, follower: Follower) {
  return eventually(() => {
    using fresh = follow(ns);
    follower.take();
    assert.deepEqual({ ...follower.state }, { ...fresh.state });
  });
}

async function assertFollows(setup: string, commands: string[], runs: number) {
  const sequence = fc.array(fc.array(fc.constantFrom(...commands), { minLength: 1, maxLength: 4 }), { minLength: 12 });
  await fc.assert(
    fc.asyncProperty(sequence, async (steps) => {
      await using ns = await Namespace.create();
      await ns.sh(setup);
      using follower = follow(ns);
      for (const step of steps) {
        // Many commands do not apply at the moment, and fail.
        await ns.run(["sh", "-c", step.join("\n")]);
        await assertLikeFresh(ns, follower);
      }
    }),
    { seed: 1, numRuns: runs, endOnFailure: true },
  );
}

function macOf(n: number) {
  return `02:00:00:01:${[n >> 8, n & 0xff].map((byte) => byte.toString(16).padStart(2, "0")).join(":")}`;
}

netTest("the follower reads a bridge, its members, addresses, groups and routers", async () => {
  await using ns = await Namespace.create();
  await ns.sh(BRIDGE);
  using follower = follow(ns);
  await ns.sh(`
    ip link set br0 type bridge ageing_time 1234 mcast_querier 1 mcast_router 2
    bridge link set dev p0 learning off mcast_flood off isolated on hairpin on mcast_router 2
    bridge link set dev p1 state 2 flood off bcast_flood off locked on
    bridge fdb add 02:00:00:00:00:02 dev p1 master static
    bridge mdb add dev br0 port p0 grp 239.129.2.3 permanent
    bridge mdb add dev br0 port p0 grp 239.1.2.3 permanent
    bridge mdb add dev br0 port p1 grp ff12::1:2 permanent
    bridge mdb add dev br0 port p2 grp 01:02:03:04:05:06 permanent
    ip link add m0 link q0 type macvlan`);
  follower.take();
  const [br0, p0, p1, p2, q0, m0] = indexes(ns, "br0", "p0", "p1", "p2", "q0", "m0");
  const { links, addresses, groups, routers } = follower.state;
  assert.deepEqual(links.get(br0)?.bridge, {
    vlanFiltering: false,
    vlanProtocol: 0x8100,
    ageingMs: 12340,
    mst: false,
    snooping: true,
    querier: { ipv4: true, ipv6: false },
  });
  const setFlags = (ifindex: number) =>
    Object.entries(links.get(ifindex)!.bridgePort!).filter(([, value]) => value === true).map(([name]) => name);
  assert.deepEqual(setFlags(p0), ["floodUnicast", "floodBroadcast", "isolated", "hairpin"]);
  assert.deepEqual(setFlags(p1), ["learning", "floodMulticast", "locked"]);
  assert.deepEqual([links.get(p2)?.master, links.get(p2)?.lower, links.get(m0)?.lower], [br0, 0, q0]);
  assert.equal(addresses.get(hostAddressKey(br0, 0, "02:00:00:00:00:02"))?.kind, "static");
  assert.equal(addresses.get(hostAddressKey(br0, 0, SHARED))?.kind, "local");
  const members = [...groups.values()].filter(({ ifindex, vid }) => ifindex !== br0 && vid === 0);
  assert.deepEqual(members.map(({ ifindex, mac }) => [ifindex, mac]), [
    [p0, "01:00:5e:01:02:03"],
    [p0, "01:00:5e:01:02:03"],
    [p1, "33:33:00:01:00:02"],
    [p2, "01:02:03:04:05:06"],
  ]);
  assert.deepEqual(routers, new Set([p0, br0]));
  await assertLikeFresh(ns, follower);
});

netTest("the follower calls back with just the key that changed, and not for what it does not keep", async () => {
  await using ns = await Namespace.create();
  await ns.sh("ip link add br0 type bridge; ip link add p0 type veth peer name q0; ip link set p0 master br0");
  let calls = 0;
  using follower = follow(ns, { onChange: () => calls++ });
  assert.ok(follower.take().structure);
  await ns.sh(
    "bridge link set dev p0 cost 7; ip link set p0 txqueuelen 5; ip neigh add 10.0.0.1 lladdr 2:0:0:0:0:1 dev q0",
  );
  assert.deepEqual([follower.take(), calls], [NOTHING, 0]);

  const [br0] = indexes(ns, "br0");
  await ns.sh(`bridge fdb add ${SHARED} dev p0 master static`);
  await eventually(() => calls > 0);
  const { structure, addresses } = follower.take();
  assert.ok(!structure && addresses.has(hostAddressKey(br0, 0, SHARED)));
  assert.ok([...addresses].every((key) => key.endsWith(SHARED)));
  assert.deepEqual([follower.take(), follower.resyncs], [NOTHING, 0]);
});

netTest("a shared local address is followed to the member that inherits it", async () => {
  await using ns = await Namespace.create();
  await ns.sh(BRIDGE);
  using follower = follow(ns);
  const [br0, p0, p1, p2] = indexes(ns, "br0", "p0", "p1", "p2");
  const owner = () => follower.state.addresses.get(hostAddressKey(br0, 0, SHARED))?.ifindex;
  assert.equal(owner(), p0);
  await ns.sh("ip link set p0 nomaster");
  follower.take();
  assert.equal(owner(), p2);
  await ns.sh("ip link set p2 address 02:00:00:00:00:09");
  follower.take();
  assert.equal(owner(), p1);
});

netTest("a member's shaper, egress filters and ARP proxy are noticed", async () => {
  await using ns = await Namespace.create();
  await ns.sh(BRIDGE);
  using follower = follow(ns);
  const ports = indexes(ns, ...PORTS);
  const links = () => (follower.take(), ports.map((ifindex) => follower.state.links.get(ifindex)!));
  await ns.sh(`
    tc qdisc add dev p0 root tbf rate 1mbit burst 10k limit 10k
    for n in 1 2; do tc qdisc add dev p$n clsact; done
    tc filter add dev p1 egress u32 match u32 0 0 classid 1:1
    tc filter add dev p2 ingress u32 match u32 0 0 classid 1:1
    ip link set p2 type bridge_slave proxy_arp on`);
  assert.deepEqual(links().map((link) => link.egressRules), [true, true, false]);
  assert.deepEqual(links().map((link) => link.bridgePort?.suppressesNeighbours), [false, false, true]);
  await ns.sh("tc qdisc del dev p0 root; tc qdisc del dev p1 clsact");
  assert.deepEqual(links().map((link) => link.egressRules), [false, false, false]);
});

netTest("the poll finds the options of a bridge that is down", async () => {
  await using ns = await Namespace.create();
  await ns.sh("ip link add br0 type bridge");
  using follower = follow(ns, { pollMs: 10 });
  await ns.sh("echo 500 > /sys/class/net/br0/bridge/ageing_time");
  await eventually(() => follower.state.links.get(indexes(ns, "br0")[0])?.bridge?.ageingMs === 5000);
});

netTest("lost notifications lead to a resynchronisation that reports only the differences", async () => {
  await using ns = await Namespace.create();
  await ns.sh(BRIDGE);
  const [br0, ifindex] = indexes(ns, "br0", "p0");
  for (const n of [1000, 1001]) touchAddress(ns.netlink, { ifindex, vid: 0, mac: macOf(n) });
  using follower = follow(ns, { bufferBytes: 4096 });
  follower.take();
  const before = follower.resyncs;

  // Nothing is read meanwhile, as the event loop does not run.
  for (let n = 0; n < 500; n++) touchAddress(ns.netlink, { ifindex, vid: 0, mac: macOf(n) });
  deleteAddress(ns.netlink, { ifindex, vid: 0, mac: macOf(1000) });
  const { addresses } = follower.take();
  assert.ok(follower.resyncs > before);
  const key = (n: number) => hostAddressKey(br0, 0, macOf(n));
  assert.deepEqual([499, 1000, 1001].map((n) => addresses.has(key(n))), [true, true, false]);
  assert.deepEqual([499, 1000, 1001].map((n) => follower.state.addresses.has(key(n))), [true, false, true]);
  await assertLikeFresh(ns, follower);
});

netTest("a dump that interfaces come and go under is repeated", async () => {
  await using ns = await Namespace.create();
  await ns.sh("for n in $(seq 100); do echo link add v$n type veth peer name w$n; done | ip -batch -");
  const churn = ns.spawn(["sh", "-c", "while :; do ip link add x0 type veth peer name y0; ip link del x0; done"]);
  using follower = await eventually(() => {
    const candidate = follow(ns);
    if (candidate.resyncs === 0) candidate.close();
    assert.ok(candidate.resyncs > 0, "no dump was interrupted");
    return candidate;
  });
  await churn.stop();
  await assertLikeFresh(ns, follower);
});

netTest("a pinned interface is followed into another namespace and back", async () => {
  await using ns = await Namespace.create();
  await using other = await Namespace.create();
  await ns.sh(BRIDGE);
  using follower = follow(ns);
  const [br0, p0, p1] = indexes(ns, "br0", "p0", "p1");
  follower.pin([p0, p1]);
  // With p1's ifindex taken over there, it has to change.
  await other.sh(`ip link add br1 index ${p1} type bridge`);
  const summary = (ifindex: number) => {
    const link = follower.state.links.get(ifindex);
    return link && [link.name, link.up, link.mtu, link.master];
  };

  ns.move("p0", other);
  ns.move("p1", other);
  await other.sh("ip link set p0 mtu 1400 master br1 up; ip link set p1 name eth0");
  await eventually(() => assert.deepEqual([p0, p1].map(summary), [["p0", true, 1400, 0], ["eth0", false, 1500, 0]]));
  other.move("p0", ns);
  await ns.sh("ip link set p0 master br0");
  follower.take();
  assert.deepEqual(summary(p0), ["p0", false, 1400, br0]);

  await ns.sh(`ip link del p2; ip link del q0`);
  other.move("eth0", ns);
  await ns.sh("ip link set eth0 up");
  follower.take();
  assert.notEqual(indexes(ns, "eth0")[0], p1);
  assert.deepEqual([p0, p1].map(summary), [undefined, ["eth0", true, 1500, 0]]);
  await ns.sh("ip link del eth0");
  await eventually(() => summary(p1) === undefined);
});

const COMMANDS = [
  "ip link del br0",
  "ip link add br0 type bridge; ip link set br0 up",
  "ip link set br0 type bridge ageing_time 700; ip link set br0 up",
  `ip link set br0 address ${SHARED}`,
  "ip link set br0 address 02:00:00:00:00:07",
  "bridge mdb add dev br0 port br0 grp 239.1.1.1",
  ...PORTS.flatMap((port) => [
    `ip link set ${port} master br0`,
    `ip link set ${port} nomaster`,
    `ip link set ${port} down`,
    `ip link set ${port} up`,
    `ip link set ${port} mtu 1400`,
    `ip link set ${port} address ${SHARED}`,
    `ip link set ${port} address 02:00:00:00:00:07`,
    `ip link del ${port}; ip link add ${port} type veth peer name far-${port}; ip link set far-${port} up`,
    `ip link add m-${port} link ${port} type macvlan; ip link set m-${port} up`,
    `ip link del m-${port}`,
    `bridge link set dev ${port} learning off flood off`,
    `bridge link set dev ${port} state 1`,
    `bridge link set dev ${port} mcast_router 2`,
    `bridge link set dev ${port} mcast_router 0`,
    `bridge fdb replace 02:00:00:00:00:03 dev ${port} master static`,
    `bridge fdb del 02:00:00:00:00:03 dev ${port} master`,
    `bridge fdb add 02:00:00:00:00:04 dev ${port} self`,
    `bridge mdb add dev br0 port ${port} grp 239.1.1.1 permanent`,
    `bridge mdb del dev br0 port ${port} grp 239.1.1.1`,
  ]),
];

const VLAN_COMMANDS = [
  "ip link set br0 type bridge vlan_default_pvid 3; ip link set br0 up",
  "bridge vlan add dev br0 vid 2-4 self",
  "bridge vlan del dev br0 vid 2-4 self",
  ...PORTS.flatMap((port) => [
    `ip link set ${port} master br0`,
    `ip link set ${port} nomaster`,
    `bridge link set dev ${port} state 1`,
    `bridge vlan add dev ${port} vid 1-5`,
    `bridge vlan add dev ${port} vid 2-4 untagged`,
    `bridge vlan add dev ${port} vid 2 pvid`,
    `bridge vlan add dev ${port} vid 3 pvid untagged`,
    `bridge vlan del dev ${port} vid 2`,
    `bridge vlan del dev ${port} vid 3-5`,
    `bridge vlan set dev ${port} vid 3 state blocking`,
  ]),
];

netTest("after random commands the follower holds what a fresh one reads", () => assertFollows(BRIDGE, COMMANDS, 6));

await testWith(
  "bridge vlan_filtering 1",
  "after random VLAN commands the follower holds what a fresh one reads",
  () => assertFollows(`${BRIDGE}; ip link set br0 type bridge vlan_filtering 1`, VLAN_COMMANDS, 3),
);

const MST_COMMANDS = [
  ...[2, 3].flatMap((vid) => [0, 5].map((instance) => setInstance("br0", vid, instance))),
  ...PORTS.flatMap((port) => [
    ...[1, 3].map((state) => setInstanceState(port, 5, state)),
    ...[1, 3].map((state) => `bridge link set dev ${port} state ${state}`),
    `bridge vlan add dev ${port} vid 2-3`,
    `bridge vlan del dev ${port} vid 3`,
  ]),
];

await testWith(
  "bridge vlan_filtering 1",
  "after random MST commands the follower holds what a fresh one reads",
  () =>
    assertFollows(
      `${BRIDGE}; ip link set br0 type bridge vlan_filtering 1 vlan_default_pvid 0; ${enableMst("br0")}
      for n in 0 1; do bridge vlan add dev p$n vid 2-3; done; ${setInstance("br0", 3, 5)}`,
      MST_COMMANDS,
      3,
    ),
);

await testWith("bond", "the follower sees which member of a bond is active", async () => {
  await using ns = await Namespace.create();
  using follower = follow(ns);
  await ns.sh(`
    ip link add bond0 type bond mode active-backup miimon 10
    for n in 0 1; do ip link add p$n type veth peer name q$n; ip link set q$n up; ip link set p$n master bond0; done
    ip link set bond0 up`);
  const [bond0, ...members] = indexes(ns, "bond0", "p0", "p1");
  const active = () => members.map((ifindex) => follower.state.links.get(ifindex)?.bondPort?.active);
  await eventually(() => assert.deepEqual(active(), [true, false]));
  await ns.sh("ip link set q0 down");
  await eventually(() => assert.deepEqual(active(), [false, true]));
  assert.deepEqual(follower.state.links.get(bond0)?.bond, { mode: "active-backup" });
});
