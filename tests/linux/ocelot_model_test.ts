import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, decodeFrame, encodeFrame, EtherType } from "../support/frames.ts";
import { Probe } from "../support/probe.ts";
import { A, B, crosses, exercise } from "./exercise.ts";
import { GUEST_DEADLINE_MS } from "./rig/guest.ts";
import { Rig } from "./rig/rig.ts";
import { assertNoFaults, guestTest } from "./rig/test.ts";

const BOARD = `[[switch]]
chip = "vsc7512"
port = [
  { index = 0, conduit = "c0" },
  { index = 1, label = "lan0" },
  { index = 2, label = "lan1" },
  { index = 3, label = "lan2" },
]`;
/** What Linux says of the parts of this chip's device, whatever the chip answers. */
const CELL_NOTICE = /^kernel: .*(Failed to locate of_node|DMA mask not set)/;
const C = "02:00:00:00:00:0c";
const GROUP = "01:00:5e:01:02:03";
/** The start of an IPv4 header for 239.1.2.3. */
const TO_GROUP = Uint8Array.of(0x45, 0, 0, 28, 0, 0, 0, 0, 1, 17, 0, 0, 10, 0, 0, 1, 239, 1, 2, 3);

guestTest("Linux's ocelot-ext driver runs on the VSC7512 model", { quick: false }, async (t) => {
  await using rig = await Rig.start({ board: { toml: BOARD }, linuxDriver: true });
  const { guest, far } = rig;
  const step = (name: string, body: () => Promise<unknown>) =>
    t.step(name, async () => {
      await body();
      await assertNoFaults(rig);
    });
  await t.step("it probes the chip", async () => {
    assert.deepEqual((await rig.faults()).filter((fault) => !CELL_NOTICE.test(fault)), []);
  });
  await step("it passes traffic, standalone and bridged", () => exercise(rig, rig.sim.board.trees[0]));

  await far.sh("ip link set far-lan0 up");
  await rig.awaitCarrier(rig.labels);
  const [near, middle, other] = rig.labels.map((label) => far.use(new Probe(far, `far-${label}`)));
  const send = (to: string, from: string, type: number, payload = new Uint8Array()) =>
    near.send(encodeFrame({ to, from, type, payload }));
  /** What a probe has seen from C, once a later frame has overtaken it. */
  const fromC = async (probe: Probe) => {
    const seen: Uint8Array[] = [];
    await eventually(() => {
      send(BROADCAST, A, EtherType.experimental);
      seen.push(...probe.take());
      assert.ok(seen.some((bytes) => decodeFrame(bytes).from === A));
    });
    return seen.map(decodeFrame).filter(({ from }) => from === C).length;
  };
  const forget = () => [middle, other].forEach((probe) => probe.take());

  await step("a multicast entry confines its group", async () => {
    await guest.sh(`
      ip link add br0 up type bridge
      for port in lan0 lan1 lan2; do ip link set $port master br0; done
      bridge mdb add dev br0 port lan2 grp 239.1.2.3 permanent`);
    await crosses(near, other, { to: BROADCAST, from: A });
    forget();
    send(GROUP, C, EtherType.ipv4, TO_GROUP);
    assert.deepEqual([await fromC(middle), await fromC(other)], [0, 1]);
  });

  await step("TCAM rules drop by address and by IP header, and count", async () => {
    for (const match of [`flower skip_sw src_mac ${C}`, "protocol ip flower skip_sw dst_ip 239.1.2.3 ip_proto udp"]) {
      await guest.sh(`tc qdisc add dev lan0 clsact; tc filter add dev lan0 ingress ${match} action drop`);
      forget();
      send(GROUP, C, EtherType.ipv4, TO_GROUP);
      assert.equal(await fromC(other), 0);
      assert.match(await guest.sh("tc -s filter show dev lan0 ingress; tc qdisc del dev lan0 clsact"), / 1 pkt/);
    }
  });

  // With this tagger Linux sleeps on SPI while it holds a spinlock, and says so; only the model must stay silent.
  await t.step("ocelot-8021q carries pings, through all three TCAMs", async () => {
    await guest.sh(`
      ip link delete br0
      for port in lan0 lan1 lan2 c0; do ip link set $port down; done
      echo ocelot-8021q > /sys/class/net/c0/dsa/tagging
      for port in c0 lan0 lan1 lan2; do ip link set $port up; done`);
    await rig.awaitCarrier(rig.labels);
    await guest.sh("ip address add 10.0.1.1/24 dev lan2; ping -q -c 1 -w 60 -s 1472 10.0.1.2");
    assert.deepEqual(middle.take().map(decodeFrame).filter(({ type }) => type === EtherType.arp), []);
  });

  await t.step("its link-local frames are injected through the registers", () =>
    eventually(async () => {
      await guest.sh(`mausezahn lan1 -q -a ${B} -b 01:80:c2:00:00:0e -p 61 88:b5`);
      assert.ok(middle.frames().some((bytes) => decodeFrame(bytes).from === B));
    }, GUEST_DEADLINE_MS / 3));
  assert.deepEqual(rig.sim.reports(), []);
});
