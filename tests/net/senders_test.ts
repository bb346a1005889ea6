import assert from "node:assert/strict";
import { formatMac } from "../../core/mac.ts";
import { hostAddressKey } from "../../core/types/host.ts";
import { requireLink } from "../../ffi/netlink/link.ts";
import { Follower } from "../../netdev/follower/follower.ts";
import { MAX_SENDERS } from "../../netdev/follower/sender_tap.ts";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, encodeFrame, EtherType } from "../support/frames.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";

const GATEWAY = "00:00:5e:00:01:33";

function frameFrom(from: string) {
  return encodeFrame({ from, to: BROADCAST, type: EtherType.experimental, payload: new Uint8Array() });
}

/** Without `promiscuous`, the follower does not poll either. */
async function bench(options = "", promiscuous = true) {
  const ns = await Namespace.create();
  await ns.sh(`ip link add br0 up promisc ${promiscuous ? "on" : "off"} type bridge mcast_snooping 0 ${options}
    ip link add p0 up master br0 type veth peer name q0; ip link set q0 up`);
  const pollMs = promiscuous ? 50 : 3_600_000;
  const follower = ns.use(ns.enter(() => new Follower({ onChange() {}, onFailure: assert.ifError, pollMs })));
  follower.pin([requireLink(ns.netlink, "p0").ifindex]);
  ns.enter(() => follower.take());
  const probe = ns.use(new Probe(ns, "br0"));
  const key = (mac: string) => hostAddressKey(requireLink(ns.netlink, "br0").ifindex, 0, mac);
  return {
    ns,
    senders: follower.state.senders!,
    key,
    send: (from: string) => probe.send(frameFrom(from)),
    [Symbol.asyncDispose]: () => ns[Symbol.asyncDispose](),
  };
}

netTest("a sender ages out, and counts again from its next frame", async () => {
  await using world = await bench("ageing_time 30");
  for (let round = 0; round < 2; round++) {
    world.send(GATEWAY);
    await eventually(() => world.senders.has(world.key(GATEWAY)));
    await eventually(() => !world.senders.has(world.key(GATEWAY)));
  }
});

netTest("senders count only while the bridge takes frames for them", async () => {
  await using world = await bench();
  world.send(GATEWAY);
  await eventually(() => world.senders.has(world.key(GATEWAY)));
  await world.ns.sh("ip link set br0 promisc off");
  await eventually(() => world.senders.size === 0);
});

netTest("a flood of senders is taken a few at a time, within a limit, and leaves room for the next", async () => {
  await using world = await bench();
  for (let n = 0; n < MAX_SENDERS + 100; n++) world.send(formatMac(Uint8Array.of(2, 0, 0, 0, n >> 8, n)));
  world.send(GATEWAY);
  await eventually(() => world.senders.size > 0);
  assert.ok(world.senders.size < MAX_SENDERS);
  await eventually(() => world.senders.has(world.key(GATEWAY)));
  assert.equal(world.senders.size, MAX_SENDERS);
});

netTest("a macvlan in a container counts from its first frame, though nothing here announces it", async () => {
  await using world = await bench("", false);
  await using container = await Namespace.create();
  await world.ns.sh(`ip link add link br0 name m0 address ${GATEWAY} netns ${container.pid} type macvlan`);
  await container.sh("ip link set m0 up");
  using probe = new Probe(container, "m0");
  probe.send(frameFrom(GATEWAY));
  await eventually(() => world.senders.has(world.key(GATEWAY)));
});
