import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";
import { Namespace } from "../support/namespace.ts";
import { boardOf } from "./boards.ts";
import { GUEST_DEADLINE_MS } from "./rig/guest.ts";
import { Rig } from "./rig/rig.ts";
import { assertNoFaults, guestTest } from "./rig/test.ts";

/** A host of its own at the far end of a port's cable. */
async function hostOn(rig: Rig, label: string, address: string) {
  const host = rig.far.use(await Namespace.create());
  rig.far.move(`far-${label}`, host);
  await host.sh(`ip link set far-${label} up; ip address add ${address}/24 dev far-${label}`);
  await rig.awaitCarrier([label]);
  return host;
}

async function counter(rig: Rig, label: string, name: string) {
  const found = new RegExp(`^ *${name}: (\\d+)$`, "m").exec(await rig.guest.sh(`ethtool -S ${label}`));
  assert.ok(found, `ethtool shows no ${name}`);
  return Number(found[1]);
}

guestTest("Linux's mv88e6xxx driver runs on the 88E6352 model", { quick: true }, async ({ step }) => {
  await using rig = await Rig.start({ board: { toml: boardOf("88e6352") }, linuxDriver: true });
  const { guest } = rig;

  await step("it probes the chip and creates its ports, without a warning", async () => {
    assert.match(await guest.sh("dmesg"), /switch 0x3520 detected: Marvell 88E6352/);
    for (const label of rig.labels) assert.match(await guest.sh(`ip -d link show ${label}`), /dsa conduit c0/);
    await assertNoFaults(rig);
  });

  await step("it sees a cable go in, out and in", async () => {
    await guest.sh("for port in lan0 lan1 lan2 lan3; do ip link set $port up; done");
    await rig.awaitCarrier(rig.labels);
    assert.match(await guest.sh("ethtool lan0"), /Speed: 1000Mb\/s\s+Duplex: Full/);
    await rig.far.sh("ip link set far-lan0 down");
    await rig.awaitCarrier(["lan0"], false);
    await rig.awaitCarrier(["lan1"]);
    await rig.far.sh("ip link set far-lan0 up");
    await rig.awaitCarrier(["lan0"]);
  });

  const first = await hostOn(rig, "lan0", "192.0.2.10");
  const second = await hostOn(rig, "lan1", "192.0.2.11");
  await hostOn(rig, "lan2", "192.0.2.12");

  await step("it carries full-size pings, and ethtool -S counts them", async () => {
    await guest.sh("ip address add 192.0.2.1/24 dev lan0; ping -c 5 -A -w 60 -s 1472 -M do 192.0.2.10");
    assert.ok(await counter(rig, "lan0", "in_unicast") >= 5);
    assert.ok(await counter(rig, "lan0", "in_good_octets") >= 5 * 1518);
    assert.ok(await counter(rig, "lan0", "out_unicast") >= 5);
    assert.equal(await counter(rig, "lan1", "out_unicast"), 0);
    await guest.sh("ip address flush dev lan0");
  });

  await step("it offloads a VLAN-aware bridge", async () => {
    await guest.sh(`ip link add br0 up type bridge vlan_filtering 1 vlan_default_pvid 0
      for port in lan0 lan1 lan2; do ip link set $port master br0; done
      bridge vlan add dev lan0 vid 10 pvid untagged
      bridge vlan add dev lan1 vid 10 pvid untagged
      bridge vlan add dev lan2 vid 20 pvid untagged`);
    await eventually(() => first.sh("ping -c 1 -W 1 192.0.2.11"), GUEST_DEADLINE_MS);
    const toHost = async () => Number(await guest.sh("cat /sys/class/net/c0/statistics/rx_packets"));
    const before = await toHost();
    await second.sh("ping -c 50 -A -w 60 192.0.2.10");
    assert.equal(await toHost(), before, "known unicast crossed the conduit");
    assert.match(await guest.sh("bridge fdb show dev lan1"), /vlan 10 self/);
    assert.equal((await first.run(["ping", "-c", "1", "-W", "1", "192.0.2.12"])).code, 1, "VLAN 10 reached VLAN 20");
    await assertNoFaults(rig);
  });

  await step("an access that the model does not implement is a fault", async () => {
    const bus = rig.sim.chipBus({ tree: 0, index: 0 });
    assert.equal(bus.kind, "mdio");
    const [port0, reserved] = [0x10, 0x1d];
    bus.mdio.write(port0, reserved, 1);
    await assert.rejects(assertNoFaults(rig), /model 0, unimplemented/);
  });

  await step("so is a warning from the kernel", async () => {
    await guest.sh("echo '<4>something is amiss' > /dev/kmsg");
    await assert.rejects(assertNoFaults(rig), /kernel: something is amiss/);
  });
});
