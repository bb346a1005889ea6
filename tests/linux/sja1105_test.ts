import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, decodeFrame, encodeFrame, EtherType } from "../support/frames.ts";
import { Probe } from "../support/probe.ts";
import { boardOf } from "./boards.ts";
import { Rig } from "./rig/rig.ts";
import { guestTest } from "./rig/test.ts";

const [A, B] = ["02:00:00:00:00:0a", "02:00:00:00:00:0b"];
const LLDP = "01:80:c2:00:00:0e";
const DEADLINE_MS = 60_000;

/**
 * Linux's driver sends a link-local frame and then reads its management route ten times, without a pause. Here the frame
 * crosses QEMU and two interfaces meanwhile, so it can lose that race.
 */
const LOST_RACE = /xmit timed out/;
/** Linux removes the first chip's private VLANs from the second, which it set up too late to give them to. */
const NEVER_ADDED = /failed to notify tag_8021q VLAN \d+ deletion: -2/;

const frame = (to: string, from: string, vid?: number) =>
  encodeFrame({ to, from, vid, type: EtherType.experimental, payload: new Uint8Array() });

/** Offers a frame at one far end until it comes out of another, and returns it as it came. */
function crosses(from: Probe, to: Probe, bytes: Uint8Array) {
  to.take();
  return eventually(() => {
    from.send(bytes);
    const arrived = to.frames().map(decodeFrame).find(({ type }) => type === EtherType.experimental);
    assert.ok(arrived, `nothing came out of ${to.name}`);
    return arrived;
  }, DEADLINE_MS);
}

for (const chip of ["sja1105t", "sja1105q", "sja1110a"]) {
  guestTest(`Linux's sja1105 driver runs on the ${chip} model`, { quick: chip === "sja1105q" }, async (t) => {
    await using rig = await Rig.start({ board: { toml: boardOf(chip) }, linuxDriver: true });
    const { guest, far, labels } = rig;
    const probes = labels.map((label) => far.use(new Probe(far, `far-${label}`)));
    const received = async (port: string) => Number(await guest.sh(`cat /sys/class/net/${port}/statistics/rx_packets`));
    const step = async (name: string, body: () => Promise<void>) => {
      const passed = await t.step(name, async () => {
        await body();
        assert.deepEqual((await rig.faults()).filter((fault) => !LOST_RACE.test(fault)), []);
      });
      assert.ok(passed, "the remaining steps build on this one");
    };

    await step("it probes the chip and sees the links", async () => {
      await guest.sh(labels.map((label) => `ip link set ${label} up`).join("\n"));
      await rig.awaitCarrier(labels);
      await far.sh("ip link set far-lan3 down");
      await rig.awaitCarrier(["lan3"], false);
    });

    await step("standalone ports carry full-size pings, and count them", async () => {
      for (const n of [0, 1]) {
        await far.sh(`ip address add 10.0.${n}.2/24 dev far-lan${n}`);
        await guest.sh(`ip address add 10.0.${n}.1/24 dev lan${n}; ping -c 1 -w 60 -s 1472 10.0.${n}.2`);
        assert.match(await guest.sh(`ethtool -S lan${n}`), /n_rxbyte: [1-9]\d{3}/);
        await guest.sh(`ip address flush lan${n}`);
      }
      assert.deepEqual(probes[2].take().filter((bytes) => decodeFrame(bytes).type === EtherType.arp), []);
    });

    await step("link-local frames pass both ways, on the right port", async () => {
      await guest.sh(`ip maddress add ${LLDP} dev lan2`);
      const before = await received("lan2");
      probes[2].send(frame(LLDP, A));
      await eventually(async () => assert.equal(await received("lan2"), before + 1), DEADLINE_MS);
      await eventually(async () => {
        await guest.sh(`mausezahn lan2 -q -a ${B} -b ${LLDP} -p 60 88:b5`);
        const sent = probes[2].frames().map(decodeFrame).find(({ to }) => to === LLDP);
        assert.partialDeepStrictEqual(sent, { from: B, type: EtherType.experimental });
      }, DEADLINE_MS);
    });

    await step("a bridge is switched by the chip, and shows what it learned", async () => {
      await guest.sh(`
        ip link add br0 up type bridge mcast_snooping 0
        for port in lan0 lan1; do ip link set $port master br0; done
        bridge fdb add 02:00:00:00:00:0c dev lan1 master static`);
      // DSA writes the entry after the command has returned.
      await eventually(
        async () => assert.match(await guest.sh("bridge fdb show dev lan1"), /00:0c .*self/),
        DEADLINE_MS,
      );
      await crosses(probes[0], probes[1], frame(BROADCAST, A));
      await crosses(probes[1], probes[0], frame(BROADCAST, B));
      using conduit = new Probe(far, "c0");
      await crosses(probes[0], probes[1], frame(B, A));
      await crosses(probes[0], probes[1], frame("02:00:00:00:00:0c", A));
      const crossed = [conduit, probes[2]].flatMap((probe) => probe.take().map(decodeFrame));
      assert.deepEqual(crossed.filter(({ to, from }) => from === A && to !== LLDP), []);
      assert.match(await guest.sh("bridge fdb show dev lan0"), new RegExp(`${A} self`));
      await guest.sh("ip address add 10.0.1.1/24 dev br0; ping -c 1 -w 60 10.0.1.2");
    });

    await step("VLAN filtering takes an upload, after which tags are obeyed", async () => {
      await guest.sh(`
        ip link set br0 type bridge vlan_filtering 1
        bridge vlan add vid 7 dev lan0 pvid untagged
        bridge vlan add vid 7 dev lan1`);
      assert.equal((await crosses(probes[0], probes[1], frame(BROADCAST, A))).vid, 7);
      assert.equal((await crosses(probes[1], probes[0], frame(BROADCAST, B, 7))).vid, undefined);
      await guest.sh("ping -c 1 -w 60 10.0.1.2");
      assert.equal(rig.sim.dump().chips[0].tables.general_params[0].tpid, EtherType.vlan);
    });
  });
}

/** Two chips joined by the SerDes of their ports 4, with lan0 and the CPU on the first and lan1 on the second. */
function cascade(chip: string, link: string) {
  const port = (index: number, keys: string) => `[[switch.port]]\nindex = ${index}\n${keys}`;
  return [0, 1].flatMap((index) => [
    `[[switch]]\nchip = "${chip}"\nindex = ${index}`,
    index === 0 ? port(2, 'conduit = "c0"') : "",
    port(3, `label = "lan${index}"`),
    port(4, `link = { switch = ${1 - index}, port = 4 }\nphy-mode = "${link}"`),
  ]).join("\n");
}

for (const [chip, link] of [["sja1105s", "sgmii"], ["sja1110b", "2500base-x"]]) {
  guestTest(`Linux's sja1105 driver runs two ${chip} models cascaded over ${link}`, { quick: false }, async () => {
    await using rig = await Rig.start({ board: { toml: cascade(chip, link) }, linuxDriver: true });
    const { guest, far, labels } = rig;
    const [near, remote] = labels.map((label) => far.use(new Probe(far, `far-${label}`)));
    await guest.sh(`ip link set lan0 up; ip link set lan1 up; ip maddress add ${LLDP} dev lan1`);
    await rig.awaitCarrier(labels);
    await eventually(async () => {
      remote.send(frame(LLDP, A));
      assert.match(await guest.sh("cat /sys/class/net/lan[01]/statistics/rx_packets"), /^0\n[1-9]/);
    }, DEADLINE_MS);

    await far.sh("ip address add 10.0.0.2/24 dev far-lan1");
    await guest.sh(`
      ip link add br0 up type bridge mcast_snooping 0
      for port in lan0 lan1; do ip link set $port master br0; done
      ip address add 10.0.0.1/24 dev br0
      ping -c 1 -w 60 -s 1472 10.0.0.2`);
    await crosses(remote, near, frame(BROADCAST, B));
    using conduit = new Probe(far, "c0");
    await crosses(near, remote, frame(B, A));
    assert.deepEqual(conduit.take().map(decodeFrame).filter(({ to }) => to === B), []);
    assert.deepEqual((await rig.faults()).filter((fault) => !NEVER_ADDED.test(fault)), []);
  });
}
